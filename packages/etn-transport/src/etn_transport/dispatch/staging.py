"""Where vehicles wait for the storm."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
from etn_contracts import Fault, StagingSite, Vehicle
from pyscipopt import Model, quicksum

from etn_transport.dispatch.model import Group
from etn_transport.dispatch.roadway import ROUNDING
from etn_transport.dispatch.water import Term


@dataclass(frozen=True)
class StagingModel:
    """The staging variables in a SCIP model. `groups` is what `add_dispatch` takes."""

    groups: Sequence[Group]
    _model: Model
    _convoys: Sequence[tuple[Sequence[Vehicle], Mapping[str, Term]]]

    def variables(self) -> list[Term]:
        """The integer counts that make up a staging."""
        return [count for _, counts in self._convoys for count in counts.values()]

    def staging(self, values: Mapping[str, float] | None = None) -> dict[str, str]:
        """The site of each vehicle, in the model's best solution or in these values by variable name."""
        sites: dict[str, str] = {}
        for vehicles, counts in self._convoys:
            found = {n: self._model.getVal(x) if values is None else values[x.name] for n, x in counts.items()}
            places = [node for node, count in found.items() for _ in range(round(count))]
            sites |= dict(zip((vehicle.id for vehicle in vehicles), places, strict=True))
        return sites


def add_staging(
    model: Model,
    kinds: Sequence[Sequence[Vehicle]],
    sites: Sequence[StagingSite],
    drive_min: Mapping[tuple[str, str], float],
    warning_min: float,
) -> StagingModel:
    """Put every vehicle on a site with room that it reaches in time.

    `kinds` holds lists of vehicles that differ only in name and depot; `drive_min` the time from depot to site.
    """
    convoys: list[tuple[list[Vehicle], dict[str, Term]]] = []
    groups = []
    for kind in kinds:
        by_depot, staged = defaultdict(list), defaultdict(list)
        for vehicle in kind:
            by_depot[vehicle.depot].append(vehicle)
        for depot, vehicles in by_depot.items():
            name = f"staging[{len(convoys)}"
            nodes = _in_reach(depot, sites, drive_min, warning_min)
            counts = {node: model.addVar(f"{name},{i}]", vtype="I", ub=len(vehicles)) for i, node in enumerate(nodes)}
            model.addCons(quicksum(counts.values()) == len(vehicles), f"{name}]")
            convoys.append((vehicles, counts))
            for node, count in counts.items():
                staged[node].append(count)
        groups += [
            Group(kind=kind[0], vehicles=kind, origin=node, count=quicksum(counts)) for node, counts in staged.items()
        ]
    for index, site in enumerate(sites):
        if waiting := [group.count for group in groups if group.origin == site.node]:
            model.addCons(quicksum(waiting) <= site.capacity, f"site_capacity[{index}]")
    return StagingModel(groups, model, convoys)


def staging_faults(
    vehicles: Sequence[Vehicle],
    sites: Sequence[StagingSite],
    drive_min: Mapping[tuple[str, str], float],
    warning_min: float,
) -> list[Fault]:
    """Why the vehicles cannot all be staged; empty if they can."""
    faults, places = [], sum(site.capacity for site in sites)
    if places < len(vehicles):
        faults.append(
            Fault(
                f"too few staging places: {len(vehicles)} vehicles but room for {places}; "
                "add a site or raise a capacity"
            )
        )
    reach = {v.depot: _in_reach(v.depot, sites, drive_min, warning_min) for v in vehicles}
    for depot in (depot for depot, nodes in reach.items() if sites and not nodes):
        names = ", ".join(vehicle.id for vehicle in vehicles if vehicle.depot == depot)
        times = [drive_min[depot, site.node] for site in sites if (depot, site.node) in drive_min]
        why = (
            f"is too far away: the nearest staging site takes {min(times):.3g} min and the warning is "
            f"{warning_min:g} min; raise warning_min or add a nearer site"
            if times
            else "has no road to any staging site; check the roads and their one-way flags"
        )
        faults.append(Fault(f'the depot at node "{depot}" ({names}) {why}'))
    if faults or not vehicles:
        return faults
    graph = nx.DiGraph()
    graph.add_edges_from(("fleet", index, {"capacity": 1}) for index in range(len(vehicles)))
    graph.add_edges_from((index, (node,)) for index, v in enumerate(vehicles) for node in reach[v.depot])
    graph.add_edges_from(((site.node,), "staged", {"capacity": site.capacity}) for site in sites)
    staged, (crowded, _) = nx.minimum_cut(graph, "fleet", "staged")
    if staged < len(vehicles):
        names = ", ".join(f'"{site.node}"' for site in sites if (site.node,) in crowded)
        faults.append(
            Fault(
                f"too few staging places within {warning_min:g} min of the depots: only {staged} of {len(vehicles)}"
                f" vehicles fit; raise the capacity at {names}, or warning_min"
            )
        )
    return faults


def _in_reach(
    depot: str, sites: Sequence[StagingSite], drive_min: Mapping[tuple[str, str], float], warning_min: float
) -> list[str]:
    return [site.node for site in sites if drive_min.get((depot, site.node), float("inf")) <= warning_min + ROUNDING]
