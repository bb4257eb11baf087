"""`etn transport info`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from etn_contracts import FORMAT_VERSION, Fault, InputError, RoadNetwork, write_text

from etn_transport.cli.options import AsJson, Crs, Layer, LengthUnit, RoadsFile, SnapM, TimeUnit
from etn_transport.cli.printing import print_answer
from etn_transport.network import connected_parts
from etn_transport.places import as_geojson
from etn_transport.readers import SNAP_M, read_roads

_PARTS_SHOWN = 10


def info(
    roads: RoadsFile,
    geojson: Annotated[Path | None, typer.Option(help="Write the roads as read, with their ids and parts.")] = None,
    crs: Crs = None,
    layer: Layer = None,
    length_unit: LengthUnit = None,
    time_unit: TimeUnit = None,
    snap_m: SnapM = SNAP_M,
    as_json: AsJson = False,
) -> None:
    """Say what a street file holds, what was guessed, and which parts are disconnected."""
    network = read_roads(roads, crs=crs, layer=layer, length_unit=length_unit, time_unit=time_unit, snap_m=snap_m)
    if geojson:
        if geojson.exists():
            raise InputError(Fault("already exists; choose a new name", str(geojson)))
        write_text(geojson, json.dumps(as_geojson(network)))
    summary = _summary(network)
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        print_answer(_summary_lines(summary), network.warnings, network.notes)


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
        "height_limits": sum(road.max_height_m is not None for road in network.roads),
        "weight_limits": sum(road.max_weight_t is not None for road in network.roads),
        "parts": [size(part) | {"first_node": part.nodes[0].model_dump()} for part in parts],
        "nodes_cut_off_by_one_way": len(parts[0].nodes) - len(connected_parts(parts[0], both_ways=True)[0].nodes),
        "notes": network.notes,
        "warnings": network.warnings,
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
    return lines
