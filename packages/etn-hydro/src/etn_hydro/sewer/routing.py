"""Routing a network alone, under the inflows and the rain of its own file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.hydrology.rdii import rdii_inflows
from etn_hydro.sewer.hydrology.runoff import Feedback, runoff_inflows
from etn_hydro.sewer.layout import Mesh
from etn_hydro.sewer.mesh import build_mesh
from etn_hydro.sewer.network import Inflow, SewerNetwork
from etn_hydro.sewer.reach_fields import LONGEST_REACH_M
from etn_hydro.sewer.stepping import advance

_FINE_STEP_S = (5.0, 30.0)
"""The file's own routing step is kept within these."""
_LONGEST_STEP_S = 900.0
_WORK_BETWEEN_CALLS = 1e6
"""In points times fine steps: about a second."""
_FEEDBACK_STEP_S = 300.0
_MOST_PASSES, _SETTLED = 8, 0.005
"""Where the sewers act on the land, both are run again until the inflow changes by no more than this share."""
_TRICKLE_M3_S = 1e-6
"""A pipe never quite stops draining. Less than this must not keep the soil below its outfall from drying."""
_LEAST_VOLUME_M3 = 1e-3
_MOST_REPORTS = 5000
_MOST_LINK_DAYS = 200_000
_TOLERABLE_SHARE = 0.01
"""Of steps that do not converge."""


@dataclass(frozen=True)
class SewerResult:
    """Peaks are over every step; the series are sampled at `time_s`."""

    continuity_error: float
    """Water in less water out and stored, over water in. The stored volume is measured from the final levels."""
    inflow_volume_m3: float
    """With any water that came in through an outfall."""
    outfall_volume_m3: float
    flooded_volume_m3: float
    """Overflowed from nodes and lost."""
    stored_volume_m3: float
    peak_outfall_flow_m3_s: float
    """Of all outfalls together."""
    time_s: Floats
    outfall_flow_m3_s: dict[str, Floats]
    link_flow_m3_s: dict[str, Floats]
    """Half-way along a conduit."""
    node_depth_m: dict[str, Floats]
    """Of junctions and storage units."""
    peak_link_flow_m3_s: dict[str, float]
    peak_node_depth_m: dict[str, float]
    node_flooding_m3: dict[str, float]
    """Only the nodes that overflowed."""
    steps: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """Those of the notes that may make the result wrong."""
    seepage_volume_m3: float = 0.0
    """Seeped or evaporated from tanks and conduits."""


