"""`etn transport route`."""

import json
from dataclasses import asdict
from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import FORMAT_VERSION, Fault, InputError, Road, RoadNetwork, RoadNode, SpeedCurve, load_case

from etn_transport.cli.options import AsJson, Crs, Layer, LengthUnit, RoadsFile, SnapM, TimeUnit
from etn_transport.cli.printing import print_answer
from etn_transport.journey import Journey, fastest_journey
from etn_transport.places import find_node
from etn_transport.readers import SNAP_M, read_streets
from etn_transport.readers.streets import Streets
from etn_transport.readers.tags.traits import lowest


class _Curve(StrEnum):
    tanh = "tanh"
    pregnolato = "pregnolato"


def route(
    roads: RoadsFile,
    origin: Annotated[str, typer.Option("--from", help="A node id, or longitude,latitude, or x,y.")],
    destination: Annotated[str, typer.Option("--to", help="Likewise.")],
    depths: Annotated[Path | None, typer.Option(help="A table of road, depth_m and perhaps period.")] = None,
    period: Annotated[int | None, typer.Option(min=1, help="Without it, each road is at its deepest.")] = None,
    curve: Annotated[_Curve | None, typer.Option(help="How water slows a truck.", show_default="tanh")] = None,
    closure_depth_m: Annotated[
        float | None, typer.Option(help="Deeper water closes a road.", show_default="0.3")
    ] = None,
    height_m: Annotated[float | None, typer.Option(help="The vehicle's: keep off roads with a lower limit.")] = None,
    weight_t: Annotated[float | None, typer.Option(help="The vehicle's, laden, in tonnes: likewise.")] = None,
    crs: Crs = None,
    layer: Layer = None,
    length_unit: LengthUnit = None,
    time_unit: TimeUnit = None,
    snap_m: SnapM = SNAP_M,
    as_json: AsJson = False,
) -> None:
    """Find the fastest route and its time, on dry roads or under given depths."""
    speed_curve = _speed_curve(roads, curve, closure_depth_m)
    streets = read_streets(roads, crs=crs, layer=layer, length_unit=length_unit, time_unit=time_unit, snap_m=snap_m)
    network, depth_m = streets.network, _depths_in(period, depths, streets)
    (start, start_m), (end, end_m) = find_node(network, origin), find_node(network, destination)
    closed = sorted({start, end} & streets.closed_nodes)
    network = network.model_copy(update={"nodes": (*network.nodes, *(RoadNode(id=node) for node in closed))})
    journey = fastest_journey(
        network, start, end, depth_m=depth_m, curve=speed_curve, height_m=height_m, weight_t=weight_t
    )
    snapped = ((origin, start, start_m), (destination, end, end_m))
    notes = [f"Took node {node} for {typed}, {gap_m:,.0f} m away." for typed, node, gap_m in snapped if node != typed]
    notes += [f"Node {node} lies only on ways that trucks cannot use." for node in closed]
    notes += [*_size_notes(network, (start, end), height_m, weight_t), *network.notes]
    if as_json:
        answer = {
            "format_version": FORMAT_VERSION,
            "origin": start,
            "destination": end,
            **asdict(journey),
            "notes": notes,
            "warnings": network.warnings,
        }
        typer.echo(json.dumps(answer, indent=2))
    else:
        print_answer([_verdict(journey, start, end), *_legs(journey, network, depth_m)], network.warnings, notes)


def _speed_curve(roads: Path, kind: _Curve | None, closure_depth_m: float | None) -> SpeedCurve:
    if closure_depth_m is not None and not 0 < closure_depth_m <= 5:
        raise InputError(Fault(f"--closure-depth-m must be above 0 and at most 5, got {closure_depth_m:g}"))
    usual = load_case(roads).speed_curve if (roads / "case.toml").is_file() else SpeedCurve()
    chosen = {"kind": kind and kind.value, "closure_depth_m": closure_depth_m}
    return usual.model_copy(update={key: value for key, value in chosen.items() if value})


def _depths_in(period: int | None, file: Path | None, streets: Streets) -> dict[str, float]:
    if file is None:
        if period:
            raise InputError(Fault("--period needs --depths"))
        return {}
    series = streets.read_depths(file)
    last = max(map(len, series.values()), default=period or 0)
    if period and period > last:
        raise InputError(Fault(f"has no period {period}; its last is {last}", str(file)))
    return {road: depths[period - 1] if period else max(depths) for road, depths in series.items()}


def _verdict(journey: Journey, start: str, end: str) -> str:
    if journey.status == "unreachable":
        return f"Unreachable: no usable road leads from {start} to {end}, even when dry. See `etn transport info`."
    closed = f"; closed on that route: {', '.join(journey.closed_roads)}" if journey.closed_roads else ""
    dry = f"When dry it takes {journey.dry_min:.1f} min{closed}."
    if journey.status == "flooded":
        return f"Flooded: water closes every way from {start} to {end}. {dry}"
    slower = f" {dry}" if closed or f"{journey.travel_min:.1f}" != f"{journey.dry_min:.1f}" else ""
    return f"From {start} to {end}: {journey.travel_min:.1f} min.{slower}"


def _legs(journey: Journey, network: RoadNetwork, depth_m: dict[str, float]) -> list[str]:
    """One line for each street, however many pieces it has."""
    by_id = {road.id: road for road in network.roads}
    lines = []
    for street, run in groupby(journey.roads, lambda road: by_id[road].name or f"road {road.partition('#')[0]}"):
        pieces = list(run)
        deepest_m = max(depth_m.get(road, 0.0) for road in pieces)
        water = f", water up to {deepest_m:.2f} m" if deepest_m else ""
        limits = _limits([by_id[road] for road in pieces])
        length_m = sum(by_id[road].length_m for road in pieces)
        lines.append(f"{length_m:>8,.0f} m  {street}{water}{limits and f', limit {limits}'}")
    return lines


def _limits(roads: list[Road]) -> str:
    """The lowest on these roads, such as `3.2 m and 7.5 t`."""
    height_m, weight_t = lowest(*(r.max_height_m for r in roads)), lowest(*(r.max_weight_t for r in roads))
    return " and ".join(f"{limit:.3g} {unit}" for limit, unit in ((height_m, "m"), (weight_t, "t")) if limit)


def _size_notes(
    network: RoadNetwork, ends: tuple[str, str], height_m: float | None, weight_t: float | None
) -> list[str]:
    """Name the limits that keep this vehicle off the fastest dry route."""
    if height_m is None and weight_t is None:
        return []
    fastest = set(fastest_journey(network, *ends).roads)
    barred = [road for road in network.roads if road.id in fastest and not road.admits(height_m, weight_t)]
    listed = list(dict.fromkeys(f"{road.name or road.id} ({_limits([road])})" for road in barred))
    return [f"The vehicle is too high or too heavy for the fastest way: {', '.join(listed[:5])}."] if listed else []
