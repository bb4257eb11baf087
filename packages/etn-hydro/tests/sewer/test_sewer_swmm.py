"""Reading SWMM files: units, what is named as left out, and bad input."""

import math
from pathlib import Path

import pytest
from etn_contracts import InputError
from etn_hydro.sewer import read_swmm, route_sewers
from hypothesis import given, settings
from hypothesis import strategies as st

NETWORK = """[OPTIONS]
FLOW_UNITS CMS
END_TIME 0:10
[JUNCTIONS]
;;Name Invert Depth
"Café 1" 10 2 ; a comment
007 9 0
[STORAGE]
tank 8 3 0 FUNCTIONAL 0 0 20
[OUTFALLS]
sea 7 FIXED 7.2 NO
[CONDUITS]
pipe "café 1" 007 100 0.013 0 0.25
[ORIFICES]
hole 007 tank SIDE 0 0.6
[PUMPS]
lift tank sea rating ON
[XSECTIONS]
pipe CIRCULAR 0.5 0 0 0 1
hole CIRCULAR 0.3 0 0 0
[INFLOWS]
"Café 1" FLOW wave FLOW 1 0.5
[CURVES]
rating PUMP4 0 0 1 0.2
[TIMESERIES]
wave 0 0 0:05 0.2
wave 0.125 0
[COORDINATES]
007 1200.5 -40
"""
LAND = "[SUBCATCHMENTS]\nS G 007 1 50 100 1 0\n[SUBAREAS]\nS 0.01 0.1 1 1 25 OUTLET\n[RAINGAGES]\nG VOLUME 0:05 1 "
FAULTS = Path(__file__).with_name("faults")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("swmm") / "town.inp"

    def read_text(text, encoding="utf-8"):
        path.write_text(text, encoding=encoding)
        return read_swmm(path)

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_ids_levels_and_coordinates(read, encoding):
    network = read(NETWORK, encoding)
    assert [node.id for node in network.nodes] == ["Café 1", "007", "tank", "sea"]
    assert network.links[0].to_level_m == 9.25
    assert network.nodes[1].rim_depth_m == pytest.approx(0.75)
    assert network.coordinates[1].tolist() == [1200.5, -40]
    assert network.notes == ()
    assert route_sewers(network).inflow_volume_m3 == pytest.approx(0.1 * 450 / 2)


@pytest.mark.parametrize(
    ("unit", "flow_m3_s", "length_m"),
    [
        ("CFS", 0.0283168, 0.3048),
        ("GPM", 6.30902e-5, 0.3048),
        ("MGD", 0.0438126, 0.3048),
        ("LPS", 0.001, 1),
        ("MLD", 0.0115741, 1),
    ],
)
def test_units(read, unit, flow_m3_s, length_m):
    network = read(NETWORK.replace("CMS", unit))
    assert network.inflows[0].scale == pytest.approx(0.5 * flow_m3_s, rel=1e-5)
    assert network.links[0].section.area_m2[-1] == pytest.approx(math.pi / 16 * length_m**2, rel=1e-3)
    assert network.nodes[2].plan_area.at(0) == pytest.approx(20 * length_m**2)
    assert network.nodes[3].tailwater.at(0) == pytest.approx(7.2 * length_m)


def test_offsets_given_as_elevations(read):
    text = NETWORK.replace("0 0.25", "* 9.25").replace("SIDE 0", "SIDE 9") + "[OPTIONS]\nLINK_OFFSETS ELEVATION"
    network = read(text)
    assert (network.links[0].from_level_m, network.links[0].to_level_m, network.notes) == (10, 9.25, ())


def test_rectangle_with_a_round_floor(read):
    section = read(NETWORK.replace("CIRCULAR 0.5 0 0", "RECT_ROUND 2 2 1")).links[0].section
    area, perimeter = 2 + math.pi / 2, 4 + math.pi
    assert section.factor[-1] == pytest.approx(area * (area / perimeter) ** (2 / 3), rel=1e-3)


