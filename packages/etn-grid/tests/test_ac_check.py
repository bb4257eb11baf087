import copy
import itertools
import math
import random
from types import SimpleNamespace

import pytest
from etn_contracts import Bus, Feeder, Generator, Injection, InputError, Line, Operation, Vehicle, deadline
from etn_grid import AcCheck, Conditions, MobileUnit, add_restoration, check_ac, power_flow
from etn_grid.ac import redispatch, remedy
from pyscipopt import Model

KV = 10.0


def pair(*, r_ohm=5.0, x_ohm=0.0, p_mw=1.0, q_mvar=0.0, substation=1.0, generators=(), **line):
    """Bus `a` feeds the load at bus `b`."""
    buses = (
        Bus(id="a", base_kv=KV, substation_pu=substation),
        Bus(id="b", base_kv=KV, p_mw=p_mw, q_mvar=q_mvar, weight=3),
    )
    lines = (Line(id="ab", from_bus="a", to_bus="b", r_ohm=r_ohm, x_ohm=x_ohm, **line),)
    return Feeder(buses=buses, lines=lines, generators=generators)


def operation(period=1, *feeds, **fields):
    injections = [Injection(id=name, kind=kind, bus="a", p_mw=p_mw, q_mvar=0) for name, kind, p_mw in feeds]
    blank = {"switches": {}, "line_p_mw": {}, "line_q_mvar": {}, "voltage_pu": {}, "shed_fraction": {}}
    return Operation(period=period, injections=injections, **blank | fields)


def battery(**fields):
    return Vehicle(id="B", kind="battery", depot="d", power_kw=2000, **{"reactive_kvar": 500} | fields)


def test_a_sound_operation_passes_with_the_exact_loss(capfd):
    check = check_ac(pair(), [operation(0), operation(1)], period_h=0.5)
    voltage = (1 + math.sqrt(1 - 4 * 0.05)) / 2
    assert check.status == "passed"
    assert check.min_voltage_pu == pytest.approx(voltage)
    assert check.loss_mwh == pytest.approx(0.5 * 0.05 / voltage**2)
    assert "every limit holds" in check.summary()
    assert AcCheck.model_validate_json(check.model_dump_json()) == check
    assert capfd.readouterr() == ("", "")


def test_a_voltage_that_the_linear_model_just_allows_needs_shedding():
    # LinDistFlow puts 1.9 MW at exactly 0.9 pu. The true limit is V (1 - V) / r = 1.8 MW.
    check = check_ac(pair(p_mw=1.9), [operation(0), operation(1)], period_h=0.5)
    assert check.status == "extra_shedding"
    assert check.extra_shed_mwh == pytest.approx(0.05, rel=1e-4)
    assert check.extra_cost == pytest.approx(0.15, rel=1e-4)
    assert check.pre_storm_shed_kw == pytest.approx(100, rel=1e-4)
    assert [violation.kind for violation in check.islands[1].planned.violations] == ["undervoltage"]
    assert "50.00 kWh" in check.summary()


def test_a_load_beyond_voltage_collapse_is_shed_too():
    check = check_ac(pair(p_mw=9), [operation(1), operation(2, shed_fraction={"b": 0.9})], period_h=1)
    assert [island.planned is None for island in check.islands] == [True, False]
    assert check.extra_shed_mwh == pytest.approx(7.2, rel=1e-5)


def test_losses_count_against_a_rating():
    check = check_ac(pair(rating_mva=1.0), [operation()], period_h=1)
    assert check.max_loading_percent > 105
    assert check.extra_shed_mwh == pytest.approx(0.05, rel=1e-4)


def test_a_full_generator_cannot_cover_the_losses_and_raises_its_voltage():
    truck = Vehicle(id="T", kind="generator", depot="d", power_kw=1000)
    check = check_ac(pair(substation=None), [operation(1, ("T", "generator", 1.0))], vehicles=[truck], period_h=1)
    assert check.extra_shed_mwh == pytest.approx(0.05 / 1.1**2, rel=1e-4)


def test_a_ramp_limits_the_redispatch():
    unit = Generator(id="G", bus="a", p_max_mw=5, s_max_mva=5, ramp_mw_per_h=1.0)
    feeder = pair(substation=None, generators=(unit,))
    dark = operation(1, ("G", "dispatchable", 0.0), shed_fraction={"b": 1})
    check = check_ac(feeder, [dark, *(operation(t, ("G", "dispatchable", 1.0)) for t in (2, 3))], period_h=1)
    assert [violation.kind for violation in check.islands[0].planned.violations] == ["ramp"]
    assert [sum(i.extra_shed_kw.values()) for i in check.islands] == pytest.approx([50 / 1.1**2, 0], rel=1e-4)