def route_sewers(
    network: SewerNetwork,
    *,
    step_s: float | None = None,
    reach_m: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> SewerResult:
    """Route the network over its own duration, in steps of at most `step_s` and reaches of at most `reach_m`.

    Without `step_s`, steps follow the flow. Without `reach_m`, conduits follow the routing options of the network's
    file, as in SWMM; with it, the full equations are solved. `progress` is called with the share that is done.
    """
    _check_size(network, step_s, reach_m)
    given = [*network.inflows, *rdii_inflows(network, network.duration_s)]
    passes = _MOST_PASSES if _feedback_nodes(network) else 1
    if passes > 1:
        network = replace(network, report_step_s=min(network.report_step_s, _FEEDBACK_STEP_S))
    feedback, volumes_m3 = Feedback(), []
    for done in range(passes):
        inflows = [*given, *runoff_inflows(network, feedback)]
        result = _route(network, inflows, step_s, reach_m, _share_of_pass(progress, done, passes))
        volumes_m3.append(result.inflow_volume_m3)
        if passes == 1 or (done and math.isclose(*volumes_m3[-2:], rel_tol=_SETTLED, abs_tol=_LEAST_VOLUME_M3)):
            return result
        feedback = _feedback(network, result, feedback)
    warning = "The water that goes back and forth between the sewers and the land did not settle; volumes may be off."
    return replace(result, notes=(*result.notes, warning), warnings=(*result.warnings, warning))


def _share_of_pass(progress: Callable[[float], None] | None, done: int, passes: int) -> Callable[[float], None]:
    """The number of passes is not known beforehand, so each takes half of what is left."""
    return lambda share: progress(share if passes == 1 else 1 - 0.5**done * (1 - share / 2)) if progress else None


def _feedback_nodes(network: SewerNetwork) -> set[int]:
    feeling = {land.aquifer.node for land in network.subcatchments if land.aquifer and land.aquifer.feels_node}
    return feeling | {index for index, node in enumerate(network.nodes) if node.drains_onto is not None}


def _feedback(network: SewerNetwork, result: SewerResult, before: Feedback) -> Feedback:
    """Depths are averaged with those of the pass before, or groundwater and sewers would overshoot in turn."""
    depths_m, discharged_m3 = {}, {}
    for index in _feedback_nodes(network):
        node = network.nodes[index]
        if node.kind != "outfall":
            depth_m = result.node_depth_m[node.id]
            earlier_m = before.depth_m[index].y if before.depth_m else depth_m
            depths_m[index] = Curve(result.time_s, (depth_m + earlier_m) / 2)
        elif node.tailwater:
            depths_m[index] = Curve(node.tailwater.x, (node.tailwater.y - node.invert_level_m).clip(min=0))
        if node.drains_onto is not None:
            flow = result.outfall_flow_m3_s[node.id]
            flow = np.where(flow > _TRICKLE_M3_S, flow, 0.0)
            volumes_m3 = np.cumsum(np.diff(result.time_s) * (flow[1:] + flow[:-1]) / 2)
            discharged_m3[index] = Curve(result.time_s, np.append(0, volumes_m3))
    return Feedback(depths_m, discharged_m3)


def _route(
    network: SewerNetwork,
    inflows: Sequence[Inflow],
    step_s: float | None,
    reach_m: float | None,
    progress: Callable[[float], None],
) -> SewerResult:
    fine_step_s = float(step_s or np.clip(network.routing_step_s, *_FINE_STEP_S))
    reports = min(math.ceil(network.duration_s / network.report_step_s), _MOST_REPORTS)
    times_s = np.linspace(0, network.duration_s, reports + 1)
    scheme, longest_m = (None, reach_m) if reach_m else (network.scheme, LONGEST_REACH_M)
    mesh = build_mesh(
        network, inflows, scheme=scheme, longest_reach_m=longest_m, fine_step_s=fine_step_s, log_times_s=times_s
    )
    initial_m3 = float(mesh.points["held"].sum())
    calls = math.ceil(len(mesh.points) * network.duration_s / fine_step_s / _WORK_BETWEEN_CALLS)
    for start_s, end_s in pairwise(np.linspace(0, network.duration_s, calls + 1).tolist()):
        advance(mesh, start_s, end_s - start_s, float(step_s or _LONGEST_STEP_S))
        progress(end_s / network.duration_s)
    return _result(network, mesh, initial_m3)


def _result(network: SewerNetwork, mesh: Mesh, initial_m3: float) -> SewerResult:
    nodes, books, log = mesh.points[: len(network.nodes)], mesh.books[0], mesh.log
    inflow_m3, stored_m3, seeped_m3 = float(books["inflow"]), float(mesh.points["held"].sum()), float(books["leaked"])
    outfall_m3, flooded_m3 = float(nodes["discharged"].sum()), float(nodes["spilled"].sum())
    missing_m3 = initial_m3 + inflow_m3 - outfall_m3 - flooded_m3 - seeped_m3 - stored_m3
    node_ids, link_ids = [node.id for node in network.nodes], [link.id for link in network.links]
    inner = np.flatnonzero(nodes["is_outfall"] == 0)
    outfall_flows = {node_ids[i]: log.levels[:, i].copy() for i in np.flatnonzero(nodes["is_outfall"])}
    depths_m = np.subtract(log.levels, nodes["invert"], out=log.levels).clip(min=0, out=log.levels)
    peak_depths_m = (nodes["peak_level"] - nodes["invert"]).clip(min=0).tolist()
    peak_flows = np.concatenate((mesh.reaches["peak_flow"], mesh.structures["peak_flow"]))[log.links]
    notes, warnings = convergence_remarks(mesh)
    return SewerResult(
        continuity_error=missing_m3 / max(initial_m3 + max(inflow_m3, 0.0), _LEAST_VOLUME_M3),
        inflow_volume_m3=inflow_m3,
        outfall_volume_m3=outfall_m3,
        flooded_volume_m3=flooded_m3,
        seepage_volume_m3=seeped_m3,
        stored_volume_m3=stored_m3,
        peak_outfall_flow_m3_s=float(books["peak_discharge"]),
        time_s=log.times,
        outfall_flow_m3_s=outfall_flows,
        link_flow_m3_s=dict(zip(link_ids, log.flows.T, strict=True)),
        node_depth_m={node_ids[i]: depths_m[:, i] for i in inner},
        peak_link_flow_m3_s=dict(zip(link_ids, peak_flows.tolist(), strict=True)),
        peak_node_depth_m={node_ids[i]: peak_depths_m[i] for i in inner},
        node_flooding_m3={node_ids[i]: float(nodes["spilled"][i]) for i in np.flatnonzero(nodes["spilled"])},
        steps=int(books["steps"]),
        notes=network.notes + notes,
        warnings=network.warnings + warnings,
    )


def convergence_remarks(mesh: Mesh) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the note on steps that did not converge, and the same as a warning if they are many."""
    failed, steps = mesh.books[0]["unconverged_steps"], mesh.books[0]["steps"]
    notes = (f"{failed} of {steps} sewer steps did not converge; levels may be off there.",) if failed else ()
    return notes, notes if failed > _TOLERABLE_SHARE * steps else ()


def _check_size(network: SewerNetwork, step_s: float | None, reach_m: float | None) -> None:
    if not all(size is None or 0 < size < math.inf for size in (step_s, reach_m)):
        raise InputError(Fault(f"step_s and reach_m must be above 0, got {step_s} and {reach_m}"))
    if network.duration_s <= 0:
        message = "the run does not end after it starts; set END_DATE and END_TIME"
        raise InputError(Fault(message, network.source, "[OPTIONS]"))
    days, most_days = (
        network.duration_s / 86400,
        _MOST_LINK_DAYS / max(len(network.links), len(network.subcatchments), 50),
    )
    if days > most_days:
        message = (
            f"the run lasts {days:.0f} days, and the limit for this network is {most_days:.1f}; set an earlier END_DATE"
        )
        raise InputError(Fault(message, network.source, "[OPTIONS]"))
