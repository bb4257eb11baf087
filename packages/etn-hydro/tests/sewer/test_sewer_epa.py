"""The sewer model beside the EPA engine, one feature at a time and on the reference files."""

import pytest
from etn_hydro.sewer import read_swmm, route_sewers


@pytest.mark.parametrize(
    "name",
    ["extran1", "extran3", "extran4", "extran7", "test1", "test3", "test4", "test5", "user1", "Example3", "extran10"],
)
def test_reference_file(assert_same_outflow, reference_data, run_epa, name):
    path = reference_data / "swmm" / f"{name}.inp"
    assert_same_outflow(route_sewers(read_swmm(path)), run_epa(path))


SHAPES = [
    *(f"{name} 2 0 0 0" for name in ("CIRCULAR", "EGG", "HORSESHOE", "GOTHIC", "CATENARY", "SEMIELLIPTICAL")),
    *("BASKETHANDLE 2 0 0 0", "SEMICIRCULAR 2 0 0 0", "CIRCULAR 1.5 0 0 0 2", "FILLED_CIRCULAR 2 0.4 0 0"),
    *("RECT_CLOSED 2 1.5 0 0", "RECT_OPEN 2 1.5 0 0", "TRAPEZOIDAL 2 1 1 3", "TRIANGULAR 2 4 0 0", "PARABOLIC 2 3 0 0"),
    *("POWER 2 3 3 0", "RECT_TRIANGULAR 2 2 0.5 0", "MODBASKETHANDLE 2 1.5 1 0"),
    *("HORIZ_ELLIPSE 15 0 0 0", "VERT_ELLIPSE 15 0 0 0", "ARCH 13 0 0 0", "ARCH 1.5 2.4 0 0"),
    "CUSTOM 2 outline 0 0 1|[CURVES]|outline SHAPE 0 0.4|outline 0.5 1|outline 1 0.2",
    "IRREGULAR creek|[TRANSECTS]|NC .06 .05 .02|X1 creek 6 5 7 0 0 1.3 0 0|GR 3 0 0.6 1 0.5 5 0 6 0.5 7 3 12",
    "IRREGULAR brook|[TRANSECTS]|NC .06 .05 .02|X1 brook 6 5 7 0 0 0 2 0|GR 3 0 0.6 1 0.5 5 0 6 0.5 7 3 12",
    "STREET lane|[STREETS]|lane 8 0.3 3 0.016 0 0 2 3 4 0.03",
]


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.split("|")[0])
def test_normal_depth_in_each_shape(both, shape):
    size, _, tables = shape.partition("|")
    ours, epa = both(
        f"{tables}|[JUNCTIONS]|A 3 5|B 2 5|C 1 5|[OUTFALLS]|O 0 NORMAL|[INFLOWS]|A FLOW ramp"
        "|[CONDUITS]|1 A B 500 0.015 0 0|2 B C 500 0.015 0 0|3 C O 500 0.015 0 0"
        f"|[TIMESERIES]|ramp 0 0|ramp 2 1.5|ramp 4 1.5|[XSECTIONS]|1 {size}|2 {size}|3 {size}"
    )
    assert ours.peak_node_depth_m["A"] == pytest.approx(epa.peak_depth_m["A"], rel=0.06)