@pytest.mark.parametrize("energy_kwh", [2600, 9000])
def test_a_battery_has_no_energy_for_the_losses(energy_kwh):
    # The larger battery is met in mid-storm, with the same charge left.
    steps = [operation(t, ("B", "battery", 1.0), charge_kwh={"B": kwh}) for t, kwh in ((4, 1350), (5, 100))]
    fleet = [battery(energy_kwh=energy_kwh, reserve_kwh=100, efficiency=0.8)]
    check = check_ac(pair(substation=None), steps, vehicles=fleet, period_h=1)
    assert check.extra_shed_mwh == pytest.approx(2 * 0.05 / 1.1**2, rel=1e-4)


def test_a_second_source_takes_over_without_shedding():
    units = tuple(Generator(id=name, bus="a", p_max_mw=0.53, s_max_mva=1) for name in "GH")
    step = operation(1, ("G", "dispatchable", 0.5), ("H", "dispatchable", 0.5))
    check = check_ac(pair(substation=None, generators=units), [step], period_h=1)
    assert (check.status, check.extra_shed_mwh) == ("redispatched", 0)


def test_wind_alone_is_flagged_and_its_load_is_lost():
    wind = Generator(id="W", bus="a", kind="wind", p_max_mw=2, s_max_mva=2)
    check = check_ac(pair(substation=None, generators=(wind,)), [operation(2, ("W", "wind", 1.0))], period_h=0.25)
    assert check.periods_without_grid_forming == (2,)
    assert check.extra_shed_mwh == pytest.approx(0.25)
    assert "no grid-forming source" in check.summary()


def test_a_source_without_reactive_power_cannot_charge_a_cable():
    fleet = [battery(energy_kwh=5000, reactive_kvar=0)]
    feeder = pair(substation=None, charging_us=500)
    check = check_ac(feeder, [operation(1, ("B", "battery", 1.0))], vehicles=fleet, period_h=1)
    assert check.extra_shed_mwh == pytest.approx(1)
    assert "stays dark" in check.summary()


def test_a_limit_that_no_redispatch_meets_is_not_a_pass():
    check = check_ac(pair(tap_ratio=0.8), [operation()], period_h=1)
    assert check.status == "violated"
    assert "overvoltage at b" in check.summary()


def ring():
    """Two lines of 10 ohm side by side, which sweeps cannot solve."""
    feeder = pair(r_ohm=10, p_mw=1.9)
    return feeder.model_copy(update={"lines": (*feeder.lines, feeder.lines[0].model_copy(update={"id": "twin"}))})


def test_a_meshed_island_is_left_to_ipopt():
    check = check_ac(ring(), [operation(1), operation(2)], period_h=1)
    assert check.extra_shed_mwh == pytest.approx(0.2, rel=1e-4)
    assert [island.redispatched_by for island in check.islands] == ["ipopt", "ipopt"]


def test_a_failed_solve_is_not_a_pass(monkeypatch):
    monkeypatch.setattr(redispatch, "_ITERATIONS", 1)
    check = check_ac(ring(), [operation()], period_h=1)
    assert (check.status, check.extra_shed_mwh, check.extra_cost) == ("failed", None, None)
    assert "IPOPT: maximum iterations exceeded" in check.summary()


def test_sweeps_stand_in_for_ipopt_and_say_so(monkeypatch):
    monkeypatch.setattr(redispatch, "_ITERATIONS", 1)
    check = check_ac(pair(p_mw=1.9), [operation()], period_h=1)
    assert (check.status, check.islands[0].redispatched_by) == ("extra_shedding", "sweeps")
    assert check.extra_shed_mwh == pytest.approx(0.1, rel=0.02)
    assert "by sweeps" in check.summary()


def test_wherever_the_time_runs_out_the_result_is_sound_or_says_so(monkeypatch):
    """Each look at the clock takes a second, so every limit stops the check at another place."""
    clock = itertools.count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    steps, seen = [operation(1), operation(2, shed_fraction={"b": 0.01})], set()
    for limit_s in range(60):
        check = check_ac(pair(p_mw=1.9), steps, period_h=1, time_limit_s=limit_s)
        done = [island.period for island in check.islands if island.checked]
        assert sorted((*done, *check.unchecked_periods)) == [1, 2]
        assert all(island.final.min_voltage_pu > 0.9 - 1e-5 for island in check.islands if island.checked)
        assert (check.extra_cost is None) == bool(check.unchecked_periods) == ("ran out of time" in check.summary())
        seen.add((check.status, len(check.islands), len(done)))
    assert seen >= {("failed", 0, 0), ("failed", 2, 0), ("failed", 2, 1), ("extra_shedding", 2, 2)}


