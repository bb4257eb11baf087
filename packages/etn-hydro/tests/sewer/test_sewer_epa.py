"""The sewer model beside the EPA engine, one feature at a time and on the reference files."""

from types import SimpleNamespace

import numpy as np
import pytest
from etn_hydro.sewer import read_swmm, route_sewers

solver = pytest.importorskip("swmm.toolkit.solver", reason="needs swmm-toolkit")
codes = pytest.importorskip("swmm.toolkit.shared_enum")
NODE, TOTAL_INFLOW, OUTFALL = codes.ObjectType.NODE, codes.NodeResult.TOTAL_INFLOW, codes.NodeType.OUTFALL

OPTIONS = """
[OPTIONS]
FLOW_UNITS {unit}
FLOW_ROUTING DYNWAVE
START_DATE 03/07/2025
END_DATE 03/07/2025
END_TIME 03:00
ROUTING_STEP 2
WET_STEP 00:00:20
REPORT_STEP 00:01:00
"""


def run_epa(path, scratch):
    solver.swmm_open(str(path), str(scratch / "epa.rpt"), str(scratch / "epa.out"))
    length, flow = {0: (0.3048, 0.3048**3), 3: (1, 1), 4: (1, 1e-3)}[
        solver.simulation_get_unit(codes.UnitProperty.FLOW_UNIT)
    ]
    nodes = {solver.project_get_id(NODE, i): i for i in range(solver.project_get_count(NODE))}
    outfalls = [i for i in nodes.values() if solver.node_get_type(i) == OUTFALL]
    solver.swmm_start(0)
    samples = [(0, 0)]
    while days := solver.swmm_step():
        samples.append((86400 * days, flow * sum(solver.node_get_result(i, TOTAL_INFLOW) for i in outfalls)))
    peak_depth_m = {name: length * solver.node_get_stats(i).maxDepth for name, i in nodes.items()}
    solver.swmm_end()
    solver.swmm_close()
    time_s, flows = np.array(samples).T
    return SimpleNamespace(volume_m3=np.trapezoid(flows, time_s), peak_m3_s=flows.max(), peak_depth_m=peak_depth_m)


@pytest.fixture
def both(tmp_path):
    def run(text, unit="CMS"):
        path = tmp_path / "net.inp"
        path.write_text(OPTIONS.format(unit=unit) + text.replace("|", "\n") + "\n")
        return route_sewers(read_swmm(path)), run_epa(path, tmp_path)

    return run


def assert_same_outflow(ours, epa, volume=0.02, peak=0.10):
    assert ours.outfall_volume_m3 == pytest.approx(epa.volume_m3, rel=volume)
    assert ours.peak_outfall_flow_m3_s == pytest.approx(epa.peak_m3_s, rel=peak)
    assert abs(ours.continuity_error) < 1e-5


@pytest.mark.parametrize(
    "name", ["extran1", "extran3", "extran4", "extran7", "test1", "test3", "test4", "test5", "user1"]
)
def test_reference_file(reference_data, tmp_path, name):
    path = reference_data / "swmm" / f"{name}.inp"
    assert_same_outflow(route_sewers(read_swmm(path)), run_epa(path, tmp_path))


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
def test_tank_drained_by_each_structure(both, name, unit):
    ours, epa = both(TANK.format(tank="FUNCTIONAL 100 1 300", tail="FREE") + STRUCTURES[name], unit)
    assert_same_outflow(ours, epa, volume=0.01, peak=0.02)
    assert ours.peak_node_depth_m["T"] == pytest.approx(epa.peak_depth_m["T"], rel=0.02)


def test_pump_rated_by_lift(both):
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


def test_inflows_with_patterns(both):
    ours, epa = both(
        PIPE + "[OPTIONS]|START_TIME 22:00|END_DATE 03/08/2025|[DWF]|A FLOW 100 hours months days weekend"
        "|[INFLOWS]|A FLOW burst FLOW 1 2 30 hours"
        "|[TIMESERIES]|burst 03/07/2025 23:00 50 23:30 80|burst 03/08/2025 0:30 60"
        "|[PATTERNS]|hours HOURLY 0.5 0.6 0.7|months MONTHLY 1 1 1.5|days DAILY 1 1 1 1 1 0.8 1.3"
        "|weekend WEEKEND 2 1.5",
        "LPS",
    )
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
def test_runoff(both, soil, route):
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
def test_surcharged_pipe_that_floods(both, change, tail):
    ours, epa = both(
        f"{change}|[OUTFALLS]|O 0 {tail}|[CONDUITS]|C A O 200 0.013 0 0|[XSECTIONS]|C CIRCULAR 0.5 0 0 0"
        "|[INFLOWS]|A FLOW wave|[TIMESERIES]|wave 0 0 0.5 0.7 2 0.7 2.5 0|[CURVES]|tide TIDAL 0 0.8 2 2 24 0.8"
    )
    assert_same_outflow(ours, epa)


@pytest.mark.parametrize("link", ["[PUMPS]|L D A * ON", "[CONDUITS]|L D A 10 0.01 0 0|[XSECTIONS]|L DUMMY 0 0 0 0"])
def test_links_that_pass_whatever_arrives(both, link):
    ours, epa = both(
        "[JUNCTIONS]|D 2 3|[DIVIDERS]|A 1 C CUTOFF 0.1 3|[OUTFALLS]|O 0 TIMESERIES sea YES|P 0.5 FREE|[CONDUITS]"
        "|C A O 80 0.013 0 0|E A P 80 0.013 0.4 0|[XSECTIONS]|C CIRCULAR 0.6 0 0 0|E CIRCULAR 0.6 0 0 0"
        f"|[INFLOWS]|D FLOW wave|[TIMESERIES]|wave 0 0 0.5 0.7 2 0.7 2.5 0|sea 0 0.2 2 2 4 0.2|{link}"
    )
    assert_same_outflow(ours, epa)
