"""Which lines a plan may open and close."""

from etn_contracts import Fault, Feeder, InputError, check_feeder

from etn_planner.starter.tree import Tree, radial_tree
from etn_planner.starter.wording import listed

_MOST_SECTIONALISERS_KEPT = 12


def propose_switches(feeder: Feeder, file: str, assumptions: list[str]) -> tuple[Feeder, Tree]:
    """Make the feeder radial and whole, with remote switches on every tie and on a few lines of each tie's loop."""
    if faults := check_feeder(feeder, radial=False):
        raise InputError(*(Fault(fault.message, file, fault.place) for fault in faults))
    tree = radial_tree(feeder)
    feeder = _without_stranded(feeder, tree, assumptions)
    if not any(bus.p_mw for bus in feeder.buses if bus.id in tree.parent):
        raise InputError(Fault("no line leads from a substation to a load, so there is nothing to plan", file))
    ties = {tie.id for tie in tree.ties}
    needed = {line.id for line in tree.supply.values() if not line.closed}
    if opened := [tie.id for tie in tree.ties if tie.closed]:
        assumptions.append(f"Loops (lines.csv): a plan needs a radial feeder, so these were opened: {listed(opened)}.")
    if needed:
        assumptions.append(f"Supply (lines.csv): closed these, the only way to some buses: {listed(sorted(needed))}.")
    sectionalisers, reason = _sectionalisers(feeder, tree)
    assumptions.append(
        f"Remote switches (lines.csv): every tie ({listed(tie.id for tie in tree.ties)}), and {reason} "
        f"({listed(sectionalisers)}). Set `remote_switch` on those that really are remote."
    )
    remote = {*ties, *needed, *sectionalisers}
    lines = (x.model_copy(update={"closed": x.id not in ties, "remote_switch": x.id in remote}) for x in feeder.lines)
    return feeder.model_copy(update={"lines": tuple(lines)}), tree


def _without_stranded(feeder: Feeder, tree: Tree, assumptions: list[str]) -> Feeder:
    supplied = {*tree.roots, *tree.parent}
    if stranded := [bus for bus in feeder.buses if bus.id not in supplied]:
        assumptions.append(
            f"Left out: buses with no line to any substation, and their {sum(bus.p_mw for bus in stranded):.3g} MW of "
            f"load: {listed(bus.id for bus in stranded)}."
        )
    kept = {
        "buses": tuple(bus for bus in feeder.buses if bus.id in supplied),
        "lines": tuple(line for line in feeder.lines if line.from_bus in supplied),
        "generators": tuple(unit for unit in feeder.generators if unit.bus in supplied),
    }
    return feeder.model_copy(update=kept)


def _sectionalisers(feeder: Feeder, tree: Tree) -> tuple[list[str], str]:
    """The file's own if it has a few. Otherwise, on each side of each tie, the line that best halves the load."""
    own = [line.id for line in tree.supply.values() if line.closed and line.remote_switch]
    if 0 < len(own) <= _MOST_SECTIONALISERS_KEPT:
        return own, "the file's other switches"
    load_mw = tree.sum_below({bus.id: bus.p_mw for bus in feeder.buses})
    chosen = []
    for side in (side for tie in tree.ties for side in tree.loop_sides(tie)):
        options = [
            (abs(load_mw[bus] - load_mw[side[-1]] / 2), tree.supply[bus].id)
            for bus in side
            if load_mw[bus] and (tree.supply[bus].remote_switch or not own)
        ]
        chosen += [min(options)[1]] if options else []
    among = f", out of the file's {len(own)} other switches" if own else ""
    return list(dict.fromkeys(chosen)), f"a line on each side of each tie that halves the load there{among}"
