"""What a storm with a confidence gets: stations, nodes, ponds, unequal periods and the recession."""

import numpy as np
import pytest
from etn_contracts import Bus, Inflow, Rainfall, Settings, Vehicle, read_json
from etn_hydro import RunSummary, storm_flooding

PUMP = Vehicle(id="pump", kind="drainage", depot="a", pump_m3_h=1000)
DAY = Settings(periods=6, period_min=480, period_lengths_min=(15, 45, 120, 300))


def forecast(case, **changes):
    storms = {"wet": case.storms["wet"].model_copy(update={"confidence": 0.95})}
    return case.model_copy(update={"storms": storms, **changes})


def test_stations_and_nodes_follow_unequal_periods(make_case):
    settings = Settings(periods=3, period_min=30, period_lengths_min=(2, 10))
    flooding = storm_flooding(forecast(make_case(), settings=settings, vehicles=(PUMP,)), "wet")
    rising = (0.002, 0.012, 0.025)
    assert flooding.bus_depth_m == {"a": rising}  # b has no load
    assert flooding.node_depth_m == {"a": rising, "b": rising}  # c is on a bridge
    assert (flooding.pond_area_m2, flooding.warnings) == ({}, ())
    plain = storm_flooding(make_case(), "wet")
    assert (plain.bus_depth_m, plain.node_depth_m) == ({}, None)


def test_a_road_gets_the_ponds_of_its_peak(make_case, raster_file):
    maps = np.zeros((3, 20, 20))
    maps[0, :, :10] = 0.1
    maps[1] = 0.02
    maps[1, 1:4, 0:5], maps[1, 10:12, 1:4], maps[1, 5:9, 12:18] = 0.5, 0.2, 0.9
    maps[2, :, :] = 0.3
    case = forecast(make_case(Rainfall(depths=raster_file("maps.tif", maps))), vehicles=(PUMP,))
    flooding = storm_flooding(case, "wet")
    assert flooding.pond_area_m2 == {"street": 25 * (15 + 6)}
    assert flooding.bus_depth_m == {"a": (0.1, 0.5, 0.3)}
    assert flooding.node_depth_m == {"a": (0.1, 0.5, 0.3), "b": (0.1, 0.02, 0.3)}


def test_a_station_whose_own_cell_is_dry_has_the_water_at_its_walls(make_case, raster_file):
    depth_m = np.zeros((20, 20))
    depth_m[:, 3], depth_m[:, 4:6] = 0.4, 2
    flooding = storm_flooding(forecast(make_case(Rainfall(depths=raster_file("peak.tif", depth_m)))), "wet")
    assert (flooding.bus_depth_m, flooding.line_depth_m) == ({"a": (0.4,) * 3}, {})


def test_what_cannot_be_known_is_said(make_case, raster_file, text_file):
    table = Rainfall(depths=text_file("depths.csv", "road,period,depth_m\nstreet,1,0.4\n"))
    flooding = storm_flooding(forecast(make_case(table)), "wet")
    assert (flooding.bus_depth_m, flooding.node_depth_m) == ({}, None)
    assert "No station can fail" in flooding.warnings[0]
    case = forecast(make_case(Rainfall(depths=raster_file("peak.tif", np.ones((20, 20))))))
    buses = (*case.feeder.buses, Bus(id="far", base_kv=10, p_mw=1, x=0, y=0), Bus(id="nowhere", base_kv=10, p_mw=1))
    case = case.model_copy(update={"feeder": case.feeder.model_copy(update={"buses": buses})})
    timing, unseen = storm_flooding(case, "wet").warnings
    assert timing.startswith("One map has no timing")
    assert unseen.startswith('2 of 3 stations (such as "far")')


def test_new_inputs_are_not_answered_from_old_results(make_case, raster_file, tmp_path):
    case = make_case(Rainfall(depths=raster_file("peak.tif", np.ones((20, 20)))))
    buses = tuple(bus.model_copy(update={"station": True}) for bus in case.feeder.buses)
    changes = {
        "storms": forecast(case).storms,
        "vehicles": (PUMP,),
        "feeder": case.feeder.model_copy(update={"buses": buses}),
        "settings": Settings(periods=3, period_min=10, period_lengths_min=(5,)),
    }
    storm_flooding(case, "wet", folder=tmp_path / "out")
    for key, value in changes.items():
        case = case.model_copy(update={key: value})
        notes = [storm_flooding(case, "wet", folder=tmp_path / "out").notes[-1] for _ in range(2)]
        assert ["reused" in note for note in notes] == [False, True]


def test_still_water_recedes_by_its_losses_without_steps(make_case, tmp_path):
    case = forecast(make_case(loss_mm_h=1.2), settings=DAY)
    flooding = storm_flooding(case, "wet", folder=tmp_path / "out")
    starts_h = np.array([1, 3, 8, 16])
    assert flooding.bus_depth_m["a"][2:] == pytest.approx(0.025 - 0.0012 * starts_h, abs=1e-4)
    assert any(note.startswith("The simulation ended after") for note in flooding.notes)
    assert read_json(tmp_path / "out" / "summary.json", RunSummary).duration_s == 60 * (25 + 40)


@pytest.mark.parametrize("inflows", [(), (Inflow(x=500_012, y=5_599_950, flow_m3_s=0.02),)])
def test_the_recession_agrees_with_the_simulation(make_case, raster_file, text_file, inflows):
    """A hollow that spills through a notch, with a second shower hours after the first."""
    ground = np.ones((20, 20)) + 0.002 * np.arange(20)[::-1]
    ground[:, 9], ground[10, 9], ground[1:19, 1:9], ground[:, 0], ground[[0, 19], :9] = 2, 1.1, 0.8, 2, 2
    rain = Rainfall(file=text_file("showers.csv", "time_min,intensity_mm_h\n0,200\n60,0\n200,200\n230,0\n"))
    options = {"terrain": raster_file("hollow.tif", ground), "boundary": "open", "loss_mm_h": 5, "inflows": inflows}
    settings = DAY.model_copy(update={"period_min": 150})
    quick, full = (
        storm_flooding(forecast(make_case(rain, **options, recede=recede), settings=settings), "wet")
        for recede in (None, False)
    )
    assert [any("ended after" in note for note in flooding.notes) for flooding in (quick, full)] == [True, False]
    assert quick.road_depth_m["street"] == pytest.approx(full.road_depth_m["street"], abs=0.01)
    assert min(full.road_depth_m["street"][1:]) > 0.15
