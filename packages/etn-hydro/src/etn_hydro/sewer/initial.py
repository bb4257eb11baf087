"""The water that is in the network at the start."""

import math

import numpy as np

from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.network import Conduit, SewerNetwork


def node_levels(network: SewerNetwork) -> list[float]:
    """As in SWMM, a junction with no depth of its own takes the mean of what its conduits' initial flows need."""
    depths_m: list[list[float]] = [[] for _ in network.nodes]
    for link in network.links:
        normal_m = normal_depth_m(link) if isinstance(link, Conduit) else 0.0
        depths_m[link.from_node].append(normal_m)
        depths_m[link.to_node].append(normal_m)
    levels_m = []
    for node, around_m in zip(network.nodes, depths_m, strict=True):
        flowing_m = sum(around_m) / len(around_m) if around_m and node.kind == "junction" else 0.0
        depth_m = node.initial_depth_m or flowing_m
        levels_m.append(float(node.tailwater.at(0)) if node.tailwater else node.invert_level_m + depth_m)
    return levels_m


def joint_levels(network: SewerNetwork, conduit: Conduit, node_levels_m: list[float], beds: list[float]) -> Floats:
    """A straight water surface between the nodes, level where one is dry, and then normal depth for an initial flow."""
    ends = (conduit.from_node, conduit.to_node)
    levels = [-math.inf if network.nodes[end].gated else node_levels_m[end] for end in ends]
    levels = [max(levels[0], beds[0]), max(levels[1], beds[-1])]
    both_wet = levels[0] > beds[0] and levels[1] > beds[-1]
    for dry, wet in ((0, -1), (-1, 0)):
        if levels[dry] == beds[dry]:
            levels[dry] = min(levels[dry], levels[wet])
    straight = levels[0] + (levels[1] - levels[0]) / (len(beds) - 1) * np.arange(1, len(beds) - 1)
    return np.asarray(np.maximum(straight, np.add(beds[1:-1], 0.0 if both_wet else normal_depth_m(conduit))))


def normal_depth_m(conduit: Conduit) -> float:
    if not conduit.initial_flow_m3_s:
        return 0.0
    slope = max(abs(conduit.from_level_m - conduit.to_level_m) / conduit.length_m, 1e-4)
    factor = abs(conduit.initial_flow_m3_s) / conduit.barrels * conduit.manning / math.sqrt(slope)
    return float(np.interp(factor, conduit.section.factor, conduit.section.depth_m))
