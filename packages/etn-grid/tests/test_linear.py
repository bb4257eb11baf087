import itertools
import random

import networkx as nx
import pytest
from etn_contracts import Bus, Feeder, Generator, InputError, Line
from etn_grid import Conditions, add_island_restoration, add_preparation, add_restoration, linear_flow, restore
from etn_grid.linear import radiality
from etn_grid.linear.ranges import FlowRanges
from pyscipopt import Model


def meshed_feeder(seed):
    chance = random.Random(seed)
    buses = [
        Bus(
            id=str(i),
            base_kv=10,
            p_mw=chance.uniform(0.1, 0.6),
            q_mvar=chance.uniform(-0.1, 0.3),
            weight=chance.choice([1, 5]),
            substation_pu=1.0 if i == 0 or (i == 6 and seed % 2) else None,
        )
        for i in range(7)
    ]
    ends = [(chance.randrange(i), i) for i in range(1, 7)] + [chance.sample(range(7), 2) for _ in range(3)]
    lines = [
        Line(
            id=f"L{k}",
            from_bus=str(a if k % 2 else b),
            to_bus=str(b if k % 2 else a),
            r_ohm=chance.uniform(1, 6),
            x_ohm=chance.uniform(1, 4),
            rating_mva=chance.choice([None, 0.9]),
            closed=k < 5,
            remote_switch=k >= 4,
        )
        for k, (a, b) in enumerate(ends)
    ]
    unit = Generator(id="G", bus="3", p_max_mw=0.5, s_max_mva=0.55)
    return Feeder(buses=buses, lines=lines, generators=[unit], v_min_pu=0.95)


def least(add):
    model = Model()
    model.hideOutput()
    model.setObjective(add(model))
    model.optimize()
    return model.getObjVal() if model.getNSols() else float("inf")


def radial_settings(feeder, failed):
    remote = [line.id for line in feeder.lines if line.remote_switch]
    node = {bus.id: "root" if bus.substation_pu else bus.id for bus in feeder.buses}
    for states in itertools.product((0, 1), repeat=len(remote)):
        closed = dict(zip(remote, states, strict=True))
        on = [x for x in feeder.lines if closed.get(x.id, x.closed) and x.id != failed]
        if nx.is_forest(nx.MultiGraph([(node[x.from_bus], node[x.to_bus]) for x in on])):
            yield {(line, 1): state for line, state in closed.items()}


@pytest.mark.parametrize("seed", range(8))
def test_switching_equals_enumeration_with_either_radial_rule_and_without_flow_ranges(seed, monkeypatch):
    feeder, failed = meshed_feeder(seed), f"L{seed % 4}"

    def cost(switches):
        given = Conditions(failed={(failed, 1): 1}, switches=switches)
        return least(lambda model: add_restoration(model, feeder, given).cost)

    by_loops = cost({})
    monkeypatch.setattr(radiality, "MAX_TIES_FOR_LOOP_ROWS", 0)
    by_tree = cost({})
    monkeypatch.setattr(FlowRanges, "among", lambda self, lines, period: dict.fromkeys(lines, ((-99, 99),) * 2))
    enumerated = min(cost(switches) for switches in radial_settings(feeder, failed))
    assert (by_loops, by_tree) == pytest.approx((enumerated, enumerated), abs=1e-6)
    relaxed = least(lambda model: add_island_restoration(model, feeder, Conditions(failed={(failed, 1): 1})))
    assert relaxed <= enumerated + 1e-6


def two_buses(**limits):
    buses = [Bus(id="s", base_kv=10, substation_pu=1.0), Bus(id="a", base_kv=10, p_mw=2.0, q_mvar=1.0)]
    return Feeder(buses=buses, lines=[Line(id="L", from_bus="s", to_bus="a", r_ohm=3, x_ohm=4)], **limits)


def test_the_voltage_limit_sheds_what_the_drop_formula_says():
    served = (1 - 0.95**2) / (2 * (3 * 2.0 + 4 * 1.0) / 100)
    restored = restore(two_buses(v_min_pu=0.95), [])
    assert restored.cost == pytest.approx(2.0 * (1 - served))
    assert restored.operation.voltage_pu["a"] == pytest.approx(0.95, abs=1e-6)


def test_the_state_before_the_storm_sheds_nothing():
    assert least(lambda model: add_preparation(model, two_buses(v_min_pu=0.85)).cost) == 0
    assert least(lambda model: add_preparation(model, two_buses(v_min_pu=0.95)).cost) == float("inf")


def test_an_unknown_line_is_named():
    with pytest.raises(InputError, match='no line "l" \\(did you mean "L"'):
        restore(two_buses(), ["l"])


def chain(*lines, loads=(), **limits):
    """Lines as (ends, fields), from the substation `s`; each letter of `loads` takes 1 MW."""
    names = dict.fromkeys(end for ends, _ in lines for end in ends)
    buses = [Bus(id=x, base_kv=10, p_mw=float(x in loads), substation_pu=1.0 if x == "s" else None) for x in names]
    drawn = [Line(id=a + b, from_bus=a, to_bus=b, **{"r_ohm": 0.1, "x_ohm": 0.1} | more) for (a, b), more in lines]
    return Feeder(buses=buses, lines=drawn, **limits)


TIE = {"closed": False, "switch": "remote"}


@pytest.mark.parametrize(("zones", "shed"), [(None, 0), ("manual", 2), ("remote", 3)])
def test_a_fault_takes_out_its_zone(zones, shed):
    lines = ("sa", {}), ("ab", {}), ("bc", {"switch": "manual"}), ("cd", {"switch": "fuse"}), ("sd", TIE)
    assert restore(chain(*lines, loads="abcd"), ["ab"], zones=zones).cost == pytest.approx(shed)


@pytest.mark.parametrize(("load_phases", "shed"), [("abc", 1), ("a", 0)])
def test_a_tie_carries_no_load_on_phases_that_it_lacks(load_phases, shed):
    feeder = chain(("sa", {"phases": load_phases}), ("sb", {}), ("ab", TIE | {"phases": "a"}), loads="ab")
    assert restore(feeder, ["sa"]).cost == pytest.approx(shed)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_regulator_lifts_the_voltage_within_its_range(backwards):
    ratio = 1 / 0.95 if backwards else 0.95
    regulator = {"r_ohm": 0, "x_ohm": 0, "tap_min": min(ratio, 1), "tap_max": max(ratio, 1)}
    feeder = chain(("as" if backwards else "sa", regulator), ("ab", {"r_ohm": 20}), loads="b")
    restored = restore(feeder, [], taps=True)
    assert restore(feeder, []).cost == pytest.approx(1 - (1 - 0.81) / 0.4)
    assert restored.cost == pytest.approx(1 - (1 / 0.95**2 - 0.81) / 0.4)
    assert list(restored.operation.tap_ratio.values()) == pytest.approx([ratio])
    swept = linear_flow(feeder, [x.id for x in feeder.lines], {"b": 1 - restored.cost}, taps=True)
    assert swept.voltage_pu == pytest.approx(restored.operation.voltage_pu, abs=1e-6)


@pytest.mark.parametrize(("forms", "shed"), [(None, 1), (True, 0)])
def test_an_island_needs_a_source_that_forms_a_grid(forms, shed):
    sun = Generator(id="PV", bus="a", kind="wind", p_max_mw=2, s_max_mva=2, grid_forming=forms)
    feeder = chain(("sa", {}), loads="a", generators=[sun])
    assert restore(feeder, ["sa"], grid_forming=True).cost == pytest.approx(shed)
    assert restore(feeder, ["sa"]).cost == pytest.approx(0)
