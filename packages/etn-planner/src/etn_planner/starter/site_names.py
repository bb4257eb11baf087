"""What a proposed staging site is called."""

from collections.abc import Iterable

from etn_contracts import RoadNetwork

from etn_planner.addresses import Addresses


def site_names(streets: RoadNetwork, nodes: Iterable[str]) -> dict[str, str]:
    """By cross street, so that two sites on one street differ. Empty where no street has a name."""
    return Addresses(streets).distinct(nodes)
