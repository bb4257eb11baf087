"""The sewer solver against exact solutions and conservation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro.sewer import CoupledSewers, SewerNetwork, route_sewers
from etn_hydro.sewer.elimination import plan_elimination, solve_in_place
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.mesh import build_mesh
from etn_hydro.sewer.network import Conduit, Curve, Inflow, Node, Orifice, RatedLink, Weir
from etn_hydro.sewer.sections import ellipse, rectangle
from etn_hydro.sewer.stepping import advance
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

MANNING = 0.013
seeded = settings(derandomize=True, deadline=None, max_examples=30, database=None)


def constant(value):
    return Curve.through([0], [value])


def network(nodes, pipes, inflows=(), duration_s=3600.0, **options):
    """Each pipe is (from, to, section, length) and lies on the inverts of its nodes."""
    links = [
        Conduit(
            f"p{k}", a, b, False, section, length, MANNING, nodes[a].invert_level_m, nodes[b].invert_level_m, **options
        )
        for k, (a, b, section, length) in enumerate(pipes)
    ]
    return SewerNetwork(tuple(nodes), tuple(links), duration_s, tuple(inflows))


def full_pipe_loss_m(flow, diameter, length):
    return length * (flow * MANNING / (math.pi / 4 * diameter**2 * (diameter / 4) ** (2 / 3))) ** 2


@pytest.mark.parametrize("slope", [0.0005, 0.005, 0.05, 0.3])
def test_half_full_pipe_carries_half_the_full_flow_at_any_slope(slope):
    flow = math.sqrt(slope / full_pipe_loss_m(1, 0.8, 1)) / 2
    nodes = [Node("a", "junction", 600 * slope, 3), Node("o", "outfall", 0, normal_depth=True)]
    result = route_sewers(network(nodes, [(0, 1, ellipse(0.8, 0.8), 600)], [Inflow(0, constant(flow))], 3 * 3600))
    assert result.node_depth_m["a"][-1] == pytest.approx(0.4, rel=0.005)
    assert result.peak_outfall_flow_m3_s == pytest.approx(flow, rel=0.005)


@pytest.mark.parametrize("tail_m", [0.9, 2.0])
def test_backwater_and_drawdown_curves(tail_m):
    flow, width, slope, length = 4.0, 3.0, 0.0004, 1000

    def gradient(_, depth):
        area = width * depth
        friction = (flow * MANNING / (area * (area / (width + 2 * depth)) ** (2 / 3))) ** 2
        return (slope - friction) / (1 - flow**2 * width / (GRAVITY * area**3))

    exact_m = solve_ivp(gradient, (length, 0), [tail_m], rtol=1e-9).y[0, -1]
    nodes = [Node("a", "junction", slope * length, 4), Node("o", "outfall", 0, tailwater=constant(tail_m))]
    channel = network(nodes, [(0, 1, rectangle(4, width, closed=False), length)], [Inflow(0, constant(flow))], 4 * 3600)
    assert route_sewers(channel).node_depth_m["a"][-1] == pytest.approx(exact_m, rel=0.005)


@pytest.mark.parametrize("slope", [0.002, 0.004])
def test_flow_near_critical_grows_no_roll_waves(slope):
    nodes = [Node("a", "junction", 3000 * slope, 4), Node("o", "outfall", 0, normal_depth=True)]
    wave = Inflow(0, Curve.through([0, 600], [0, 10]))
    channel = network(nodes, [(0, 1, rectangle(4, 30, closed=False), 3000)], [wave], 3600)
    assert route_sewers(channel, step_s=2, reach_m=15).peak_outfall_flow_m3_s == pytest.approx(10, rel=0.01)


def test_short_pipe_that_climbs_to_a_brink_flows_steadily():
    nodes = (Node("a", "storage", 0, 4, plan_area=constant(50)), Node("o", "outfall", 0))
    pipe = Conduit("p", 0, 1, False, ellipse(1.25, 1.25), 2, MANNING, 0, 0.7)
    result = route_sewers(SewerNetwork(nodes, (pipe,), 1800, (Inflow(0, constant(0.8)),), report_step_s=5))
    assert result.link_flow_m3_s["p"][-20:] == pytest.approx(0.8, rel=0.01)


@seeded
@given(st.integers(0, 199))
def test_long_steps_give_what_short_ones_do(seed):
    sewers = replace(random_network(seed), duration_s=3 * 3600.0)
    chosen, fixed = route_sewers(sewers), route_sewers(sewers, step_s=5)
    assert chosen.steps < fixed.steps / 2
    assert chosen.outfall_volume_m3 == pytest.approx(fixed.outfall_volume_m3, abs=0.02 * fixed.inflow_volume_m3)


def test_a_short_pulse_after_a_long_calm_is_not_stepped_over():
    nodes = [Node("a", "junction", 1, 4), Node("o", "outfall", 0)]
    pulse = Inflow(0, Curve.through([40_000, 40_060, 40_120], [0, 1, 0]))
    sewers = network(nodes, [(0, 1, ellipse(1.5, 1.5), 40)], [pulse], 86400)
    chosen, fixed = route_sewers(sewers), route_sewers(sewers, step_s=5)
    assert chosen.inflow_volume_m3 == pytest.approx(60)
    assert chosen.peak_outfall_flow_m3_s == pytest.approx(fixed.peak_outfall_flow_m3_s, rel=0.02)


def test_too_many_reaches_are_refused():
    nodes = [Node("a", "junction", 1, 4), Node("o", "outfall", 0)]
    with pytest.raises(InputError, match="limit is 200,000"):
        route_sewers(network(nodes, [(0, 1, ellipse(1, 1), 10_000)] * 1001), reach_m=50)


def test_seiche_has_the_period_of_the_box_scheme():
    """On six reaches the box scheme is 2.3 % faster than the true wave, and a staggered scheme 1.1 % slower."""
    count, reach_m, depth_m, step_s = 6, 50.0, 2.0, 6.0
    shape = 0.001 * np.cos(np.linspace(0, math.pi, count + 1))
    nodes = [Node(str(i), "junction", 0, 4, depth_m + rise) for i, rise in enumerate(shape)]
    basin = network(nodes, [(i, i + 1, rectangle(4, 1000, closed=False), reach_m) for i in range(count)])
    mesh, rises = build_mesh(basin, ()), []
    for step in range(25):
        advance(mesh, step * step_s, step_s, step_s)
        rises.append(mesh.points["level"][0] - depth_m)
    rises = np.array(rises[3:])
    recurrence = np.linalg.lstsq(np.column_stack((rises[1:-1], rises[:-2])), rises[2:])[0]
    turn = np.angle(np.roots([1, *-recurrence])).max()
    courant = math.sqrt(GRAVITY * depth_m) * step_s / reach_m
    assert math.tan(turn) == pytest.approx(2 * courant * math.tan(math.pi / (2 * count)), rel=0.003)


def test_surcharged_loop_splits_flow_by_equal_head_loss():
    nodes = [
        Node("a", "junction", 0, 30),
        Node("b", "junction", -2, 30),
        Node("o", "outfall", 0, tailwater=constant(3)),
    ]
    small, large = ellipse(0.4, 0.4), ellipse(0.6, 0.6)
    loop = network(nodes, [(0, 2, small, 200), (1, 0, large, 150), (1, 2, large, 150)], [Inflow(0, constant(1.0))])
    result = route_sewers(loop)
    direct = 1 / (1 + math.sqrt(full_pipe_loss_m(1, 0.4, 200) / full_pipe_loss_m(1, 0.6, 300)))
    assert result.link_flow_m3_s["p0"][-1] == pytest.approx(direct, rel=0.002)
    assert result.link_flow_m3_s["p1"][-1] == pytest.approx(direct - 1, rel=0.002)
    assert result.node_depth_m["a"][-1] == pytest.approx(3 + full_pipe_loss_m(direct, 0.4, 200), rel=0.002)


@pytest.mark.parametrize("gated", [False, True])
def test_high_tailwater_flows_back_and_floods_unless_gated(gated):
    nodes = [Node("a", "junction", 0.5, 1.5), Node("o", "outfall", 0, tailwater=constant(3), gated=gated)]
    result = route_sewers(network(nodes, [(0, 1, ellipse(0.5, 0.5), 120)], entry_loss=1.5))
    backflow = (full_pipe_loss_m(1, 0.5, 120) + 1.5 / (2 * GRAVITY * (math.pi / 16) ** 2)) ** -0.5
    assert result.outfall_flow_m3_s["o"][-1] == pytest.approx(0 if gated else -backflow, rel=0.002)
    assert result.flooded_volume_m3 == pytest.approx(0 if gated else backflow * 3600, rel=0.02)


def test_still_water_stays_still_in_a_partly_dry_network():
    nodes = [Node(str(i), "junction", z, 6, max(2 - z, 0)) for i, z in enumerate([0, 1.5, 4, -1])]
    pipes = [(a, b, ellipse(1, 1), 130) for a, b in [(0, 1), (2, 1), (0, 3), (3, 2)]]
    result = route_sewers(network(nodes, pipes))
    assert max(result.peak_link_flow_m3_s.values()) < 1e-9


def test_withdrawal_takes_only_what_is_there():
    tank = Node("t", "storage", 0, 2, 1, plan_area=constant(50))
    result = route_sewers(network([tank], [], [Inflow(0, constant(-1))]))
    assert result.inflow_volume_m3 == pytest.approx(-50)
    assert result.stored_volume_m3 == pytest.approx(0, abs=1e-6)


def random_network(seed):
    """Loops, drops, adverse and very short pipes, tanks and structures, fed well beyond their capacity."""
    draw = np.random.default_rng(seed)
    nodes = [Node("0", "outfall", 0, tailwater=constant(1.5) if seed % 2 else None, gated=seed % 4 == 1)]
    pairs, links = [], []
    for i in range(1, draw.integers(3, 16)):
        pairs.append((i, int(draw.integers(max(i - 3, 0), i))))
        invert = nodes[pairs[-1][1]].invert_level_m + draw.choice([-0.3, 0, 0.5, 5]) * draw.random()
        area = constant(40) if draw.random() < 0.15 else None
        bolt_m = draw.choice([0, 0, 0, 1.0])
        nodes.append(Node(str(i), "storage" if area else "junction", invert, 4, surcharge_m=bolt_m, plan_area=area))
    pairs += [tuple(draw.choice(len(nodes), 2, replace=False)) for _ in range(len(nodes) // 4)]
    for k, (a, b) in enumerate(pairs):
        ends, size = (str(k), a, b, draw.random() < 0.1), draw.uniform(0.2, 1.5)
        levels = [nodes[end].invert_level_m + draw.choice([0, 0, 1.5]) * draw.random() for end in (a, b)]
        choices = [
            Conduit(*ends, ellipse(size, size), 10 ** draw.uniform(0.3, 2.6), MANNING, *levels),
            Orifice(*ends, levels[0], size, size**2, 4 * size, 0.6, draw.random() < 0.5),
            Weir(*ends, levels[0], size, 3.0, 1.8),
            RatedLink(*ends, Curve.through([0, 8], [0.4, 0]), "lift", nodes[a].invert_level_m, is_pump=True),
        ]
        links.append(choices[draw.choice(4, p=[0.79, 0.07, 0.07, 0.07])])
    wave = Curve.through([0, 300, 900, 1000], [0, 1, 1, 0])
    inflows = [Inflow(i, wave, 10 ** draw.uniform(-2, 0.3)) for i in range(1, len(nodes), 2)]
    return SewerNetwork(tuple(nodes), tuple(links), 1800.0, tuple(inflows))


@seeded
@given(st.integers(0, 199))
def test_random_network_accounts_for_its_water(seed):
    sewers = random_network(seed)
    result = route_sewers(sewers)
    assert abs(result.continuity_error) < 1e-5
    assert result.inflow_volume_m3 >= 800 * sum(inflow.scale for inflow in sewers.inflows) * 0.999
    assert result.steps < 2 * 360
    assert all(result.peak_node_depth_m[node.id] < 4.001 + node.surcharge_m for node in sewers.nodes[1:])


@seeded
@given(st.integers(0, 199), st.sampled_from([1.0, 25.0, 400.0]))
def test_random_network_under_ponds_conserves_water_and_never_overdraws(seed, cell_m2):
    layout, draw = random_network(seed), np.random.default_rng(seed)
    cells = draw.integers(-1, 4, len(layout.nodes))
    ground_m, ponds_m3 = draw.uniform(1, 6, 4), np.zeros(4)
    sewers = CoupledSewers(layout, cells, np.where(cells >= 0, ground_m[cells], np.nan), cell_m2)
    supplied_m3, time_s = sewers.stored_m3, 0.0
    for dt_s in draw.uniform(0.5, 25, 60):
        rain_m3 = draw.choice([0, 0.05], 4) * cell_m2
        ponds_m3 += rain_m3
        taken_m3 = sewers.step(time_s, dt_s, ponds_m3[cells] / cell_m2)
        assert not taken_m3[cells < 0].any()
        np.subtract.at(ponds_m3, cells, taken_m3)
        assert ponds_m3.min() >= 0
        supplied_m3, time_s = supplied_m3 + rain_m3.sum(), time_s + dt_s
    accounted_m3 = ponds_m3.sum() + sewers.stored_m3 + sewers.outfall_m3 + sewers.lost_m3
    assert accounted_m3 == pytest.approx(supplied_m3 + sewers.inflow_m3, rel=1e-10)


@pytest.mark.parametrize(
    ("depth_m", "flow"),
    [
        (0.05, 0.6 * 2 / 3 * math.pi * 1.219 * math.sqrt(2 * GRAVITY) * 0.05**1.5),
        (1.0, 0.6 * 1.167 * math.sqrt(2 * GRAVITY)),
    ],
)
def test_manhole_is_a_weir_when_shallow_and_an_orifice_when_deep(depth_m, flow):
    nodes = [Node("a", "junction", 5, 5), Node("o", "outfall", 0)]
    sewers = CoupledSewers(network(nodes, [(0, 1, ellipse(2, 2), 50)]), [0, 0], [10, 10], 100)
    assert sewers.step(0, 5, [depth_m, depth_m]) == pytest.approx([5 * flow, 0], rel=1e-3)


@pytest.mark.parametrize("cell_m2", [1, 25, 400])
def test_two_ponds_joined_by_a_pipe_level_out_without_chatter(cell_m2):
    nodes = [Node("a", "junction", 0, 2, 2), Node("b", "junction", 0, 2, 2)]
    sewers = CoupledSewers(network(nodes, [(0, 1, ellipse(0.3, 0.3), 40)]), [0, 1], [2, 2], cell_m2)
    depth_m, dt_s, flows = np.array([0.6, 0.0]), sewers.suggested_step_s, []
    for step in range(2500):
        taken_m3 = sewers.step(step * dt_s, dt_s, depth_m)
        depth_m -= taken_m3 / cell_m2
        flows.append(taken_m3[1] / dt_s)
    assert depth_m == pytest.approx(0.6 * cell_m2 / (2 * cell_m2 + 2 * 1.167), rel=0.02)
    sign = np.sign(flows) * (np.abs(flows) > 1e-5)
    assert not ((sign[:-2] * sign[1:-1] < 0) & (sign[1:-1] * sign[2:] < 0)).any()


def test_bolted_manhole_takes_nothing_but_overflows_onto_its_cell():
    nodes = [Node("a", "junction", 0, 2, surcharge_m=1)]
    sewers = CoupledSewers(network(nodes, [], [Inflow(0, constant(0.1))]), [0], [2], 25)
    assert sewers.step(0, 10, [0.5]) == [0]
    assert sewers.step(10, 90, [0.5]) == pytest.approx([2 * 1.167 - 10], abs=0.02)
    assert sewers.lost_m3 == 0
    assert "bolted" in sewers.notes[0]


@seeded
@given(st.integers(0, 199))
def test_elimination_agrees_with_a_dense_solve(seed):
    draw = np.random.default_rng(seed)
    pairs = [tuple(draw.choice(12, 2, replace=False).tolist()) for _ in range(18)]
    dense = 20 * np.eye(12)
    for a, b in pairs:
        dense[a, b], dense[b, a] = draw.normal(size=2)
    plan, slots = plan_elimination(12, pairs)
    known = draw.normal(size=12)
    x = dense @ known
    solve_in_place(plan, np.array([dense[place] for place in slots]), x)
    assert x == pytest.approx(known)
