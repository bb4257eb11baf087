"""Routing a network alone, under the inflows and the rain of its own file."""

import math
from dataclasses import dataclass

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.sewer.layout import Mesh
from etn_hydro.sewer.mesh import LONGEST_REACH_M, build_mesh, reach_count
from etn_hydro.sewer.network import Conduit, Floats, SewerNetwork
from etn_hydro.sewer.hydrology.runoff import runoff_inflows
from etn_hydro.sewer.stepping import advance

_LEAST_VOLUME_M3 = 1e-3
_MOST_REPORTS = 5000
_MOST_LINK_DAYS = 50_000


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


def route_sewers(network: SewerNetwork, *, step_s: float = 5.0, reach_m: float = LONGEST_REACH_M) -> SewerResult:
    """Route the network over its own duration, in steps of at most `step_s` and reaches of at most `reach_m`."""
    _check_size(network, step_s, reach_m)
    mesh = build_mesh(network, [*network.inflows, *runoff_inflows(network)], longest_reach_m=reach_m)
    nodes, books = mesh.points[: len(network.nodes)], mesh.books[0]
    middles = _middles(network, reach_m)
    initial_m3 = float(mesh.points["held"].sum())
    reports = min(math.ceil(network.duration_s / network.report_step_s), _MOST_REPORTS)
    time_s = np.linspace(0, network.duration_s, reports + 1)
    levels, discharges = np.zeros((2, len(nodes), reports + 1))
    flows = np.zeros((len(middles), reports + 1))
    for report in range(reports + 1):
        if report:
            advance(mesh, time_s[report - 1], time_s[report] - time_s[report - 1], float(step_s))
        levels[:, report], discharges[:, report] = nodes["level"], nodes["discharge"]
        flows[:, report] = _of_links(mesh, "flow")[middles]

    inflow_m3, stored_m3 = float(books["inflow"]), float(mesh.points["held"].sum())
    outfall_m3, flooded_m3 = float(nodes["discharged"].sum()), float(nodes["spilled"].sum())
    node_ids, link_ids = [node.id for node in network.nodes], [link.id for link in network.links]
    inverts_m = np.array([node.invert_level_m for node in network.nodes])
    inner = np.flatnonzero(nodes["is_outfall"] == 0)
    missing_m3 = initial_m3 + inflow_m3 - outfall_m3 - flooded_m3 - stored_m3
    return SewerResult(
        continuity_error=missing_m3 / max(initial_m3 + max(inflow_m3, 0.0), _LEAST_VOLUME_M3),
        inflow_volume_m3=inflow_m3,
        outfall_volume_m3=outfall_m3,
        flooded_volume_m3=flooded_m3,
        stored_volume_m3=stored_m3,
        peak_outfall_flow_m3_s=float(books["peak_discharge"]),
        time_s=time_s,
        outfall_flow_m3_s={node_ids[i]: discharges[i] for i in np.flatnonzero(nodes["is_outfall"])},
        link_flow_m3_s=dict(zip(link_ids, flows, strict=True)),
        node_depth_m={node_ids[i]: np.maximum(levels[i] - inverts_m[i], 0) for i in inner},
        peak_link_flow_m3_s=dict(zip(link_ids, _of_links(mesh, "peak_flow")[middles].tolist(), strict=True)),
        peak_node_depth_m={node_ids[i]: float(max(nodes["peak_level"][i] - inverts_m[i], 0)) for i in inner},
        node_flooding_m3={node_ids[i]: float(nodes["spilled"][i]) for i in np.flatnonzero(nodes["spilled"])},
        steps=int(books["steps"]),
        notes=network.notes + convergence_notes(mesh),
    )


def convergence_notes(mesh: Mesh) -> tuple[str, ...]:
    books = mesh.books[0]
    if not books["unconverged_steps"]:
        return ()
    return (f"{books['unconverged_steps']} of {books['steps']} sewer steps did not converge; levels may be off there.",)


def _check_size(network: SewerNetwork, step_s: float, reach_m: float) -> None:
    if not (0 < step_s < math.inf and 0 < reach_m < math.inf):
        raise InputError(Fault(f"step_s and reach_m must be above 0, got {step_s} and {reach_m}"))
    if network.duration_s <= 0:
        message = "the run does not end after it starts; set END_DATE and END_TIME"
        raise InputError(Fault(message, network.source, "[OPTIONS]"))
    days, most_days = (
        network.duration_s / 86400,
        _MOST_LINK_DAYS / max(len(network.links), len(network.subcatchments), 100),
    )
    if days > most_days:
        message = (
            f"the run lasts {days:.0f} days, and the limit for this network is {most_days:.1f}; set an earlier END_DATE"
        )
        raise InputError(Fault(message, network.source, "[OPTIONS]"))


def _of_links(mesh: Mesh, field: str) -> Floats:
    return np.concatenate((mesh.reaches[field], mesh.structures[field]))


def _middles(network: SewerNetwork, reach_m: float) -> list[int]:
    """Where `_of_links` holds each link of the network."""
    counts = [reach_count(link, reach_m) if isinstance(link, Conduit) else 0 for link in network.links]
    reaches, structures, middles = 0, sum(counts), []
    for count in counts:
        middles.append(reaches + count // 2 if count else structures)
        reaches, structures = reaches + count, structures + (not count)
    return middles
