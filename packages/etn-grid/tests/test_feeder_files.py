"""Small files that each stand for one way to misread a feeder. The figures are those of the file's own tool."""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest
from etn_contracts import InputError
from etn_grid import read_feeder
from etn_grid.cli import app
from typer.testing import CliRunner


def file(name):
    if name.endswith(".dss") and not find_spec("dss"):
        pytest.skip("the OpenDSS engine is not installed")
    return Path(__file__).parent / "feeders" / name


def run(command, name, *options):
    return CliRunner().invoke(app, [command, str(file(name)), *options], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("open_delta.dss", {"total_loss_kw": 14.24}),
        ("dead_phase.dss", {"load_kw": 100, "unserved_kw": 250}),
        ("useactual.dss", {"load_kw": 850}),
        ("batch_regex.dss", {"load_kw": 400}),
        ("sec240.dss", {"min_voltage_pu": 0.989, "max_voltage_pu": 1}),
        ("nul_in_comment.dss", {"loss_kw": 3.498}),
        ("var_nodes.dss", {"substation_kw": 100.2}),
        ("clearall.dss", {"substation_kw": 300.4}),
        ("slack_off_island.m", {"load_kw": 2000, "unserved_kw": 700}),
        ("angmin.m", {"load_kw": 2000}),
    ],
)
def test_power_flows(name, expected):
    result = json.loads(run("flow", name, "--json"))
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=6e-4)
    assert bool(result["warnings"]) == (name == "dead_phase.dss")


def test_warnings_come_first():
    assert run("flow", "dead_phase.dss").startswith("Warning: Loads on a phase that no closed conductor reaches")


def test_voltage_limits_are_read():
    feeder = read_feeder(file("limits.dss"))
    assert (feeder.v_min_pu, feeder.v_max_pu) == (0.96, 1.04)


def test_a_tie_knows_its_phases():
    feeder = read_feeder(file("one_phase_tie.dss"))
    assert [(line.phases, line.switch, line.switch_guessed) for line in feeder.lines[1:]] == [
        ("abc", "none", False),
        ("a", "remote", True),
    ]
    assert [bus.phases for bus in feeder.buses] == [None, "abc", "abc"]


@pytest.mark.parametrize("options", [(), ("--switches", "all"), ("--switches", "file")])
def test_a_locked_switch_is_left_alone(options):
    result = json.loads(run("restore", "locked.dss", "--out-of-service", "a", "--json", *options))
    assert (result["close"], result["shed_kw"]) == ([], pytest.approx(900))


def test_a_locked_switch_cannot_be_named():
    with pytest.raises(InputError, match="the file locks tie"):
        run("restore", "locked.dss", "--out-of-service", "a", "--switches", "tie")
