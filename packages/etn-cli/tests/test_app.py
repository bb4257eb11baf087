import json
import subprocess
import sys
from importlib.metadata import version

import pytest
from etn_cli import registry
from etn_cli.app import app
from etn_cli.commands import check
from etn_cli.failures import fault_list
from etn_contracts import Fault, InputError
from typer.testing import CliRunner


def etn(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def case(tmp_path):
    assert etn("example", "small", tmp_path / "mon étude").exit_code == 0
    return tmp_path / "mon étude"


def test_help_lists_every_command_and_imports_no_package():
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from etn_cli.main import main; main()"
    words = subprocess.check_output([sys.executable, "-c", script, "--help"], text=True).split()
    assert {*registry.COMMANDS, *registry.GROUPS} <= set(words)
    assert not {"etn_contracts", "etn_planner", "numpy", "pyscipopt"} & set(words)


def test_version():
    assert etn("--version").stdout == f"etn {version('etn-cli')}\n"


@pytest.mark.parametrize("name", [*registry.COMMANDS, *registry.GROUPS])
def test_every_command_loads(name):
    result = etn(name, "--help")
    assert result.exit_code == 0, result.exception
    assert "Usage" in result.stdout


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setattr(registry, "installed_groups", dict)
    result = etn("hydro", "run")
    assert result.exit_code == 2
    assert "pip install ./packages/etn-hydro" in result.stderr


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (ValueError, 1)])
def test_ctrl_c_is_clean_and_a_bug_is_not_hidden(monkeypatch, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(check, "_checked", fail)
    assert etn("check", ".").exit_code == code


def test_an_example_is_sound_and_never_overwrites(case):
    assert "no faults found" in etn("check", case).stdout
    (case / "case.toml").write_text("mine")
    assert etn("example", "small", case).exit_code == 2
    assert (case / "case.toml").read_text() == "mine"
    assert 'did you mean "small"' in etn("example", "smal").stderr


def test_faults_are_printed_as_plain_text_or_json(case):
    (case / "vehicles.csv").write_text("id,kind,depot\na,[/red]\x1b[2J,\n")
    result = etn("check", case)
    assert (result.exit_code, result.stdout) == (2, "")
    assert 'got "[/red]?[2J"' in result.stderr
    assert "2 faults" in result.stderr
    faults = json.loads(etn("check", case, "--json").stdout)["faults"]
    assert {fault["place"] for fault in faults} == {"row 2, kind", "row 2, depot"}


@pytest.mark.parametrize("function", ["check_catchment", "check_feasible"])
def test_check_asks_the_installed_packages(case, monkeypatch, function):
    monkeypatch.setattr(check, "_offered", lambda _, name: (lambda _: [Fault(name)]) if name == function else None)
    result = etn("check", case)
    assert (result.exit_code, result.stderr) == (2, f"{function}\n")


def test_schemas(tmp_path):
    assert json.loads(etn("schema", "buses").stdout)["required"] == ["id", "base_kv"]
    assert etn("schema", "--out", tmp_path).exit_code == 0
    for name in ("case", "scenario"):
        assert "format_version" in json.loads((tmp_path / f"{name}.schema.json").read_text())["properties"]
    assert 'did you mean "buses"' in etn("schema", "bus").stderr


@pytest.mark.parametrize(
    ("message", "extra"),
    [
        ('which needs the extra "grib" of etn-hydro', "grib"),
        ('install the extra "etn-grid[opendss]"', "opendss"),
        ("or the extra `parquet` of etn-transport", "parquet"),
    ],
)
def test_the_runner_offers_a_missing_extra(monkeypatch, message, extra):
    monkeypatch.setenv("ETN_RUNNER", "tools/run.py")
    assert fault_list(InputError(Fault(message))).endswith(f"python3 tools/run.py extra {extra}")
    monkeypatch.delenv("ETN_RUNNER")
    assert fault_list(InputError(Fault(message))) == message