def test_force_main_loses_the_hazen_williams_head(read):
    pipe = read(NETWORK.replace("CIRCULAR 0.5 0", "FORCE_MAIN 0.5 120")).links[0]
    flow = math.pi / 16
    slope = 10.67 * flow**1.852 / (120**1.852 * 0.5**4.87)
    assert (flow * pipe.manning / pipe.section.factor[-1]) ** 2 == pytest.approx(slope, rel=0.01)


def test_flow_limit_floods_the_rest(read):
    result = route_sewers(read(NETWORK.replace("0 0.25", "0 0.25 0 0.01")), reach_m=50)
    assert result.peak_link_flow_m3_s["pipe"] == pytest.approx(0.01, rel=0.01)
    assert list(result.node_flooding_m3) == ["Café 1"]


@pytest.mark.parametrize(
    ("added", "named"),
    [
        ("[INLET_USAGE]\npipe grate 007", "[INLET_USAGE]"),
        ("[EVENTS]\n1/1/2004 0:00 1/1/2004 0:05", "[EVENTS]"),
        ("[FILES]\nUSE HOTSTART warm.hsf", "missing are left out; put them beside the .inp file: warm.hsf"),
        ("[FILES]\nUSE HOTSTART town.inp", "does not fit"),
        ("[FILES]\nUSE RUNOFF saved.bin", "saved.bin"),
        ("[EVAPORATION]\nTEMPERATURE", "climate file"),
        ("[OPTIONS]\nALLOW_PONDNG YES", 'did you mean "ALLOW_PONDING"'),
        ("[LOSES]\npipe 1 1 0", 'did you mean "LOSSES"'),
        ("[INFLOWS]\n007 FLOW gauge\n[TIMESERIES]\ngauge FILE flows.dat", "gauge (flows.dat)"),
        (LAND + "FILE lost.dat ST1 MM", 'no file "lost.dat"'),
        (LAND + "TIMESERIES old\n[TIMESERIES]\nold 1/1/1999 0:00 5", "outside the run"),
        (LAND.replace("1 0\n", "1 0 drift\n") + "TIMESERIES wave", "Snow packs"),
    ],
)
def test_what_is_left_out_is_a_warning(read, added, named):
    network = read(NETWORK + added)
    (warning,) = network.warnings
    assert named in warning
    assert route_sewers(network).warnings == network.notes == network.warnings


@pytest.mark.parametrize(
    "added",
    [
        "[OPTIONS]\nFLOW_ROUTING KINWAVE",
        "[FILES]\nSAVE HOTSTART warm.hsf\n[COORDINATES]\ntank NaN NaN",
        "[RAINGAGES]\nidle VOLUME 1 1 FILE lost.dat ST1 MM\n[XSECTIONS]\npipe CIRCULAR 0.6 0 0 0",
        "[CONDUITS]\nloop 007 007 10 0.013 0 0\n[XSECTIONS]\nloop CIRCULAR 1 0 0 0",
    ],
)
def test_what_moves_no_water_is_only_a_note(read, added):
    network = read(NETWORK + added)
    assert (len(network.notes), network.warnings) == (1, ())


def test_a_carriage_return_does_not_end_a_comment(read):
    assert len(read(NETWORK.replace("a comment", "High St\rby the prison")).nodes) == 4


