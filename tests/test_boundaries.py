"""The boundary check must catch each kind of breach."""

import runpy
from pathlib import Path

import pytest

breaches = runpy.run_path(str(Path(__file__).parents[1] / "tools/check_boundaries.py"))["breaches"]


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
