"""Switching steps, replayed one at a time on a graph library."""

from random import Random

import networkx as nx
import pytest
from etn_contracts import Bus, Feeder, Line
from etn_planner.orders.switching import Switchboard, normal_switches


def feeder_of(loads, lines, substations=("0",)):
    buses = [Bus(id=x, base_kv=10, p_mw=mw, substation_pu=1 if x in substations else None) for x, mw in loads.items()]
    return Feeder(buses=buses, lines=[Line(r_ohm=1, x_ohm=1, **line) for line in lines])


def line(name, *, closed=True, remote=True):
    return {"id": name, "from_bus": name[0], "to_bus": name[1], "closed": closed, "remote_switch": remote}


def graph_of(feeder, switches, failed):
    node = {bus.id: "root" if bus.substation_pu else bus.id for bus in feeder.buses}
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.values())
    for x in feeder.lines:
        if x.id not in failed and switches.get(x.id, "closed" if x.closed else "open") == "closed":
            graph.add_edge(node[x.from_bus], node[x.to_bus], key=x.id)
    return graph


def loops(graph):
    return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)


def random_feeder(random):
    """With parallel lines and two substations, and meshed in its normal state if a tie is closed."""
    count = random.randint(4, 10)
    lines = [line(f"{random.randrange(n)}{n}", remote=random.random() < 0.6) for n in range(2, count)]
    for tie in range(random.randint(1, 5)):
        start, end = random.sample(range(count), 2)
        lines.append(line(f"{start}{end}t{tie}", closed=random.random() < 0.15))
    return feeder_of({str(n): random.random() for n in range(count)}, lines, ("0", "1"))


def random_radial(random, feeder, failed):
    switches = dict.fromkeys(normal_switches(feeder), "open")
    for name in random.sample(list(switches), len(switches)):
        if random.random() < 0.9 and not loops(graph_of(feeder, switches | {name: "closed"}, failed)):
            switches[name] = "closed"
    return switches


@pytest.mark.parametrize("seed", range(60))
def test_steps_reach_each_state_without_closing_a_loop_or_onto_a_fault(seed):
    random = Random(seed)
    feeder = random_feeder(random)
    switches, failed = normal_switches(feeder), set()
    board = Switchboard(feeder, switches)
    for _ in range(6):
        out = random.sample([x.id for x in feeder.lines], random.randint(0, 3))
        target = random_radial(random, feeder, out)
        steps = list(board.move_to(target, out))
        for step in steps:
            before = graph_of(feeder, switches, failed)
            if step.action in ("open", "close"):
                assert step.action == "open" or step.line not in failed
                switches[step.line] = {"open": "open", "close": "closed"}[step.action]
            else:
                {"fault": failed.add, "restore": failed.remove}[step.action](step.line)
            after = graph_of(feeder, switches, failed)
            assert loops(after) <= loops(before)
            fed_before, fed_after = (nx.node_connected_component(x, "root") for x in (before, after))
            assert (set(step.cuts_off), set(step.picks_up)) == (fed_before - fed_after, fed_after - fed_before)
        assert failed == set(out)
        assert set(graph_of(feeder, switches, failed).edges) == set(graph_of(feeder, target, out).edges)
        moved = [step.line for step in steps if step.action in ("open", "close")]
        assert len(moved) == len(set(moved))


def test_each_opening_is_followed_at_once_by_the_closing_that_ends_its_interruption():
    lines = [line("01"), line("02"), line("03", remote=False), line("13", closed=False), line("23", closed=False)]
    feeder = feeder_of({"0": 0, "1": 2, "2": 1, "3": 1}, lines)
    target = {"01": "open", "02": "open", "13": "closed", "23": "closed"}
    steps = Switchboard(feeder, normal_switches(feeder)).move_to(target)
    assert [(x.action, x.line, x.cuts_off, x.picks_up) for x in steps] == [
        ("open", "02", ("2",), ()),
        ("close", "23", (), ("2",)),
        ("open", "01", ("1",), ()),
        ("close", "13", (), ("1",)),
    ]


def test_a_tie_is_opened_before_the_repaired_line_that_it_stood_in_for_comes_back():
    lines = [line("01", remote=False), line("02", remote=False), line("12", closed=False)]
    board = Switchboard(feeder_of({"0": 0, "1": 1, "2": 1}, lines), {"12": "closed"}, ["01"])
    assert [(x.action, x.line) for x in board.move_to({"12": "open"})] == [("open", "12"), ("restore", "01")]


def test_a_closing_that_must_make_a_loop_is_withheld():
    lines = [line("01", remote=False), line("02", remote=False), line("12", closed=False)]
    board = Switchboard(feeder_of({"0": 0, "1": 1, "2": 1}, lines), {"12": "open"})
    assert [(x.action, x.line) for x in board.move_to({"12": "closed"})] == [("withheld", "12")]