@pytest.mark.parametrize("options", [{"period_h": 0}, {"period_h": {2: 1}}, {"period_h": 1, "time_limit_s": math.nan}])
def test_impossible_times_are_refused(options):
    with pytest.raises(InputError):
        check_ac(pair(), [operation()], **options)


def test_each_period_counts_by_its_own_length():
    check = check_ac(pair(p_mw=1.9), [operation(t) for t in range(3)], period_h={1: 0.25, 2: 4})
    assert check.extra_shed_mwh == pytest.approx(0.1 * 4.25, rel=1e-4)


def test_dead_buses_and_isolated_lines_carry_nothing():
    unit = Generator(id="G", bus="a", p_max_mw=2, s_max_mva=2)
    drowned = operation(1, ("G", "dispatchable", 0.0), dead_buses=("a",), isolated_lines=("ab",))
    check = check_ac(pair(generators=(unit,)), [drowned, operation(2, isolated_lines=("ab",))], period_h=1)
    assert [(x.period, x.buses, x.grid_forming) for x in check.islands] == [
        (1, ("b",), False),
        (2, ("a",), True),
        (2, ("b",), False),
    ]


@pytest.mark.parametrize(("kind", "forms", "lost_mwh"), [("wind", True, 0), ("dispatchable", False, 1)])
def test_a_generator_forms_a_grid_if_it_says_so(kind, forms, lost_mwh):
    unit = Generator(id="G", bus="a", kind=kind, p_max_mw=2, s_max_mva=2, grid_forming=forms)
    check = check_ac(pair(substation=None, generators=(unit,)), [operation(1, ("G", kind, 1.0))], period_h=1)
    assert check.extra_shed_mwh == pytest.approx(lost_mwh)


def test_a_regulator_holds_its_planned_voltage_as_far_as_its_range_goes():
    # For 1 MW at 1 pu behind 0.05 pu, the regulator must put out 1.05 pu.
    step = operation(voltage_pu={"a": 1, "b": 1}, tap_ratio={"ab": 1.0})
    wide, narrow = (check_ac(pair(tap_min=x, tap_max=1.1), [step], period_h=1).islands[0].planned for x in (0.9, 0.98))
    assert (wide.voltage_pu["b"], wide.tap_ratio["ab"]) == pytest.approx((1, 1 / 1.05))
    assert narrow.tap_ratio["ab"] == 0.98
    assert narrow.voltage_pu["b"] == pytest.approx((1 / 0.98 + math.sqrt(1 / 0.98**2 - 0.2)) / 2)


def test_regulators_in_a_row_hold_their_far_side_whichever_way_they_point():
    buses = [Bus(id="0", base_kv=KV, substation_pu=1), *(Bus(id=n, base_kv=KV, p_mw=0.3) for n in "123")]
    regulator = {"r_ohm": 3, "x_ohm": 2, "tap_min": 0.9, "tap_max": 1.1}
    lines = [Line(id=a + b, from_bus=a, to_bus=b, **regulator) for a, b in ("01", "21", "23")]
    wanted = {"0": 1, "1": 1.02, "2": 0.97, "3": 1.01}
    step = operation(voltage_pu=wanted, tap_ratio={line.id: 1 for line in lines})
    check = check_ac(Feeder(buses=buses, lines=lines), [step], period_h=1)
    assert check.islands[0].planned.voltage_pu == pytest.approx(wanted)


@pytest.mark.parametrize("ipopt_buses", [0, 1000])
def test_the_redispatch_moves_a_tap_before_it_sheds(monkeypatch, ipopt_buses):
    monkeypatch.setattr(remedy, "_MOST_IPOPT_BUSES", ipopt_buses)
    enough, short = (check_ac(pair(p_mw=2.5, tap_min=x, tap_max=1), [operation()], period_h=1) for x in (0.9, 0.98))
    assert enough.status == "redispatched"
    assert short.islands[0].final.tap_ratio["ab"] == pytest.approx(0.98)
    assert short.extra_shed_mwh == pytest.approx(2.5 - 0.9 * (1 / 0.98 - 0.9) / 0.05, rel=0.02)


