"""Seeded feeders with a run of states that jump about at random, each pushed right up to a limit. No solver is used."""

from pathlib import Path
from random import Random

import networkx as nx
from etn_contracts import (
    Bus,
    Case,
    Feeder,
    Generator,
    Injection,
    Line,
    Operation,
    Rainfall,
    RoadNetwork,
    Settings,
    Storm,
    Vehicle,
)

PERIODS = 5


def case_of(feeder, vehicles=(), **settings):
    storm = Storm(rain=Rainfall(depths=Path("depths.csv")), max_failed_lines=1, max_flooded_roads=0)
    return Case(
        name="steps",
        settings=Settings(periods=PERIODS, **settings),
        feeder=feeder,
        roads=RoadNetwork(nodes=(), roads=()),
        vehicles=vehicles,
        storms={"storm": storm},
        default_storm="storm",
    )


def random_run(seed):
    """A case, and its operations from period 0 on."""
    rng = Random(seed)
    flags = ("fault_zones", "grid_forming", "taps", "close_before_open", "synchronise")
    fleet = [
        Vehicle(id=f"V{n}", kind=rng.choice(("generator", "battery")), depot="a", power_kw=400, reactive_kvar=300)
        for n in range(3)
    ]
    case = case_of(_feeder(rng), fleet, **{flag: rng.random() < 0.5 for flag in flags})
    lines, buses = [x.id for x in case.feeder.lines], [x.id for x in case.feeder.buses]
    outages = {
        x: range(first := rng.randint(1, 3), first + rng.randint(1, 3)) for x in rng.sample(lines, rng.randint(1, 4))
    }
    floods = {x: range(first := rng.randint(1, 3), first + 2) for x in rng.sample(buses, rng.choice((0, 0, 1, 2)))}
    operations, parked = [], {}
    for period in range(PERIODS + 1):
        failed = [line for line, out in outages.items() if period in out]
        dead = {bus for bus, out in floods.items() if period in out}
        for line in failed if case.settings.fault_zones else ():
            dead |= zone_of(case.feeder, line, manual=period > outages[line][0])
        if period:
            parked = {x: parked[x] if x in parked and rng.random() < 0.8 else rng.choice(buses) for x in fleet[:period]}
        operations.append(_operation(rng, case, period, failed, dead, parked))
    return case, operations


def zone_of(feeder, failed, *, manual):
    stops, line = ("fuse", "remote", *["manual"] * manual), next(x for x in feeder.lines if x.id == failed)
    graph = nx.Graph((x.from_bus, x.to_bus) for x in feeder.lines if x.closed and x.switch not in stops)
    graph.add_nodes_from(bus.id for bus in feeder.buses)
    graph.remove_nodes_from(bus.id for bus in feeder.buses if bus.substation_pu)
    ends = [end for end in (line.from_bus, line.to_bus) if end in graph and line.closed and line.switch not in stops]
    return {bus for end in ends for bus in nx.node_connected_component(graph, end)}


def graph_of(feeder, switches, out):
    graph = nx.MultiGraph()
    graph.add_nodes_from(bus.id for bus in feeder.buses)
    for x in feeder.lines:
        if x.id not in out and (switches[x.id] == "closed" if x.remote_switch else x.closed):
            graph.add_edge(x.from_bus, x.to_bus, line=x)
    return graph


def _feeder(rng):
    count, stations = rng.randint(7, 14), rng.choice((1, 1, 2))
    buses = [Bus(id=str(n), base_kv=11, substation_pu=1.0) for n in range(stations)]
    for n in range(stations, count):
        p_mw, bank = rng.uniform(0.05, 0.5), rng.choice((0, 0, 0, 0.2))
        load = {"p_mw": p_mw, "q_mvar": p_mw * rng.uniform(-0.1, 0.6), "profile": rng.choice((None, "load"))}
        buses.append(Bus(id=str(n), base_kv=11, weight=rng.choice((1, 10)), capacitor_mvar=bank, **load))

    def line(name, one, other, **more):
        start, end = rng.sample([str(one), str(other)], 2)
        rating = rng.choice((None, rng.uniform(0.5, 2.5)))
        return Line(
            id=name,
            from_bus=start,
            to_bus=end,
            r_ohm=rng.uniform(0, 2),
            x_ohm=rng.uniform(0.1, 2),
            rating_mva=rating,
            **more,
        )

    kinds = "none", "none", "fuse", "manual", "remote", "remote", "remote"
    taps = *[{}] * 8, {"tap_ratio": 1.005}, {"tap_min": 0.96, "tap_max": 1.04}
    lines = [
        line(f"L{n}", rng.randrange(max(0, n - 4), n), n, switch=rng.choice(kinds), **rng.choice(taps))
        for n in range(stations, count)
    ]
    for n in range(rng.randint(1, 5)):
        lines.append(line(f"T{n}", *rng.sample(range(count), 2), switch="remote", closed=rng.random() < 0.1))
    units = [
        Generator(
            id=f"G{n}",
            bus=str(rng.randrange(1, count)),
            kind=kind,
            p_max_mw=0.4,
            s_max_mva=0.5,
            p_normal_mw=rng.choice((0, 0.1)),
        )
        for n, kind in enumerate(rng.choices(("dispatchable", "wind"), k=rng.randint(0, 3)))
    ]
    profile = tuple(rng.uniform(0.7, 1.2) for _ in range(PERIODS))
    return Feeder(buses=buses, lines=lines, generators=units, profiles={"load": profile}, v_min_pu=0.96, v_max_pu=1.03)