STRUCTURES = {
    "side orifice": "[ORIFICES]|L T W SIDE 0.2 0.65|[XSECTIONS]|L CIRCULAR 0.6 0 0 0",
    "side orifice partly full": "[ORIFICES]|L T W SIDE 0.2 0.65|[XSECTIONS]|L RECT_CLOSED 3 1 0 0",
    "bottom orifice": "[ORIFICES]|L T W BOTTOM 0 0.6|[XSECTIONS]|L RECT_CLOSED 0.4 0.7 0 0",
    "transverse weir": "[WEIRS]|L T W TRANSVERSE 0.5 1.84 NO 2|[XSECTIONS]|L RECT_OPEN 3 1.5 0 0",
    "surcharged weir": "[WEIRS]|L T W TRANSVERSE 0.5 1.84|[XSECTIONS]|L RECT_OPEN 0.3 1.5 0 0",
    "side weir": "[WEIRS]|L T W SIDEFLOW 0.5 1.84|[XSECTIONS]|L RECT_OPEN 3 3 0 0",
    "notch": "[WEIRS]|L T W V-NOTCH 0.5 1.4|[XSECTIONS]|L TRIANGULAR 3 4 0 0",
    "trapezoidal weir": "[WEIRS]|L T W TRAPEZOIDAL 0.5 1.84 NO 0 1.4|[XSECTIONS]|L TRAPEZOIDAL 3 0.5 1 1",
    "orifice with a flap": "[ORIFICES]|L T W SIDE 0.2 0.65 YES|[XSECTIONS]|L CIRCULAR 0.6 0 0 0",
    "weir with a flap": "[WEIRS]|L T W TRANSVERSE 0.5 1.84 YES|[XSECTIONS]|L RECT_OPEN 3 1.5 0 0",
    "weir with a curve": "[WEIRS]|L T W TRANSVERSE 0.5 1.84 NO 0 0 YES * * k|[XSECTIONS]|L RECT_OPEN 3 1.5 0 0"
    "|[CURVES]|k WEIR 0 0.5 2 2.5",
    "gravel road": "[WEIRS]|L T W ROADWAY 0.5 1 NO 0 0 NO 8 GRAVEL|[XSECTIONS]|L RECT_OPEN 0.1 2 0 0",
    "outlet by formula": "[OUTLETS]|L T W 0.3 FUNCTIONAL/DEPTH 0.8 0.6",
    "outlet by table": "[OUTLETS]|L T W 0.3 TABULAR/HEAD k|[CURVES]|k RATING 0 0 1 0.5 4 3",
    "pump by volume": "[PUMPS]|L T W k ON|[CURVES]|k PUMP1 100 0.2 500 0.6 2000 0.8",
    "pump by depth steps": "[PUMPS]|L T W k ON|[CURVES]|k PUMP2 0.5 0.2 1.5 0.6 4 0.8",
    "pump with switches": "[PUMPS]|L T W k OFF 2 0.5|[CURVES]|k PUMP4 0 1.2 4 1.6",
}
TANK = (
    "[STORAGE]|T 2 9 0 {tank}|[OUTFALLS]|W 0 {tail}|[INFLOWS]|T FLOW wave"
    "|[TIMESERIES]|wave 0 0|wave 1 1|wave 1.5 1|wave 2.5 0|"
)


