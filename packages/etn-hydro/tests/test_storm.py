import subprocess
import sys

import numpy as np
import pytest
from etn_contracts import (
    InputError,
    Rainfall,
    save_case,
)
from etn_hydro import check_catchment, period_depth_maps, storm_flooding


def test_periods_begin_after_the_head_start(make_case, tmp_path):
    shares = []
    case = make_case(Rainfall(file=tmp_path / "rain.csv", head_start_min=2))
    before = set(tmp_path.rglob("*"))
    flooding = storm_flooding(case, "wet", progress=shares.append)
    assert flooding.road_depth_m == {"street": (0.012, 0.022, 0.025)}
    assert flooding.line_depth_m == {"cable": 0.025}
    assert shares == sorted(shares) and shares[-1] == 1
    assert set(tmp_path.rglob("*")) == before


def test_results_are_reused_until_the_content_of_an_input_changes(make_case, tmp_path):
    def reused(case):
        return "reused" in storm_flooding(case, "wet", folder=tmp_path / "out").notes[-1]

    assert [reused(make_case()), reused(make_case())] == [False, True]
    rain = tmp_path / "rain.csv"
    rain.write_text(rain.read_text())
    assert reused(make_case())
    rain.write_text(rain.read_text().replace("60", "90"))
    assert not reused(make_case())
    assert not reused(make_case(manning=0.05))
    assert not reused(make_case(manning=0.05, shift_m=(1, 0)))
    for spoil in (lambda out: (out / "period_depth.tif").unlink(), lambda out: (out / "flooding.json").write_text("{")):
        assert reused(make_case(manning=0.05, shift_m=(1, 0)))
        spoil(tmp_path / "out")
        assert not reused(make_case(manning=0.05, shift_m=(1, 0)))


