"""The map's section of the page."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from etn_planner.model.study import flood_folder
from etn_planner.orders.account import Account
from etn_planner.orders.drives import drives
from etn_planner.orders.geography import Point
from etn_planner.orders.goals import goals_of
from etn_planner.report.blocks import embedded, render
from etn_planner.report.map.backdrop import DEPTH_CLASSES_M, DEPTH_COLOURS, Backdrop, read_backdrop
from etn_planner.report.map.frames import BUS_SYMBOLS, LINE_SYMBOLS, Painter
from etn_planner.report.map.layers import Sheet
from etn_planner.report.map.sketch import Sketch
from etn_planner.report.map.symbols import SHAPES, SYMBOLS
from etn_planner.report.page import Section
from etn_planner.wording import listed

MOST_BUSES_NAMED = 40
MOST_ROADS_SHOWN_WHOLE = 200


def map_section(account: Account, sketch: Sketch, folder: Path) -> Section:
    ordered, everything = _extents(account, sketch)
    sheet = Sheet(everything, sketch.across)
    painter, goals = Painter(account, sketch, sheet), goals_of(account.circuit, account.operations)
    base, frames = painter.base(), [painter.frame(*pair) for pair in zip(account.operations, goals, strict=True)]
    maps = flood_folder(folder, account.study.storm_name)
    backdrop = read_backdrop(maps, account.settings.periods) if sketch.to_scale else None
    scene = {
        "views": {"orders": sheet.box(ordered), "all": sheet.box(everything)},
        "metresPerUnit": sketch.metres_per_y and not sketch.invented and sketch.metres_per_y * sheet.per_unit,
        "styles": {name: asdict(symbol) for name, symbol in SYMBOLS.items()},
        "shapes": SHAPES,
        "backdrop": backdrop and asdict(backdrop) | {"bounds": sheet.box(backdrop.bounds)},
        "roads": _roads(account, sketch, sheet),
        "nodes": _nodes(account, sketch, sheet),
        "feeder": _feeder(account, sketch, sheet),
        "base": {"lines": base.lines, "markers": base.markers},
        "frames": frames,
        "isPlan": account.is_plan,
        "worst": account.operations.index(account.worst_moment),
    }
    used = _symbols_used(account, [{"lines": base.lines, "markers": base.markers}, *frames])
    body = render(
        "map.html",
        scene=embedded(scene),
        frames=frames,
        shapes=SHAPES,
        symbols=[symbol for name, symbol in SYMBOLS.items() if name in used and symbol.legend],
        depth_classes=list(zip(DEPTH_CLASSES_M, DEPTH_COLOURS, strict=True)) if backdrop else [],
        named=len(sketch.buses) <= MOST_BUSES_NAMED,
        has_streets=any(road.name for road in account.roads.values()),
        is_plan=account.is_plan,
        caption=_caption(account, sketch, backdrop),
    )
    return Section("Map", body)


def _extents(account: Account, sketch: Sketch) -> tuple[list[Point], list[Point]]:
    """Around the orders, and around all that the result uses, which may be a small part of a city's streets."""
    routes = {
        before: [
            point
            for x in drives(account, before=before)
            for point in (sketch.nodes[x.destination], *sketch.route(x.origin, x.roads))
        ]
        for before in (True, False)
    }
    everything = [
        *sketch.buses.values(),
        *(sketch.nodes[node] for node in account.nodes_used),
        *routes[True],
        *routes[False],
    ]
    if len(account.roads) <= MOST_ROADS_SHOWN_WHOLE:
        everything += sketch.nodes.values()
        return everything, everything
    lines = (account.lines[step.line] for step in account.steps_of(before=account.is_plan).values() if step.line)
    ordered = [*routes[account.is_plan], *(sketch.buses[bus] for x in lines for bus in (x.from_bus, x.to_bus))]
    ordered += [sketch.buses[bus] for bus in account.plan.barriers if account.is_plan]
    return ordered or everything, everything


def _roads(account: Account, sketch: Sketch, sheet: Sheet) -> dict[str, object]:
    """Roads are in the case's order, and so are named by their place in it."""
    points, first = sketch.outline
    number = {road: n for n, road in enumerate(account.roads)}
    names = {name: n for n, name in enumerate(dict.fromkeys(["", *(road.name for road in account.roads.values())]))}
    forecast = account.study.flooding.road_depth_m
    return {
        "steps": sheet.steps(points),
        "counts": np.diff(first).tolist(),
        "names": list(names),
        "named": [names[road.name] for road in account.roads.values()],
        "driven": [
            sorted({number[road] for x in drives(account, before=before) for road in x.roads})
            for before in (True, False)
        ],
        "prone": [(number[x], x, round(max(forecast[x]), 2)) for x in account.study.flood_prone],
        "flooded": [
            (
                number[road],
                road,
                [round(x, 2) for x in depths],
                "".join(str(int(account.water.too_deep(x))) for x in depths),
            )
            for road, depths in account.response.road_depth_m.items()
        ],
        "firstPeriod": account.periods[0],
    }


def _nodes(account: Account, sketch: Sketch, sheet: Sheet) -> dict[str, object]:
    nodes = list(sketch.nodes) if len(account.roads) <= MOST_ROADS_SHOWN_WHOLE else account.nodes_used
    return {"ids": nodes, "points": sheet.flat([sketch.nodes[node] for node in nodes])}


def _feeder(account: Account, sketch: Sketch, sheet: Sheet) -> dict[str, object]:
    circuit, buses, lines = account.circuit, account.feeder.buses, len(account.feeder.lines)
    return {
        "ids": [bus.id for bus in buses],
        "points": sheet.flat([sketch.buses[bus.id] for bus in buses]),
        "loadKw": [round(1000 * bus.p_mw, 2) for bus in buses],
        "weights": [bus.weight for bus in buses],
        "profiles": circuit.profile_of[: len(buses)].tolist(),
        "ends": np.column_stack([circuit.start, circuit.end])[:lines].ravel().tolist(),
        "busSymbols": BUS_SYMBOLS,
        "lineSymbols": LINE_SYMBOLS,
    }


def _symbols_used(account: Account, frames: list[dict[str, Any]]) -> set[str]:
    depths = [depth for course in account.response.road_depth_m.values() for depth in course]
    used = {"road", *("barrier" if account.water.too_deep(depth) else "flooded" for depth in depths if depth)}
    used |= {"prone"} if account.is_plan and account.study.flood_prone else set()
    for frame in frames:
        used |= {*(symbol for symbol, _ in frame["lines"]), *(marker["symbol"] for marker in frame["markers"])}
        used |= {BUS_SYMBOLS[int(digit)] for digit in set(frame.get("busSymbols", ""))}
        used |= {LINE_SYMBOLS[int(digit)] for digit in set(frame.get("lineSymbols", ""))}
    return used


def _caption(account: Account, sketch: Sketch, backdrop: Backdrop | None) -> str:
    sentences = ["Vehicles are shown half-way through each period."] if account.vehicles else []
    if backdrop:
        before = " (before the storm, the deepest of all periods)" if account.is_plan else ""
        sentences.append(
            f"The water on the land is the forecast without drainage{before}. Only the roads that are marked as "
            "flooded or closed slow the vehicles in this scenario."
        )
    else:
        sentences.append("With no usable flood map, water is shown on the roads only.")
    if sketch.invented:
        sentences.append(f"Not to scale: coordinates are missing for the {listed(sketch.invented)}.")
    return " ".join(sentences)
