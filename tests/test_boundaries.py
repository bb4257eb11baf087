"""The boundary check must catch each kind of breach."""

import runpy
from pathlib import Path

import pytest

TOOL = runpy.run_path(str(Path(__file__).parents[1] / "tools/check_boundaries.py"))
breaches, layer_breaches = TOOL["breaches"], TOOL["layer_breaches"]


def project(folder, name, dependencies):
    source = folder / "src" / name.replace("-", "_")
    source.mkdir(parents=True)
    (source / "__init__.py").write_text('__all__ = ["Public"]')
    (folder / "pyproject.toml").write_text(
        f'[project]\nname = "{name}"\nversion = "1+etn"\ndependencies = {dependencies}\n'
        'optional-dependencies.opendss = ["dss-python"]'
    )
    return source


@pytest.mark.parametrize(
    ("file", "code", "breach"),
    [
        ("a.py", "import os, numpy\nfrom etn_contracts import Public\nfrom etn_grid.b import c", None),
        ("cli.py", "import typer", None),
        ("a.py", "def read():\n    import dss", None),
        ("a.py", "def f():\n    from etn_hydro import Public", "etn_grid may not import etn_hydro"),
        ("a.py", "from etn_contracts.case import Public", "is private"),
        ("a.py", "from etn_contracts import hidden", "not in the __all__"),
        ("a.py", "import etn_contracts as c\nc.hidden()", "not in the __all__"),
        ("a.py", "import typer", "not among the dependencies"),
        ("a.py", "import dss", "is an extra"),
    ],
)
def test_imports(tmp_path, file, code, breach):
    project(tmp_path, "etn", [])
    for name in ("etn-contracts", "etn-hydro"):
        project(tmp_path / "packages" / name, name, [])
    (project(tmp_path / "packages/etn-grid", "etn-grid", ["etn-contracts==1+etn", "numpy>=1"]) / file).write_text(code)
    assert [breach in found for found in breaches(tmp_path)] == ([True] if breach else [])


def test_a_loose_pin(tmp_path):
    project(tmp_path, "etn", ["etn-grid>=1"])
    assert list(breaches(tmp_path)) == ["etn must pin etn-grid>=1 to ==1+etn"]


@pytest.mark.parametrize(
    ("changed", "breach"),
    [
        ({"top.py": "import os, pkg.left\nfrom pkg.low import a\nfrom .right import name"}, None),
        ({"low/a.py": "from pkg.top import name"}, "pkg/low/a.py:1: low may not import top"),
        ({"low/a.py": "def f():\n    import pkg.top"}, "pkg/low/a.py:2: low may not import top"),
        ({"low/a.py": "from .. import top"}, "low may not import top"),
        ({"top.py": "from pkg import name"}, "top may not import __init__"),
        ({"left.py": "if TYPE_CHECKING:\n    from pkg.right import Name"}, "left may not import right"),
        ({"low/a.py": "from pkg.low import b", "low/b.py": "from .a import name"}, "an import circle"),
        ({"low/a.py": "from pkg.low import name", "low/__init__.py": "import pkg.low.a"}, "an import circle"),
        ({"new.py": "import pkg.top"}, "give new a place"),
        ({"left.py": None}, "names left, which is gone"),
    ],
)
def test_layers(tmp_path, changed, breach):
    (tmp_path / "pkg/low").mkdir(parents=True)
    files = ("__init__.py", "top.py", "left.py", "right.py", "low/__init__.py", "low/a.py", "low/b.py")
    for file, code in (dict.fromkeys(files, "") | changed).items():
        if code is not None:
            (tmp_path / "pkg" / file).write_text(code)
    found = layer_breaches(tmp_path / "pkg", "low < left right < top < __init__")
    assert [breach in text for text in found] == ([True] if breach else [])