def test_an_interrupted_run_leaves_the_last_results(make_case, tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    storm_flooding(make_case(), "wet", folder=tmp_path / "out")
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    with pytest.raises(KeyboardInterrupt):
        storm_flooding(make_case(loss_mm_h=5), "wet", folder=tmp_path / "out", progress=interrupt)
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_maps_come_in_the_coordinates_of_the_case(make_case, tmp_path):
    assert period_depth_maps(tmp_path / "out") is None
    flooding = storm_flooding(make_case(crs="EPSG:32732", shift_m=(0, 1e7)), "wet", folder=tmp_path / "out")
    maps = period_depth_maps(tmp_path / "out")
    assert maps.bounds == pytest.approx((500_000, 15_599_900, 500_100, 15_600_000), abs=0.1)
    assert maps.depth_m[:, 5, 5] == pytest.approx(flooding.road_depth_m["street"])
    assert maps.elevation_m.shape == (20, 20)
    assert period_depth_maps(tmp_path / "out", max_cells=25).depth_m.shape == (3, 5, 5)


def test_local_coordinates_need_no_crs(make_case, raster_file, basins, tmp_path):
    case = make_case(crs=None, terrain=raster_file("local.tif", basins, crs=None))
    assert storm_flooding(case, "wet", folder=tmp_path / "out").road_depth_m == {"street": (0.01, 0.02, 0.025)}
    assert period_depth_maps(tmp_path / "out").bounds == (500_000, 5_599_900, 500_100, 5_600_000)


@pytest.mark.parametrize("name", ["road_depths.csv", "period_depth.tif", "depth.nc"])
def test_results_can_stand_in_for_the_simulation(make_case, tmp_path, name):
    simulated = storm_flooding(make_case(), "wet", folder=tmp_path / "first")
    case = make_case(Rainfall(depths=tmp_path / "first" / name)).model_copy(update={"catchment": None})
    assert check_catchment(case) == []
    assert (
        storm_flooding(case, "wet", folder=tmp_path / "second").road_depth_m["street"]
        == simulated.road_depth_m["street"]
    )
    assert (period_depth_maps(tmp_path / "second") is None) == name.endswith(".csv")


def test_one_raster_holds_in_every_period_and_too_few_are_refused(make_case, raster_file):
    one, two = (Rainfall(depths=raster_file(f"{n}.tif", np.full((n, 20, 20), 0.5))) for n in (1, 2))
    assert storm_flooding(make_case(one), "wet").road_depth_m == {"street": (0.5, 0.5, 0.5)}
    assert "each of the 3 periods" in str(check_catchment(make_case(two))[0])


def test_depths_change_linearly_between_maps_at_an_interval(make_case, raster_file):
    def flooding(interval_min, *depths_m, head_start_min=0):
        maps = raster_file("maps.tif", np.multiply.outer(depths_m, np.ones((20, 20))))
        rain = Rainfall(depths=maps, map_interval_min=interval_min, head_start_min=head_start_min)
        return storm_flooding(make_case(rain), "wet")

    fitting = flooding(15, 0, 0.6, 0)
    assert (fitting.road_depth_m["street"], fitting.warnings) == ((0.4, 0.6, 0.4), ())
    long = flooding(60, 0, 0.6, 1, head_start_min=10)
    assert long.road_depth_m["street"] == (0.2, 0.3, 0.4)
    assert "outlast the plan: the last is at 2 h, and the plan ends at 40 min" in long.warnings[0]
    short = flooding(4, 0, 0.9, 0.5, 0.1)
    assert short.road_depth_m["street"] == (0.9, 0.3, 0.1)
    assert "fall short" in short.warnings[0]
    drained = flooding(4, 0, 0.9, 0)
    assert "fall short" in drained.notes[1] and not drained.warnings


def test_the_rain_used_leads_the_notes_and_a_dry_run_is_a_warning(make_case, text_file):
    wet = storm_flooding(make_case(), "wet")
    assert wet.notes[0] == "Rain used: 25 mm, with a peak of 60 mm/h. It rains for 25 min of the 30 min simulated."
    assert wet.warnings == ()
    late = Rainfall(file=text_file("late.csv", "time_h,intensity_mm_h\n0,0\n2,30\n3,0\n"))
    (warning,) = storm_flooding(make_case(late), "wet").warnings
    assert "dry run" in warning and "30 mm follow, and the wettest 30 min begin 2 h in" in warning


def test_a_table_loads_nothing_heavy(make_case, text_file, tmp_path):
    save_case(make_case(Rainfall(depths=text_file("d.csv", "road,period,depth_m\nstreet,2,0.4\n"))), tmp_path / "case")
    script = (
        "import sys, etn_contracts, etn_hydro; case = etn_contracts.load_case(sys.argv[1]);"
        "print(etn_hydro.storm_flooding(case, 'wet').road_depth_m, etn_hydro.check_catchment(case),"
        "{'numba', 'rasterio', 'scipy'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "case"], text=True)
    assert printed.strip() == "{'street': (0.0, 0.4, 0.0)} [] set()"


def test_all_faults_are_found_at_once(make_case, raster_file, text_file):
    assert check_catchment(make_case()) == []
    case = make_case(
        Rainfall(file=text_file("bad.csv", "time_min,intensity_mm_h\n0,-1\n")),
        shift_m=(5000, 0),
        manning=raster_file("strickler.tif", np.full((20, 20), 30)),
        sides={"west": 1500},
        inflows=[{"x": 0, "y": 0, "flow_m3_s": 1}],
        buildings=text_file("houses.geojson", "{}"),
    )
    faults = check_catchment(case)
    expected = ["Manning's n", "sides.west", "off the terrain", "houses.geojson", "bad.csv", "no road lies"]
    assert [text for text, fault in zip(expected, faults, strict=True) if text in str(fault)] == expected
    with pytest.raises(InputError) as caught:
        storm_flooding(case, "wet")
    assert list(caught.value.faults) == faults


def test_an_unknown_storm_gets_a_suggestion(make_case):
    with pytest.raises(InputError, match='did you mean "wet"'):
        storm_flooding(make_case(), "wett")
