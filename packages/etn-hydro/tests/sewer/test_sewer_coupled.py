"""Rules, RDII and seepage under a terrain, and the way of a warning from the file to the user."""

import json

import numpy as np
import pytest
from etn_contracts import InputError, load_case, save_case
from etn_hydro import FloodModel, read_swmm, storm_flooding
from etn_hydro.cli import app, output
from typer.testing import CliRunner

WELL = (
    "[STORAGE]|T -2 2 0 FUNCTIONAL 0 0 10 {seepage}|[OUTFALLS]|O 5 FREE|[PUMPS]|L T O {curve} OFF"
    "|[CURVES]|k PUMP2 9 0.01|[COORDINATES]|T {place}|[RAINGAGES]|G VOLUME 1 1 FILE lost.dat ST1 MM|"
)
INLET = "[INLET_USAGE]|L grate T"


@pytest.fixture
def flood(model, terrain_of, steady_rain):
    def run(added="", *, seepage="", curve="k", rain_mm_h=60):
        sewers = read_swmm(model(WELL.format(seepage=seepage, curve=curve, place="22 22") + added))
        rain = steady_rain(rain_mm_h) if rain_mm_h else None
        flooded = FloodModel(terrain_of(np.zeros((8, 8))), rain=rain, sewers=sewers, boundary="closed")
        flooded.advance(3600)
        assert flooded.balance.error < 1e-9
        return flooded

    return run


@pytest.mark.parametrize(
    ("premise", "hours"), [("SIMULATION TIME > 0:45", 0.25), ("GAGE G INTENSITY > 50|AND SIMULATION TIME > 0.5", 0.5)]
)
def test_a_rule_starts_a_pump(flood, premise, hours):
    flooded = flood(f"[CONTROLS]|RULE a|IF {premise}|THEN PUMP L STATUS = ON")
    assert flooded.balance.outfall_m3 == pytest.approx(36 * hours, rel=0.01)
    assert flooded.warnings == ()


def test_an_ideal_pump_keeps_its_well_empty(flood):
    balance = flood("[CONTROLS]|RULE a|IF NODE T DEPTH >= 0|THEN PUMP L STATUS = ON", curve="*").balance
    assert balance.sewer_m3 < 0.01
    assert balance.outfall_m3 > 0.5 * balance.rain_m3


def test_rdii_follows_the_storm_and_not_the_files_gauge(flood):
    """A triangle of 20 minutes has its centre at 10, so after an hour of steady rain 50 minutes of it have arrived."""
    flooded = flood("[HYDROGRAPHS]|U G|U ALL SHORT 0.1 0.166667 1|[RDII]|T U 1")
    assert flooded.balance.sewer_inflow_m3 == pytest.approx(0.1 * 1e4 * 0.05, rel=0.005)
    assert flooded.warnings == ()


def test_seepage_leaves_the_model(flood):
    assert flood(seepage="0 0 200").balance.sewer_loss_m3 == pytest.approx(2.0, rel=0.05)


def test_subcatchments_that_the_terrain_cannot_stand_in_for_are_a_warning(flood):
    land = "[JUNCTIONS]|far 0 2|[SUBCATCHMENTS]|S G {} 1 50 100 1 0|[SUBAREAS]|S 0.01 0.1 1 1 25 OUTLET"
    assert flood(land.format("T")).warnings == ()
    assert "off the terrain" in flood(land.format("far")).warnings[0]
    assert "it has no rain" in flood(land.format("T"), rain_mm_h=0).warnings[1]


@pytest.fixture
def town(model):
    return lambda added: model(WELL.format(seepage="", curve="k", place="500022 5599978") + added)


def test_a_warning_reaches_the_flooding_and_a_named_file_goes_with_the_case(make_case, town, tmp_path):
    (tmp_path / "series").mkdir()
    (tmp_path / "series" / "q.dat").write_text("0 0.01\n9 0.01\n")
    save_case(
        make_case(sewers=town(INLET + r'|[INFLOWS]|T FLOW q|[TIMESERIES]|q FILE "series\q.dat"')), tmp_path / "case"
    )
    case, folder = load_case(tmp_path / "case"), tmp_path / "flood"
    first = storm_flooding(case, "wet", folder=folder)
    assert [warning[:13] for warning in first.warnings] == ["Street inlets"]
    assert not any("inlets" in note for note in first.notes)
    (tmp_path / "case" / "q.dat").write_text("0 0.5\n9 0.5\n")
    assert storm_flooding(case, "wet", folder=folder).road_depth_m["street"][-1] > 2 * first.road_depth_m["street"][-1]


@pytest.mark.parametrize("command", ["sewer", "run"])
def test_a_warning_leads_the_output_and_is_an_error_when_strict(town, raster_file, tmp_path, command):
    def hydro(added, *options):
        terrain = raster_file("flat.tif", np.zeros((8, 8)))
        storm = "--terrain", terrain, "--rain-mm", 9, "--rain-min", 5, "--duration-s", 300, "--out", tmp_path / "out"
        arguments = [command, *((*storm, "--sewers") if command == "run" else ()), town(added), *options]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    with pytest.raises(InputError, match=r"(?s)Street inlets.*--strict"):
        hydro(INLET, "--strict")
    assert not (tmp_path / "out" / "summary.json").exists()
    assert hydro(INLET).startswith("Warning: Street inlets")
    assert hydro(INLET).count("Street inlets") == 1
    assert len(json.loads(hydro(INLET, "--json"))["warnings"]) == 1
    assert "Warning" not in hydro("", "--strict")


def test_a_long_run_prints_progress_where_there_is_no_terminal(monkeypatch, capsys):
    clock_s = iter([0, 1, 3, 4, 14])
    monkeypatch.setattr(output, "time", type("Clock", (), {"monotonic": lambda: next(clock_s)}))
    with output.progress_bar() as progress:
        for share in (0.1, 0.2, 0.3, 0.4, 0.5):
            progress(share)
    assert capsys.readouterr().err == "Simulating: 30 % done\nSimulating: 50 % done\n"