@pytest.mark.parametrize("unit", ["CMS", "CFS"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_tank_drained_by_each_structure(assert_same_outflow, both, name, unit):
    ours, epa = both(TANK.format(tank="FUNCTIONAL 100 1 300", tail="FREE") + STRUCTURES[name], unit)
    assert_same_outflow(ours, epa, volume=0.01, peak=0.02)
    assert ours.peak_node_depth_m["T"] == pytest.approx(epa.peak_depth_m["T"], rel=0.02)


def test_pump_rated_by_lift(assert_same_outflow, both):
    pump = "[PUMPS]|L T W k ON|[CURVES]|k PUMP3 0 1.2 4 0.6 7 0"
    assert_same_outflow(*both(TANK.format(tank="FUNCTIONAL 100 1 300", tail="FIXED 8") + pump), peak=0.02)


@pytest.mark.parametrize("name", ["side orifice", "bottom orifice", "transverse weir", "notch"])
def test_drowned_structure(both, name):
    ours, epa = both(TANK.format(tank="FUNCTIONAL 100 1 300", tail="FIXED 3") + STRUCTURES[name])
    assert ours.peak_node_depth_m["T"] == pytest.approx(epa.peak_depth_m["T"], rel=0.02)


@pytest.mark.parametrize(
    "tank", ["CYLINDRICAL 30 20 0", "CONICAL 30 20 2", "PARABOLIC 40 30 3", "PYRAMIDAL 20 10 3", "TABULAR a"]
)
def test_tank_shape(both, tank):
    curve = "|[CURVES]|a STORAGE 0.5 200 1 400"
    ours, epa = both(TANK.format(tank=tank, tail="FREE") + STRUCTURES["side orifice"] + curve)
    assert ours.peak_node_depth_m["T"] == pytest.approx(epa.peak_depth_m["T"], rel=0.01)


PIPE = "[JUNCTIONS]|A 1 3|[OUTFALLS]|O 0 FREE|[CONDUITS]|C A O 50 0.013 0 0|[XSECTIONS]|C CIRCULAR 1.5 0 0 0|"


def test_inflows_with_patterns(model, run_epa):
    path = model(
        PIPE + "[OPTIONS]|START_TIME 22:00|END_DATE 03/08/2025|[DWF]|A FLOW 100 hours months days weekend"
        "|[INFLOWS]|A FLOW burst FLOW 1 2 30 hours"
        "|[TIMESERIES]|burst 03/07/2025 23:00 50 23:30 80|burst 03/08/2025 0:30 60"
        "|[PATTERNS]|hours HOURLY 0.5 0.6 0.7|months MONTHLY 1 1 1.5|days DAILY 1 1 1 1 1 0.8 1.3"
        "|weekend WEEKEND 2 1.5",
        "LPS",
    )
    # A whole conduit overshoots a sudden rise, so the full equations are asked for.
    ours, epa = route_sewers(read_swmm(path), reach_m=50), run_epa(path)
    assert ours.outfall_volume_m3 == pytest.approx(epa.volume_m3, rel=0.005)
    saturday_midnight_l_s = 100 * 1.5 * 1.3 * 2 + 2 * 70 + 30 * 0.5
    assert ours.peak_outfall_flow_m3_s == pytest.approx(saturday_midnight_l_s / 1000, rel=0.01)


@pytest.mark.parametrize(
    ("soil", "route"),
    [
        ("60 8 4 7 0 HORTON", "OUTLET"),
        ("60 8 4 7 12 HORTON", "PERVIOUS 60"),
        ("60 8 4 7 0 MODIFIED_HORTON", "IMPERVIOUS 100"),
        ("100 5 0.25 GREEN_AMPT", "OUTLET"),
        ("80 0 7 CURVE_NUMBER", "OUTLET"),
    ],
)
def test_runoff(assert_same_outflow, both, soil, route):
    ours, epa = both(
        PIPE + "[RAINGAGES]|G CUMULATIVE 0:20 1 TIMESERIES rain|[TIMESERIES]|rain 0:00 4 0:20 24 0:40 50 1:00 55"
        "|[SUBCATCHMENTS]|upper G lower 2 30 100 1 0|lower G A 4 40 200 2 0|[EVAPORATION]|CONSTANT 5|[SUBAREAS]"
        f"|upper 0.015 0.2 2 5 25 {route}|lower 0.015 0.2 2 5 25 {route}|[INFILTRATION]|upper {soil}|lower {soil}"
    )
    assert_same_outflow(ours, epa, peak=0.03)


@pytest.mark.parametrize(
    "change",
    [
        "[JUNCTIONS]|A 1 1.5",
        "[JUNCTIONS]|A 1 1.5 0 1",
        "[JUNCTIONS]|A 1 1.5 0 0 400|[OPTIONS]|ALLOW_PONDING YES",
        "[JUNCTIONS]|A 1 1.5|[LOSSES]|C 0.5 1 2",
    ],
)
@pytest.mark.parametrize("tail", ["FIXED 1.2", "TIDAL tide YES"])
def test_surcharged_pipe_that_floods(assert_same_outflow, both, change, tail):
    ours, epa = both(
        f"{change}|[OUTFALLS]|O 0 {tail}|[CONDUITS]|C A O 200 0.013 0 0|[XSECTIONS]|C CIRCULAR 0.5 0 0 0"
        "|[INFLOWS]|A FLOW wave|[TIMESERIES]|wave 0 0 0.5 0.7 2 0.7 2.5 0|[CURVES]|tide TIDAL 0 0.8 2 2 24 0.8"
    )
    assert_same_outflow(ours, epa)


@pytest.mark.parametrize("link", ["[PUMPS]|L D A * ON", "[CONDUITS]|L D A 10 0.01 0 0|[XSECTIONS]|L DUMMY 0 0 0 0"])
def test_links_that_pass_whatever_arrives(assert_same_outflow, both, link):
    ours, epa = both(
        "[JUNCTIONS]|D 2 3|[DIVIDERS]|A 1 C CUTOFF 0.1 3|[OUTFALLS]|O 0 TIMESERIES sea YES|P 0.5 FREE|[CONDUITS]"
        "|C A O 80 0.013 0 0|E A P 80 0.013 0.4 0|[XSECTIONS]|C CIRCULAR 0.6 0 0 0|E CIRCULAR 0.6 0 0 0"
        f"|[INFLOWS]|D FLOW wave|[TIMESERIES]|wave 0 0 0.5 0.7 2 0.7 2.5 0|sea 0 0.2 2 2 4 0.2|{link}"
    )
    assert_same_outflow(ours, epa)


@pytest.mark.parametrize(
    "shape",
    ["CIRCULAR 0.6 0 0 0 1 1", "CIRCULAR 0.4 0 0 0 2 4", "RECT_CLOSED 0.5 0.4 0 0 2 14", "RECT_CLOSED 2 1 0 0 1 14"],
)
def test_steep_culvert_is_held_back_by_its_inlet(both, shape):
    culvert = f"[CONDUITS]|L T W 30 0.012 0 0|[XSECTIONS]|L {shape}"
    ours, epa = both(TANK.format(tank="FUNCTIONAL 0 0 100", tail="FREE") + culvert)
    assert ours.peak_node_depth_m["T"] == pytest.approx(epa.peak_depth_m["T"], rel=0.02)


@pytest.mark.parametrize(
    "tank",
    ["FUNCTIONAL 0 0 1500 0 0 150", "TABULAR a 0 0 100 60 0.3", "PYRAMIDAL 30 20 4 0 1|[EVAPORATION]|CONSTANT 4000"],
)
def test_tank_that_seeps_or_evaporates(both, tank):
    ours, epa = both(TANK.format(tank=tank, tail="FREE") + STRUCTURES["notch"] + "|[CURVES]|a STORAGE 0 800 2 2500")
    assert ours.seepage_volume_m3 > 0.08 * ours.inflow_volume_m3
    assert ours.outfall_volume_m3 == pytest.approx(epa.volume_m3, rel=0.01)
    assert abs(ours.continuity_error) < 1e-5


@pytest.mark.parametrize("loss", ["[LOSSES]|C 0 0 0 NO 300", "[EVAPORATION]|CONSTANT 7200"])
def test_channel_that_seeps_or_evaporates(both, loss):
    channel = PIPE.replace("CIRCULAR 1.5 0", "RECT_OPEN 1.5 4").replace("O 50", "O 300")
    ours, epa = both(f"{channel}[DWF]|A FLOW 0.4|{loss}")
    assert ours.outfall_flow_m3_s["O"][-1] == pytest.approx(0.4 - 0.3 / 3600 * 4 * 300, rel=1e-3)
    assert ours.outfall_flow_m3_s["O"][-1] == pytest.approx(epa.flow_m3_s[-1], rel=0.01)


def test_force_main_fills_at_once_under_bolted_covers(assert_same_outflow, both):
    ours, epa = both(
        "[STORAGE]|T 0 4 0 FUNCTIONAL 0 0 5|[JUNCTIONS]|A 1 0 0 500|B 2 200|[OUTFALLS]|O 30 FREE|[DWF]|T FLOW 0.01"
        "|[PUMPS]|L T A k|[CURVES]|k PUMP4 0 0 1 0.02|[CONDUITS]|C A B 50 0.012 0 0|E B O 50 0.012 0 0"
        "|[XSECTIONS]|C CIRCULAR 0.15 0 0 0|E CIRCULAR 0.15 0 0 0"
    )
    assert_same_outflow(ours, epa, volume=0.03)


def test_hot_start_goes_on_where_the_engine_stopped(assert_same_outflow, both, tmp_path):
    network = (
        "[OUTFALLS]|W 0 FREE|[STORAGE]|T 2 9 0 FUNCTIONAL 0 0 900|[JUNCTIONS]|A 4 3|[POLLUTANTS]|salt MG/L 0 0 0 0"
        f"|{STRUCTURES['side orifice']}|[CONDUITS]|C A T 80 0.013 0 0|[XSECTIONS]|C CIRCULAR 1 0 0 0|[FILES]|"
    )
    rule = "[CONTROLS]|RULE half|IF SIMULATION TIME > 1|THEN ORIFICE L SETTING = 0.5"
    both(f'{network}SAVE HOTSTART "{tmp_path}/warm.hsf"|[DWF]|A FLOW 0.6|{rule}')
    assert_same_outflow(*both(f'{network}USE HOTSTART "{tmp_path}/warm.hsf"'), peak=0.02)


def test_inflows_that_another_model_saved(assert_same_outflow, both, tmp_path):
    head = "SWMM5 Interface File|upstream|3600 - step|1 - constituents|FLOW LPS|1 - nodes|A|Node Year Mon Day Hr Min"
    rows = [f"A 2025 03 07 {hour:02d} 00 00 {flow}" for hour, flow in enumerate((0, 300, 100, 0))]
    (tmp_path / "flows.txt").write_text("\n".join([*head.split("|"), *rows, ""]))
    assert_same_outflow(*both(f'{PIPE}[FILES]|USE INFLOWS "{tmp_path}/flows.txt"'))
