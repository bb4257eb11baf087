"""Phases that come to one bus by different ways. Each phase is radial, but a balanced network would see a loop."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from etn_grid.readers.draft import Draft
from etn_grid.readers.opendss.banks import Bank
from etn_grid.readers.opendss.elements import Branch, Circuit, Node
from etn_grid.readers.opendss.phases import Phasing


def untangled(draft: Draft, circuit: Circuit, banks: Sequence[Bank], phasing: Phasing) -> Circuit | None:
    """The same circuit with its conductors grouped into other buses, or None if they can stay as they are."""
    ways = _ways(phasing)
    live = {bus: [node for node in nodes if node in ways] for bus, nodes in phasing.at_bus.items()}
    mixed = {bus for bus, nodes in live.items() if len({ways[node] for node in nodes}) > 1}
    if not mixed:
        return None
    import networkx as nx  # slow to load, and seldom needed

    graph = nx.Graph(bank.buses[:2] for bank in banks if len(bank.buses) > 1 and mixed.issuperset(bank.buses))
    graph.add_nodes_from(sorted(mixed))
    units = [device.nodes for device in circuit.devices]
    units += [branch.nodes for branch in circuit.branches if branch.windings and len(set(branch.buses)) > 1]
    pairs = (pair for nodes in units for pair in combinations(filter(ways.__contains__, nodes), 2))
    joined = {one.bus for one, other in pairs if one.bus == other.bus and ways[one] != ways[other]}
    moves: dict[Node, str] = {}
    for part in nx.connected_components(graph):
        for bus in sorted(part):
            if joined.isdisjoint(part):
                draft.note("Phases that come by different ways are buses of their own, at", bus)
                moves |= _parted(live[bus], ways)
            elif len({phasing.supply[node][0] for node in live[bus] if node in phasing.supply}) > 1:
                moves |= _gathered(draft, live[bus], phasing)
    return _moved(circuit, moves) if moves else None


def _ways(phasing: Phasing) -> dict[Node, int]:
    """Live conductors have the same number if they came through the same banks."""
    numbers: dict[tuple[Bank | None, int], int] = {}
    ways: dict[Node, int] = {}
    for node in (node for node in phasing.unit if node in phasing.live):
        bank, before = phasing.supply.get(node, (None, node))
        if bank and not bank.transforms and before.bus == node.bus:  # a jumper
            ways[node] = ways[before]
        else:
            ways[node] = numbers.setdefault((bank, ways[before] if bank and not bank.transforms else 0), len(numbers))
    return ways


def _parted(nodes: Sequence[Node], ways: Mapping[Node, int]) -> dict[Node, str]:
    """Those that came with the first keep the bus's name, and the others add their numbers to it."""
    nodes = sorted(nodes)
    return {
        node: ".".join([node.bus, *(str(other.number) for other in nodes if ways[other] == ways[node])])
        for node in nodes
        if ways[node] != ways[nodes[0]]
    }


def _gathered(draft: Draft, nodes: Sequence[Node], phasing: Phasing) -> dict[Node, str]:
    """Something needs these phases together. So join the buses on their ways, step by step, if the ways are alike."""
    moves: dict[Node, str] = {}
    bus = nodes[0].bus
    while all(node in phasing.supply for node in nodes):
        nodes = [phasing.supply[node][1] for node in nodes]
        buses = list(dict.fromkeys(node.bus for node in nodes))
        if len(buses) == 1:
            draft.note(
                "Buses on the parallel ways of single phases are joined to the first of them",
                *sorted(set(moves.values())),
            )
            return moves
        there = [node for own in buses for node in phasing.at_bus[own]]
        if len({node.number for node in there}) < len(there) or len({phasing.base_kv[own] for own in buses}) > 1:
            break
        moves |= dict.fromkeys(there, buses[0])
    draft.warn("Phases that come by different ways look like a loop, which a plan would open, at buses", bus)
    return {}


def _moved(circuit: Circuit, moves: Mapping[Node, str]) -> Circuit:
    def move(node: Node) -> Node:
        return Node(moves[node], node.number) if node in moves else node

    def moved(nodes: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(map(move, nodes))

    def bus_of(nodes: Sequence[Node], bus: str) -> str:
        return next((moves[node] for node in nodes if node in moves and node.bus == bus), bus)

    branches: list[Branch] = []
    for branch in circuit.branches:
        if moves.keys().isdisjoint(branch.nodes):
            branches.append(branch)
        elif branch.windings:
            coils = [[c._replace(start=move(c.start), end=move(c.end)) for c in w.coils] for w in branch.windings]
            windings = tuple(w._replace(coils=tuple(own)) for w, own in zip(branch.windings, coils, strict=True))
            buses = tuple(bus_of(branch.nodes, bus) for bus in branch.buses)
            if len(set(branch.buses)) == 1:  # an autotransformer, whose two sides have been parted
                buses = tuple(dict.fromkeys(node.bus for node in moved(branch.nodes) if node.bus))
            regulated = branch.regulated_bus and bus_of(branch.nodes, branch.regulated_bus)
            branches.append(
                replace(branch, buses=buses, nodes=moved(branch.nodes), windings=windings, regulated_bus=regulated)
            )
        else:
            branches += _strands(replace(branch, nodes=moved(branch.nodes)))
    devices = [
        replace(d, bus=bus_of(d.nodes, d.bus), nodes=moved(d.nodes), legs=tuple((move(a), move(b)) for a, b in d.legs))
        for d in circuit.devices
    ]
    volts = dict(zip(moved(list(circuit.volts)), circuit.volts.values(), strict=True))
    used = {bus for branch in branches for bus in branch.buses}
    emptied = {node.bus for node in moves} - used
    stated_kv = {bus: kv for bus, kv in circuit.stated_kv.items() if bus not in emptied}
    stated_kv |= {bus: circuit.stated_kv.get(node.bus, 0.0) for node, bus in moves.items()}
    return replace(circuit, branches=branches, devices=devices, volts=volts, stated_kv=stated_kv)


def _strands(line: Branch) -> list[Branch]:
    """One line for each pair of buses that its conductors now join."""
    half = len(line.nodes) // 2
    ends = [(near.bus, far.bus) for near, far in zip(line.nodes[:half], line.nodes[half:], strict=True)]
    return [
        replace(line, buses=pair, open_conductors=line.open_conductors | {n for n in range(half) if ends[n] != pair})
        for pair in dict.fromkeys(ends)
        if all(pair)
    ]
