import networkx as nx
import pytest
from etn_contracts import Bus, Feeder, Line
from etn_grid import power_flow
from etn_grid.readers.parallel import merge_parallel_lines
from etn_grid.readers.taps import fold_taps
from etn_grid.topology import lines_on_loops
from hypothesis import given, settings
from hypothesis import strategies as st

ohms, taps = st.floats(0.1, 3), st.floats(0.92, 1.08)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(r=ohms, x=ohms, first=taps, second=taps)
def test_merging_lines_and_folding_taps_change_no_voltage_or_loss(r, x, first, second):
    buses = (
        Bus(id="grid", base_kv=30, substation_pu=1.0),
        Bus(id="bar", base_kv=10),
        Bus(id="load", base_kv=10, p_mw=2, q_mvar=1),
    )
    lines = (
        Line(id="down", from_bus="grid", to_bus="bar", r_ohm=r, x_ohm=1, tap_ratio=first, leakage_us=20),
        Line(id="up", from_bus="bar", to_bus="grid", r_ohm=2, x_ohm=9 * x, tap_ratio=1 / first, charging_us=-9),
        Line(id="regulator", from_bus="load", to_bus="bar", r_ohm=0.1, x_ohm=0.2, tap_ratio=second),
    )
    drawn = Feeder(buses=buses, lines=lines, v_min_pu=0.8, v_max_pu=1.2)
    planned = fold_taps(merge_parallel_lines(drawn))
    assert [line.tap_ratio for line in planned.lines] == [1, 1]
    assert planned.v_min_pu <= planned.buses[0].substation_pu <= planned.v_max_pu
    before, after = power_flow(drawn), power_flow(planned)
    assert after.total_loss_kw == pytest.approx(before.total_loss_kw, rel=1e-6)
    assert after.voltage_pu["load"] == pytest.approx(before.voltage_pu["load"], rel=1e-7)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)).filter(lambda ends: ends[0] != ends[1]), max_size=11))
def test_a_line_is_on_a_loop_if_its_ends_stay_joined_without_it(edges):
    buses = [Bus(id=str(n), base_kv=10, substation_pu=1.0 if n < 2 else None) for n in range(8)]
    lines = [Line(id=str(n), from_bus=str(a), to_bus=str(b), r_ohm=1, x_ohm=1) for n, (a, b) in enumerate(edges)]
    expected = set()
    for n, ends in enumerate(edges):
        graph = nx.Graph([(0, 1), *edges[:n], *edges[n + 1 :]])
        graph.add_nodes_from(ends)
        if nx.has_path(graph, *ends):
            expected.add(str(n))
    assert lines_on_loops(Feeder(buses=buses, lines=lines), lines) == expected


def test_a_loop_of_couplers_has_a_power_flow():
    buses = [Bus(id="a", base_kv=10, substation_pu=1.0), Bus(id="b", base_kv=10), Bus(id="c", base_kv=10, p_mw=1)]
    lines = [Line(id=a + b, from_bus=a, to_bus=b, r_ohm=0, x_ohm=0) for a, b in ("ab", "bc", "ca")]
    flow = power_flow(Feeder(buses=buses, lines=lines))
    assert (flow.radial, flow.substation_kw, flow.min_voltage_pu) == (False, pytest.approx(1000), pytest.approx(1))


def pair(first, second):
    buses = (Bus(id="a", base_kv=10, substation_pu=1.0), Bus(id="b", base_kv=10, p_mw=1))
    one = Line(id="one", from_bus="a", to_bus="b", r_ohm=1, x_ohm=1, **first)
    return Feeder(buses=buses, lines=(one, Line(id="two", from_bus="b", to_bus="a", r_ohm=1, x_ohm=1, **second)))


@pytest.mark.parametrize(
    ("first", "second", "merged"),
    [
        (
            {"switch": "remote"},
            {"switch": "remote", "switch_guessed": True},
            {"switch": "remote", "switch_guessed": True},
        ),
        ({"switch": "remote", "switch_guessed": True}, {"switch": "fuse"}, {"switch": "fuse", "switch_guessed": False}),
        ({"switch": "remote"}, {"locked": True}, {"switch": "none", "remote_switch": False, "locked": True}),
        ({"phases": "c"}, {"phases": "a"}, {"phases": "ac"}),
        ({"tap_min": 0.8, "tap_max": 1.1}, {"tap_min": 1 / 1.1, "tap_max": 1.25}, {"tap_min": 0.8, "tap_max": 1.1}),
        ({"tap_min": 0.8, "tap_max": 1.1}, {}, {"tap_min": None, "tap_max": None}),
    ],
)
def test_merged_lines_keep_what_holds_for_both(first, second, merged):
    (line,) = merge_parallel_lines(pair(first, second)).lines
    assert {field: getattr(line, field) for field in merged} == merged


def test_folding_keeps_a_regulators_reach_and_the_voltage_limits():
    def folded(tap):
        regulator = Line(id="r", from_bus="a", to_bus="b", r_ohm=0, x_ohm=0, tap_ratio=tap, tap_min=0.85, tap_max=1.1)
        return fold_taps(pair({}, {}).model_copy(update={"lines": (regulator,)}))

    for feeder, tap in ((folded(0.95), 1), (folded(0.88), 0.88)):
        (line,), held_pu = feeder.lines, feeder.buses[0].substation_pu
        assert (line.tap_ratio, feeder.v_max_pu) == (tap, 1.1)
        assert (held_pu / line.tap_min, held_pu / line.tap_max) == pytest.approx((1 / 0.85, 1 / 1.1))
