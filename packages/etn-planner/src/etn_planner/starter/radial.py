"""Making a feeder radial and whole."""

from etn_contracts import Fault, Feeder, InputError, check_feeder

from etn_planner.starter.loops import open_loops
from etn_planner.starter.tree import Tree, radial_tree
from etn_planner.starter.wording import listed


def make_radial(feeder: Feeder, file: str, assumptions: list[str]) -> tuple[Feeder, Tree]:
    """Open each loop, close the only line to a bus, and leave out what no line reaches."""
    if faults := check_feeder(feeder, radial=False):
        raise InputError(*(Fault(fault.message, file, fault.place) for fault in faults))
    tree = radial_tree(feeder)
    feeder = _without_stranded(feeder, tree, assumptions)
    if not any(bus.p_mw for bus in feeder.buses if bus.id in tree.parent):
        raise InputError(Fault("no line leads from a substation to a load, so there is nothing to plan", file))
    if stuck := [tie.id for tie in tree.ties if tie.closed and tie.locked]:
        raise InputError(Fault(f"every line is locked on the loop of {listed(stuck)}; unlock one, or open it", file))
    tree = open_loops(feeder, tree)
    if opened := [tie.id for tie in tree.ties if tie.closed]:
        assumptions.append(
            f"Loops (lines.csv): a plan needs a radial feeder, so these were opened, where the voltage suffers least: "
            f"{listed(opened)}."
        )
    if needed := sorted(line.id for line in tree.supply.values() if not line.closed):
        assumptions.append(f"Supply (lines.csv): closed these, the only way to some buses: {listed(needed)}.")
    changed = {*opened, *needed}
    lines = (x.model_copy(update={"closed": not x.closed}) if x.id in changed else x for x in feeder.lines)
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
        "lines": tuple(line for line in feeder.lines if line.from_bus in supplied and line.to_bus in supplied),
        "generators": tuple(unit for unit in feeder.generators if unit.bus in supplied),
    }
    return feeder.model_copy(update=kept)