def test_keywords_count_by_their_first_letters(read):
    text = NETWORK.replace("[JUNCTIONS]", "[junc]").replace("[XSECTIONS]", "[XSECT]").replace("[CURVES]", "[CURVE")
    network = read(
        text.replace("CMS", "cms,").replace("pipe CIRCULAR", "pipe Circular_pipe").replace("7.2 NO", "7.2 None")
    )
    assert network.notes == ()
    assert route_sewers(network).outfall_volume_m3 == route_sewers(read(NETWORK)).outfall_volume_m3


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Колодец колодец"),
        ("cp932", "雨水ます 表面ソ"),
        ("cp949", "우수맨홀 방류구"),
        ("cp1253", "φρεάτιο ΦΡΕΆΤΙΟ"),
    ],
)
def test_names_in_any_code_page_stay_apart(read, encoding, names):
    first, second = names.split()
    network = read(NETWORK.replace("afé 1", first).replace("007", second).replace("tank", first), encoding)
    assert len({node.id for node in network.nodes}) == 4
    assert route_sewers(network).outfall_volume_m3 == route_sewers(read(NETWORK)).outfall_volume_m3


@pytest.mark.parametrize(
    ("name", "volume_m3"),
    [
        *(("rule_pump", 2126), ("ideal_pump_tank", 360), ("rain_file", 475), ("rdii", 2000), ("seep", 0)),
        *(("sect_short", 475), ("sect_sing", 475), ("imperv_over", 1942), ("dup_xsect", 3233), ("tank_depth0", 3230)),
        *(("big5", 475), ("title1250", 475), ("enc_gbk", 3233)),
    ],
)
def test_outfall_volume_is_the_engines(name, volume_m3):
    result = route_sewers(read_swmm(FAULTS / f"{name}.inp"))
    assert result.outfall_volume_m3 == pytest.approx(volume_m3, rel=0.003)
    assert result.peak_outfall_flow_m3_s < 0.6
    assert result.warnings == ()


def test_a_long_trunk_takes_few_steps_and_reports_progress():
    shares = []
    result = route_sewers(read_swmm(FAULTS / "trunk.inp"), reach_m=400, progress=shares.append)
    assert result.steps < 3000
    assert (len(shares) > 1, shares[-1], sorted(shares)) == (True, 1, shares)


def test_all_faults_are_reported_at_once(read):
    text = NETWORK.replace("007 100", "008 -100").replace("9 0", "9,5 0").replace("pipe CIRCULAR", "pipe CIRCLE")
    with pytest.raises(InputError) as raised:
        read(text.replace("wave 0.125", "wave 0.01") + "[OUTFALLS]\nTANK 1 FREE")
    found = [f"{fault.place}: {fault.message}" for fault in raised.value.faults]
    expected = [
        "line 31, [OUTFALLS] TANK: is already given on line 9",
        'line 7, [JUNCTIONS] 007: the invert elevation must be a number, got "9,5"; use a decimal point',
        'line 13, [CONDUITS] pipe: there is no node "008" (did you mean "007"?)',
        "line 19, [XSECTIONS] pipe: the shape must be one of",
        "line 13, [CONDUITS] pipe: the length must be above 0, got -100",
        "line 27, [TIMESERIES] wave: time goes backwards",
    ]
    assert [fault[: len(start)] for fault, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x,y\n1,2,3\n", "give a SWMM 5"),
        (NETWORK.replace("0:10", "0:00"), "does not end after it starts"),
        (NETWORK + "[OPTIONS]\nEND_DATE 1/1/2104", "set an earlier END_DATE"),
        (NETWORK + "[OPTIONS]\nSTART_DATE 28/06/2025", "month/day/year"),
    ],
    ids=["table", "no duration", "a century", "day first"],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        route_sewers(read(text))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.data())
def test_a_spoilt_field_is_refused_or_routed_soundly(read, data):
    lines = [line.split(" ") for line in NETWORK.splitlines()]
    words = data.draw(st.sampled_from([line for line in lines if len(line) > 1 and line[0] != "END_TIME"]))
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
        st.sampled_from(["", ";", "0", "-1", "nan", "1e400", "1e-9", "900", "*", '""', "sea", "1/2/3"])
    )
    try:
        result = route_sewers(read("\n".join(" ".join(line) for line in lines)))
    except InputError as error:
        assert all(fault.file.endswith("town.inp") for fault in error.faults)
    else:
        assert abs(result.continuity_error) < 1e-3
