"""The map's section of the page."""

import math
from dataclasses import asdict
from pathlib import Path

import numpy as np

from etn_planner.model.study import flood_folder
from etn_planner.orders.account import Account
from etn_planner.report.blocks import embedded, render
from etn_planner.report.map.backdrop import DEPTH_CLASSES_M, DEPTH_COLOURS, Backdrop, read_backdrop
from etn_planner.report.map.frames import Painter
from etn_planner.report.map.sketch import Sketch
from etn_planner.report.map.symbols import SYMBOLS
from etn_planner.report.page import Section
from etn_planner.results import PlanResult
from etn_planner.wording import listed

MOST_BUSES_NAMED = 40
MOST_ROADS_SHOWN_WHOLE = 200


def map_section(account: Account, folder: Path) -> Section:
    sketch, result = Sketch(account.case), account.result
    west, south, east, north = _extent(account, sketch)
    painter = Painter(account, sketch, decimals=5 - math.floor(math.log10(max(east - west, north - south))))
    operations = [*([result.before_storm] if isinstance(result, PlanResult) else []), *account.response.periods]
    base, frames = painter.base().symbols, [painter.frame(operation) for operation in operations]
    maps = flood_folder(folder, account.study.storm_name)
    backdrop = read_backdrop(maps, account.settings.periods) if sketch.to_scale else None
    used = {*base, *(symbol for frame in frames for symbol in frame.symbols)}
    scene = {
        "extent": [west, south, east, north],
        "stretch": 1 / math.cos(math.radians((south + north) / 2)) if sketch.in_degrees else 1.0,
        "metresPerUnit": None if sketch.invented else sketch.metres_per_unit,
        "styles": {name: asdict(symbol) for name, symbol in SYMBOLS.items() if name in used},
        "backdrop": backdrop and asdict(backdrop),
        "base": base,
        "frames": [vars(frame) for frame in frames],
        "isPlan": account.is_plan,
    }
    body = render(
        "map.html",
        scene=embedded(scene),
        frames=frames,
        first_shown=operations.index(account.worst_moment),
        symbols=[symbol for name, symbol in SYMBOLS.items() if name in used and symbol.legend],
        depth_classes=list(zip(DEPTH_CLASSES_M, DEPTH_COLOURS, strict=True)) if backdrop else [],
        named=len(sketch.buses) <= MOST_BUSES_NAMED,
        is_plan=account.is_plan,
        caption=_caption(account, sketch, backdrop),
    )
    return Section("Map", body)


def _extent(account: Account, sketch: Sketch) -> tuple[float, float, float, float]:
    """Around what the result uses, which may be a small part of a city's streets."""
    roads = [*account.scenario.flooded_roads, *(road for x in account.staging_trips for road in x.roads)]
    roads += [road for x in account.response.trips for road in x.roads]
    points = [*sketch.buses.values(), *(sketch.nodes[node] for node in account.nodes_used)]
    points += [point for road in roads for point in sketch.course(account.roads[road])]
    if len(account.roads) <= MOST_ROADS_SHOWN_WHOLE:
        points += sketch.nodes.values()
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    margin = 0.06 * max(high - low) or 1.0
    west, south, east, north = map(float, (*(low - margin), *(high + margin)))
    return west, south, east, north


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
