"""Which buses the lines join, and which lines are worth a switch."""

from collections.abc import Iterable, Mapping, Sequence

from etn_contracts import Fault, Feeder, InputError, Line, did_you_mean


def connected_groups(bus_ids: Iterable[str], lines: Iterable[Line]) -> list[list[str]]:
    """The sets of buses that the lines join, whatever their state."""
    neighbours: dict[str, list[str]] = {bus: [] for bus in bus_ids}
    for line in lines:
        neighbours[line.from_bus].append(line.to_bus)
        neighbours[line.to_bus].append(line.from_bus)
    groups = []
    seen = set()
    for start in neighbours:
        if start in seen:
            continue
        seen.add(start)
        group = [start]
        for bus in group:
            fresh = [other for other in dict.fromkeys(neighbours[bus]) if other not in seen]
            seen.update(fresh)
            group += fresh
        groups.append(group)
    return groups


def lines_on_loops(feeder: Feeder, lines: Sequence[Line]) -> set[str]:
    """Those of `lines` that lie on a loop, or on a path between two substations."""
    node = {bus.id: "" if bus.substation_pu else bus.id for bus in feeder.buses}
    return links_on_loops({line.id: (node[line.from_bus], node[line.to_bus]) for line in lines})


def links_on_loops(ends_of: Mapping[str, tuple[str, str]]) -> set[str]:
    """The same for any named links between two nodes."""
    links: dict[str, list[tuple[str, str]]] = {}
    for name, (one, other) in ends_of.items():
        links.setdefault(one, []).append((other, name))
        links.setdefault(other, []).append((one, name))
    depth, parent = _spanning_forest(links)
    looped = set()
    for chord in ends_of.keys() - {line for _, line in parent.values()}:
        looped.add(chord)
        ends = list(ends_of[chord])
        while ends[0] != ends[1]:
            ends.sort(key=depth.__getitem__)
            ends[1], step = parent[ends[1]]
            looped.add(step)
    return looped


def _spanning_forest(links: dict[str, list[tuple[str, str]]]) -> tuple[dict[str, int], dict[str, tuple[str, str]]]:
    """Each node's depth, and its parent with the line that leads there."""
    depth: dict[str, int] = {}
    parent = {}
    for root in links:
        queue = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for here in queue:
            for there, line in links[here]:
                if there not in depth:
                    depth[there], parent[there] = depth[here] + 1, (here, line)
                    queue.append(there)
    return depth, parent


def find_lines(feeder: Feeder, names: Iterable[str]) -> list[str]:
    """The ids of lines that are named by id, or by their two buses as `FROM-TO`, in any letter case."""
    known: dict[str, list[str]] = {}
    for line in feeder.lines:
        for name in {line.id, f"{line.from_bus}-{line.to_bus}", f"{line.to_bus}-{line.from_bus}"}:
            known.setdefault(name.casefold(), []).append(line.id)
    ids = {line.id for line in feeder.lines}
    found, faults = [], []
    for name in names:
        matches = [name] if name in ids else list(dict.fromkeys(known.get(name.casefold(), [])))
        if len(matches) == 1:
            found += matches
        elif matches:
            faults.append(Fault(f'"{name}" fits several lines; name one of {", ".join(matches)}'))
        else:
            hint = did_you_mean(name, ids)
            faults.append(Fault(f'there is no line "{name}"{hint}; give a line\'s id, or its buses as FROM-TO'))
    if faults:
        raise InputError(*faults)
    return list(dict.fromkeys(found))


def with_switches(feeder: Feeder, line_ids: Iterable[str]) -> Feeder:
    """The feeder with remote switches on exactly these lines."""
    chosen = set(line_ids)
    lines = tuple(line.model_copy(update={"remote_switch": line.id in chosen}) for line in feeder.lines)
    return feeder.model_copy(update={"lines": lines})