def random_tree(seed, size):
    """With taps, shunts and transformers, and lines that point either way."""
    rng = random.Random(seed)
    buses, lines = [Bus(id="0", base_kv=KV, substation_pu=1.02)], []
    for n in range(1, size):
        load = {"p_mw": rng.uniform(0, 2 / size), "q_mvar": rng.uniform(-0.5, 1) / size}
        buses.append(Bus(id=str(n), base_kv=rng.choice([KV, 2 * KV]), **load))
        ends = dict(zip(("from_bus", "to_bus"), rng.sample([str(rng.randrange(n)), str(n)], 2), strict=True))
        extras = {"tap_ratio": rng.choice([1, 1, 0.98, 1.03]), "charging_us": rng.uniform(0, 9), "leakage_us": 0.3}
        lines.append(
            Line(id=f"L{n}", r_ohm=rng.choice([0, 1]), x_ohm=rng.uniform(-0.3, 1), rating_mva=9, **ends, **extras)
        )
    return Feeder(buses=buses, lines=lines, v_min_pu=0.5, v_max_pu=1.5)


@pytest.mark.parametrize("seed", range(5))
def test_sweeps_and_ipopt_find_the_same_power_flow(seed):
    feeder = random_tree(seed, 30)
    state, flow = check_ac(feeder, [operation()], period_h=1).islands[0].planned, power_flow(feeder)
    assert state.voltage_pu == pytest.approx(flow.voltage_pu, abs=1e-7)
    assert state.loss_kw == pytest.approx(flow.total_loss_kw, abs=1e-4)
    assert state.max_loading_percent == pytest.approx(max(flow.loading_percent.values()))


def test_a_large_island_can_list_only_its_extreme_voltages():
    feeder = random_tree(0, 250)
    whole, brief = (
        check_ac(feeder, [operation()], period_h=1, every_voltage=x).islands[0].final for x in (True, False)
    )
    assert len(whole.voltage_pu) == 250
    assert sorted(brief.voltage_pu.values()) == [min(whole.voltage_pu.values()), 1.02, max(whole.voltage_pu.values())]


def test_couplers_dead_islands_and_lone_buses():
    assert check_ac(pair(r_ohm=0), [operation()], period_h=1).min_voltage_pu == pytest.approx(1)
    cut = operation(failed_lines=("ab",), shed_fraction={"b": 1})
    check = check_ac(pair(), [cut], period_h=1)
    assert (check.status, [island.buses for island in check.islands]) == ("passed", [("a",)])
    assert "Nothing is energised" in check_ac(pair(substation=None), [cut], period_h=1).summary()


def test_a_vehicle_that_is_not_given_is_named():
    with pytest.raises(InputError, match='"B" feeds in'):
        check_ac(pair(), [operation(1, ("B", "battery", 1.0))], period_h=1)


def random_response(seed):
    """A stressed feeder of 12 buses, operated for four periods by the linear model."""
    rng = random.Random(seed)
    buses, lines = [Bus(id="0", base_kv=KV, substation_pu=1.02)], []
    for n in range(1, 12):
        p_mw = rng.choice([0, rng.uniform(0.05, 0.5), rng.uniform(0.05, 0.5)])
        extras = {"weight": rng.choice([1, 10, 100]), "capacitor_mvar": rng.choice([0, 0, 0, 0.2])}
        buses.append(Bus(id=str(n), base_kv=KV, p_mw=p_mw, q_mvar=p_mw * rng.uniform(0, 0.5), **extras))
        ends = {"from_bus": str(rng.randrange(max(0, n - 2), n)), "to_bus": str(n)}
        extras = {"rating_mva": rng.choice([None, 0.6, 3]), "charging_us": rng.choice([0, 30])}
        lines.append(Line(id=f"L{n}", r_ohm=rng.uniform(0.3, 4), x_ohm=rng.uniform(0.3, 3), **ends, **extras))
    places = [str(rng.randrange(1, 12)) for _ in range(4)]
    units = (
        Generator(id="G", bus=places[0], p_max_mw=0.5, s_max_mva=0.55, ramp_mw_per_h=0.3),
        Generator(id="W", bus=places[1], kind="wind", p_max_mw=0.3, s_max_mva=0.35),
    )
    feeder = Feeder(buses=buses, lines=lines, generators=units, v_min_pu=0.95, v_max_pu=1.05)
    fleet = [
        battery(energy_kwh=300, reserve_kwh=30, reactive_kvar=rng.choice([0, 200])),
        Vehicle(id="T", kind="generator", depot="d", power_kw=300, reactive_kvar=150),
    ]
    periods = range(1, 5)
    failed = {(line.id, t): 1 for line in rng.sample(lines, 3) for t in periods[: rng.randrange(2, 5)]}
    mobile = [
        MobileUnit(vehicle=vehicle, working={(bus, t): 1 for t in periods[rng.randrange(2) :]})
        for vehicle, bus in zip(fleet, places[2:], strict=True)
    ]
    model = Model()
    model.hideOutput()
    grid = add_restoration(model, feeder, Conditions(periods=periods, period_h=0.5, failed=failed, mobile=mobile))
    model.setObjective(grid.cost)
    model.optimize()
    return feeder, grid.operations(), fleet