def _operation(rng, case, period, failed, dead, parked):
    feeder = case.feeder
    isolated = [x.id for x in feeder.lines if x.id not in failed and {x.from_bus, x.to_bus} & dead]
    switches = {x.id: "open" for x in feeder.lines if x.remote_switch}
    stations = [bus.id for bus in feeder.buses if bus.substation_pu and bus.id not in dead]
    for name in rng.sample(list(switches), len(switches)):
        tried = graph_of(feeder, switches | {name: "closed"}, {*failed, *isolated})
        tried.add_edges_from(("grid", station) for station in stations)
        if rng.random() < 0.9 and nx.is_forest(tried):
            switches[name] = "closed"
    units = [(x.kind, x.id, x.bus, x.forms_grid) for x in feeder.generators]
    units += [(x.kind, x.id, bus, True) for x, bus in parked.items()]
    units += [("capacitor", x.id, x.id, False) for x in feeder.buses if x.capacitor_mvar]
    graph, served, given = graph_of(feeder, switches, {*failed, *isolated}), {}, {}
    for part in sorted(map(sorted, nx.connected_components(graph))):
        own, root = (
            [x for x in units if x[2] in part and x[2] not in dead],
            next((x for x in stations if x in part), None),
        )
        if root or any(forms or (kind == "wind" and not case.settings.grid_forming) for kind, _, _, forms in own):
            shares, outputs = _pushed_to_a_limit(rng, case, period, graph, part, root, own)
            served, given = served | shares, given | outputs
    return Operation(
        period=period,
        switches=switches,
        failed_lines=failed,
        dead_buses=sorted(dead),
        isolated_lines=isolated,
        line_p_mw={},
        line_q_mvar={},
        voltage_pu={},
        shed_fraction={x.id: 1 - served.get(x.id, 0) for x in feeder.buses if served.get(x.id, 0) < 1},
        injections=[
            Injection(kind=x[0], id=x[1], bus=x[2], p_mw=given.get(x, 0j).real, q_mvar=given.get(x, 0j).imag)
            for x in units
        ],
    )


def _pushed_to_a_limit(rng, case, period, graph, part, root, units):
    feeder = case.feeder
    load = {x.id: complex(x.p_mw, x.q_mvar) * feeder.factor(x.profile, period) for x in feeder.buses if x.id in part}
    shares = {bus: rng.choice((1, 1, 1, 1, 0, rng.random())) for bus in part}
    sources = [x for x in units if x[0] != "capacitor"]
    outputs = {x: rng.choice((0, 0.2j)) for x in units if x[0] == "capacitor" and root}
    if root:
        outputs |= {x: rng.choice((0, 0.4, complex(0.3 * rng.random(), 0.2))) for x in sources}
    else:
        outputs |= dict.fromkeys(sources, sum(load[bus] * shares[bus] for bus in part) / len(sources))
    demand = {bus: load[bus] * shares[bus] - sum(mva for x, mva in outputs.items() if x[2] == bus) for bus in part}
    flows, drops = _sweep(case, graph, root or part[0], demand)
    room = [line.rating_mva / abs(flow) for line, flow in flows if line.rating_mva and flow]
    room += [
        most / abs(x) for unit in sources for most, x in ((0.4, outputs[unit].real), (0.29, outputs[unit].imag)) if x
    ]
    for idle, drop in drops:
        room += [(idle - (feeder.v_min_pu if drop > 0 else feeder.v_max_pu) ** 2) / drop] if drop else []
    scale = max(0, min(1, *room)) if room else 1
    return {bus: share * scale for bus, share in shares.items()}, {
        x: complex(mva * scale) for x, mva in outputs.items()
    }


def _sweep(case, graph, root, demand):
    """Each line's flow, and each bus's squared voltage as its value at no load and its drop."""
    tree, flows, voltage = nx.bfs_tree(graph, root), [], {root: (1.0, 0.0)}
    for above, below in nx.bfs_edges(graph, root):
        line = graph[above][below][0]["line"]
        flow = sum(demand[bus] for bus in sorted({below, *nx.descendants(tree, below)}))
        drop, squared = (
            2 * (line.r_ohm * flow.real + line.x_ohm * flow.imag) / 11**2,
            line.tap_ratio**2 if case.settings.taps else 1,
        )
        idle, fallen = voltage[above]
        voltage[below] = (
            (idle / squared, fallen / squared + drop)
            if line.from_bus == above
            else (idle * squared, (fallen + drop) * squared)
        )
        flows.append((line, flow))
    return flows, voltage.values()
