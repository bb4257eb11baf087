"""The `etn transport` commands."""

import json
from dataclasses import asdict
from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer
from etn_contracts import FORMAT_VERSION, Fault, InputError, RoadNetwork, SpeedCurve, load_case, write_text

from etn_transport import Journey, Streets, connected_parts, fastest_journey, read_roads, read_streets
from etn_transport.places import as_geojson, find_node

app = typer.Typer(help="Read street networks, and find routes through flood water.", no_args_is_help=True)

_PARTS_SHOWN = 10

RoadsFile = Annotated[
    Path,
    typer.Argument(help="GeoJSON, GeoPackage, Shapefile, OSM XML or PBF, GraphML, TNTP, a table or a case folder."),
]
Crs = Annotated[str | None, typer.Option(help="The file's coordinate system, such as EPSG:25832; overrides its own.")]
Layer = Annotated[str | None, typer.Option(help="The layer with the streets, if there are several.")]
LengthUnit = Annotated[str | None, typer.Option(help="Of a TNTP file: km, mi, m or ft.")]
SnapM = Annotated[float, typer.Option(help="Join the loose end of a line to a street this near.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


class _Curve(StrEnum):
    tanh = "tanh"
    pregnolato = "pregnolato"


@app.command()
def info(
    roads: RoadsFile,
    geojson: Annotated[Path | None, typer.Option(help="Write the roads as read, with their ids and parts.")] = None,
    crs: Crs = None,
    layer: Layer = None,
    length_unit: LengthUnit = None,
    snap_m: SnapM = 0.5,
    as_json: AsJson = False,
) -> None:
    """Say what a street file holds, what was guessed, and which parts are disconnected."""
    network = read_roads(roads, crs=crs, layer=layer, length_unit=length_unit, snap_m=snap_m)
    if geojson:
        if geojson.exists():
            raise InputError(Fault("already exists; choose a new name", str(geojson)))
        write_text(geojson, json.dumps(as_geojson(network)))
    summary = _summary(network)
    _print(json.dumps(summary, indent=2).splitlines() if as_json else _summary_lines(summary))


@app.command()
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
    crs: Crs = None,
    layer: Layer = None,
    length_unit: LengthUnit = None,
    snap_m: SnapM = 0.5,
    as_json: AsJson = False,
) -> None:
    """Find the fastest route and its time, on dry roads or under given depths."""
    speed_curve = _speed_curve(roads, curve, closure_depth_m)
    streets = read_streets(roads, crs=crs, layer=layer, length_unit=length_unit, snap_m=snap_m)
    network, depth_m = streets.network, _depths_in(period, depths, streets)
    (start, start_m), (end, end_m) = find_node(network, origin), find_node(network, destination)
    journey = fastest_journey(network, start, end, depth_m=depth_m, curve=speed_curve)
    snapped = ((origin, start, start_m), (destination, end, end_m))
    notes = [f"Took node {node} for {typed}, {gap_m:,.0f} m away." for typed, node, gap_m in snapped if node != typed]
    notes += network.notes
    if as_json:
        answer = {
            "format_version": FORMAT_VERSION,
            "origin": start,
            "destination": end,
            **asdict(journey),
            "notes": notes,
        }
        typer.echo(json.dumps(answer, indent=2))
    else:
        _print([_verdict(journey, start, end), *_legs(journey, network, depth_m), *_notes(notes)])


def _print(lines: list[str]) -> None:
    """A street's name must not steer the terminal."""
    typer.echo("\n".join("".join(char if char.isprintable() else " " for char in line) for line in lines))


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


def _summary(network: RoadNetwork) -> dict[str, Any]:
    def size(part: RoadNetwork) -> dict[str, Any]:
        length_km = round(sum(road.length_m for road in part.roads) / 1000, 3)
        return {"nodes": len(part.nodes), "roads": len(part.roads), "length_km": length_km}

    parts = connected_parts(network)
    return {
        "format_version": FORMAT_VERSION,
        **size(network),
        "crs": network.crs,
        "one_way_roads": sum(road.one_way for road in network.roads),
        "bridges": sum(road.structure == "bridge" for road in network.roads),
        "tunnels": sum(road.structure == "tunnel" for road in network.roads),
        "guessed_speeds": sum(road.speed_guessed for road in network.roads),
        "parts": [size(part) | {"first_node": part.nodes[0].model_dump()} for part in parts],
        "nodes_cut_off_by_one_way": len(parts[0].nodes) - len(connected_parts(parts[0], both_ways=True)[0].nodes),
        "notes": network.notes,
    }


def _summary_lines(summary: dict[str, Any]) -> list[str]:
    lines = [
        "{roads:,} roads, {nodes:,} nodes, {length_km:,.1f} km; CRS: ".format(**summary) + (summary["crs"] or "none"),
        "One-way: {one_way_roads:,}. Bridges: {bridges:,}. Tunnels: {tunnels:,}. "
        "Guessed speeds: {guessed_speeds:,}.".format(**summary),
        "",
        f"{'Part':>4} {'Nodes':>7} {'Roads':>7} {'km':>8}  A node in it",
    ]
    for number, part in enumerate(summary["parts"][:_PARTS_SHOWN], 1):
        node = part["first_node"]
        where = node["id"] + ("" if node["x"] is None else f" at {node['x']:.0f},{node['y']:.0f}")
        lines.append(f"{number:>4} {part['nodes']:>7,} {part['roads']:>7,} {part['length_km']:>8,.1f}  {where}")
    if (more := len(summary["parts"]) - _PARTS_SHOWN) > 0:
        lines.append(f"and {more:,} more; --json lists all, and --geojson maps them.")
    if cut_off := summary["nodes_cut_off_by_one_way"]:
        lines.append(f"Nodes of part 1 that one-way streets let nobody reach, or leave: {cut_off:,}.")
    return lines + _notes(summary["notes"])


def _verdict(journey: Journey, start: str, end: str) -> str:
    if journey.status == "unreachable":
        return f"Unreachable: no road leads from {start} to {end}, even when dry. See `etn transport info`."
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
        lines.append(f"{sum(by_id[road].length_m for road in pieces):>8,.0f} m  {street}{water}")
    return lines


def _notes(notes: list[str]) -> list[str]:
    return ["", *(f"Note: {note}" for note in notes)] if notes else []