@pytest.fixture(scope="module")
def blank_net(pp):
    return pp.create_empty_network()


def replay(pp, blank_net, feeder, step, island):
    """The island's final state in pandapower, with one source as the slack at the reported voltage level."""
    net = copy.deepcopy(blank_net)
    at = {bus: pp.create_bus(net, KV) for bus in island.buses}
    for line in feeder.lines:
        if line.from_bus in at and line.id not in step.failed_lines:
            nanofarads = line.charging_us * 1e3 / (2 * math.pi * 50)
            ends = at[line.from_bus], at[line.to_bus]
            pp.create_line_from_parameters(net, *ends, 1, line.r_ohm, line.x_ohm, nanofarads, 1, name=line.id)
    for bus in (bus for bus in feeder.buses if bus.id in at and bus.p_mw):
        p_mw = bus.p_mw * (1 - step.shed_fraction.get(bus.id, 0)) - island.extra_shed_kw.get(bus.id, 0) / 1000
        pp.create_load(net, at[bus.id], p_mw, p_mw * bus.q_mvar / bus.p_mw)
    for unit in island.final.injections:
        pp.create_sgen(net, at[unit.bus], unit.p_mw, unit.q_mvar)
    pp.create_ext_grid(net, at[island.buses[0]], vm_pu=island.final.voltage_pu[island.buses[0]])
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    return net


@pytest.mark.parametrize(("seed", "ipopt_buses"), [(0, 1000), (1, 0)])
def test_pandapower_confirms_every_redispatched_island(pp, blank_net, monkeypatch, seed, ipopt_buses):
    monkeypatch.setattr(remedy, "_MOST_IPOPT_BUSES", ipopt_buses)
    feeder, steps, fleet = random_response(seed)
    check = check_ac(feeder, steps, vehicles=fleet, period_h=0.5)
    assert check.status == "extra_shedding"
    ratings = {line.id: line.rating_mva or math.inf for line in feeder.lines}
    for island in (island for island in check.islands if island.final and island.period in (1, 4)):
        net = replay(pp, blank_net, feeder, steps[island.period - 1], island)
        assert net.res_ext_grid.abs().max().max() < 1e-5  # the reported outputs balance by themselves
        assert list(net.res_bus.vm_pu) == pytest.approx(list(island.final.voltage_pu.values()), abs=1e-6)
        assert net.res_bus.vm_pu.between(0.95 - 1e-5, 1.05 + 1e-5).all()
        assert 1000 * net.res_line.pl_mw.sum() == pytest.approx(island.final.loss_kw, abs=1e-3)
        for name, flow in zip(net.line.name, net.res_line.itertuples(), strict=True):
            assert math.hypot(flow.p_from_mw, flow.q_from_mvar) <= ratings[name] + 1e-5


@pytest.mark.parametrize("ipopt_buses", [0, 1000])
@pytest.mark.parametrize("seed", [*range(2, 12), 48, 51])
def test_a_redispatch_keeps_to_ramps_and_battery_energy(monkeypatch, seed, ipopt_buses):
    monkeypatch.setattr(remedy, "_MOST_IPOPT_BUSES", ipopt_buses)
    feeder, steps, fleet = random_response(seed)
    check = check_ac(feeder, steps, vehicles=fleet, period_h=0.5)
    assert check.status not in ("failed", "violated")
    output = {(u.id, i.period): u.p_mw for i in check.islands if i.final for u in i.final.injections}
    charge_kwh = 300
    for period in range(1, 5):
        p_mw = output.get(("B", period), 0)
        charge_kwh = min(300, charge_kwh - 500 * (p_mw / 0.95 if p_mw > 0 else p_mw * 0.95))
        assert charge_kwh > 30 - 0.006 * period
        assert output.get(("G", period + 1), 0) <= output.get(("G", period), 0) + 0.15 + 1e-5
