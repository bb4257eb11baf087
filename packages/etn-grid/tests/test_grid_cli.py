import json
import subprocess
import sys

import etn_grid
import pytest
from etn_contracts import InputError
from etn_grid import linear
from etn_grid.cli import app
from typer.testing import CliRunner

BUSES = "id,base_kv,p_mw,substation_pu\nS,10,0,1\n007,10,1,\nB,10,1,\nC,10,0.5,\n"
LINES = """id,from_bus,to_bus,r_ohm,x_ohm,closed
north,S,007,0.5,0.5,true
link,007,B,0.5,0.5,true
south,S,C,0.5,0.5,true
tie,C,B,0.5,0.5,false
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "buses.csv").write_text(BUSES)
    (tmp_path / "lines.csv").write_text(LINES)
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_flow_of_tables_in_words_and_as_json(folder):
    result = json.loads(run("flow", folder, "--json"))
    assert (result["load_kw"], result["min_voltage_bus"], result["radial"]) == (2500, "B", True)
    assert f"{result['loss_kw']:.3f} kW" in run("flow", folder / "buses.csv")


def test_a_load_that_cannot_be_carried_is_explained(folder):
    (folder / "lines.csv").write_text(LINES.replace("0.5", "25"))
    with pytest.raises(InputError, match="check the units"):
        run("flow", folder)


def test_restore_assumes_switches_and_says_so(folder):
    result = json.loads(run("restore", folder, "--out-of-service", "007-s", "--json"))
    assert (result["out_of_service"], result["close"], result["open"]) == (["north"], ["tie"], [])
    assert (result["cut_off_kw"], result["shed_kw"], result["ac_check"]["status"]) == (2000, 0, "passed")
    assert "no switch data" in result["notes"][-1]


def test_restore_keeps_to_the_switches_it_is_given(folder):
    assert "500.0 of 2,500.0 kW" in run("restore", folder, "--out-of-service", "north", "--switches", "file")
    assert "close tie" in run("restore", folder, "--out-of-service", "north,link", "--switches", "tie")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["nort"], 'did you mean "north"'),
        (["north", "--v-min", "nan"], "--v-min"),
        (["north", "--time-limit", "0"], "--time-limit"),
    ],
)
def test_restore_refuses_bad_options(folder, options, message):
    with pytest.raises(InputError, match=message):
        run("restore", folder, "--out-of-service", *options)


def test_the_package_exports_the_linear_model_and_imports_no_solver():
    assert set(linear.__all__) <= set(etn_grid.__all__)
    assert all(getattr(etn_grid, name) for name in etn_grid.__all__)
    code = "import sys, etn_grid.cli; sys.exit(len({'casadi', 'pyscipopt', 'dss'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
