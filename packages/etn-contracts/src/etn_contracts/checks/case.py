"""Checking a whole case, a feeder or a road network that is held in memory."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from etn_contracts.case import Case
from etn_contracts.checks.feeder import feeder_findings
from etn_contracts.checks.findings import MAX_ROWS, Finding, too_large
from etn_contracts.checks.fleet import fleet_findings
from etn_contracts.checks.roads import road_findings
from etn_contracts.checks.stations import station_findings
from etn_contracts.checks.storms import storm_findings
from etn_contracts.checks.topology import topology_findings
from etn_contracts.errors import Fault
from etn_contracts.feeder import Bus, Feeder
from etn_contracts.roads import RoadNetwork, RoadNode
from etn_contracts.spelling import quoted
from etn_contracts.validation import dotted

_LIMITS = (
    ("settings", "period_min", 1_440, "give minutes"),
    ("settings", "manual_switch_min", 10_080, "give minutes"),
    ("settings", "flood_prone_depth_m", 5, "give metres"),
    ("speed_curve", "half_speed_depth_m", 5, "give metres"),
    ("speed_curve", "spread_m", 5, "give metres"),
    ("speed_curve", "closure_depth_m", 5, "give metres"),
    ("catchment", "loss_mm_h", 1_000, "give mm/h"),
    ("catchment", "cell_m", 1_000, "give metres"),
)


def check_case(case: Case) -> list[Fault]:
    """Every fault of a case, short of opening the files that it names."""
    return _faults(case_findings(case), dict(case) | dict(case.feeder) | dict(case.roads))


def check_feeder(feeder: Feeder, *, radial: bool = True) -> list[Fault]:
    """Every fault of a feeder. With `radial`, its switches must be able to supply every bus without a loop."""
    return _faults([*feeder_findings(feeder), *(topology_findings(feeder) if radial else ())], dict(feeder))


def check_roads(network: RoadNetwork) -> list[Fault]:
    """Every fault of a road network. Parts that are disconnected are no fault."""
    return _faults(road_findings(network), dict(network))


def case_findings(case: Case) -> Iterator[Finding]:
    """Apply every rule."""
    yield from _settings(case)
    yield from storm_findings(case)
    yield from feeder_findings(case.feeder)
    yield from topology_findings(case.feeder)
    yield from _short_profiles(case)
    yield from road_findings(case.roads)
    yield from fleet_findings(case)
    yield from station_findings(case)
    yield from _maps(case)


def _faults(findings: Iterable[Finding], tables: dict[str, Any]) -> list[Fault]:
    faults = []
    for finding in findings:
        match finding.at:
            case (str(table), int(index), str(field)) if table in MAX_ROWS:
                record = tables[table][index]
                name = quoted(record.id if hasattr(record, "id") else record.node)
                faults.append(Fault(finding.message, place=f"{table}, {name}, {field}"))
            case at:
                faults.append(Fault(finding.message, place=dotted(at)))
    return faults


def _settings(case: Case) -> Iterator[Finding]:
    for section, key, limit, advice in _LIMITS:
        yield from too_large((section, key), getattr(getattr(case, section), key, None), limit, advice)
    lengths, at = case.settings.period_lengths_min, ("settings", "period_lengths_min")
    yield from too_large(at, max(lengths, default=None), 1_440, "give minutes")
    if len(lengths) > case.settings.periods:
        message = f"lists {len(lengths)} periods, but settings.periods is {case.settings.periods}; make them agree"
        yield Finding(at, message, ("settings.periods",))
    if case.catchment and isinstance(case.catchment.manning, float) and not 0 <= case.catchment.manning <= 1:
        message = f"must be Manning's n, from 0 to 1 (such as 0.03), got {case.catchment.manning:g}"
        yield Finding(("catchment", "manning"), message)


def _short_profiles(case: Case) -> Iterator[Finding]:
    periods = case.settings.periods
    short = {name: len(factors) for name, factors in case.feeder.profiles.items() if len(factors) < periods}
    if short:
        message = (
            f"{', '.join(map(quoted, short))}: only {min(short.values())} of the {periods} periods are given; "
            "add rows, or lower settings.periods"
        )
        yield Finding(("profiles",), message, ("settings.periods",))


def _maps(case: Case) -> Iterator[Finding]:
    """The feeder and the roads must lie on one map, and roads that are rained on need a position."""
    codes = [re.fullmatch(r"epsg:(\d+)", (crs or "").casefold()) for crs in (case.feeder.crs, case.roads.crs)]
    if codes[0] and codes[1] and codes[0][1] != codes[1][1]:
        yield Finding(("feeder", "crs"), f"differs from roads.crs ({case.roads.crs}); convert one to the other")
    elif _far_apart(_bounds(case.feeder.buses), _bounds(case.roads.nodes)):
        message = "the buses do not overlap the roads; give both in one coordinate system, with x east and y north"
        yield Finding(("buses",), message, ("buses.x", "buses.y", "nodes.x", "nodes.y"))
    if case.catchment and any(storm.rain.depths is None for storm in case.storms.values()):
        undrawn = {end for road in case.roads.roads if not road.geometry for end in (road.from_node, road.to_node)}
        for index, node in enumerate(case.roads.nodes):
            if node.id in undrawn and node.x is None and node.y is None:
                message = "is empty; the flood simulation needs x and y to find the roads on the terrain"
                yield Finding(("nodes", index, "x"), message, ("roads.geometry", "storms"))


def _bounds(points: Iterable[Bus | RoadNode]) -> list[tuple[float, float]]:
    located = [(point.x, point.y) for point in points if point.x is not None and point.y is not None]
    return [(min(axis), max(axis)) for axis in zip(*located, strict=True)]


def _far_apart(a: list[tuple[float, float]], b: list[tuple[float, float]]) -> bool:
    """Whether two boxes are further apart than the larger is wide. A feeder may well run beside the only road."""
    if not a or not b:
        return False
    size = max(high - low for low, high in a + b)
    return 0 < size < max(max(p[0] - q[1], q[0] - p[1]) for p, q in zip(a, b, strict=True))
