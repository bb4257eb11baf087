"""crews.html: a sheet for each crew, one to a page, with no script."""

from functools import cache

import numpy as np

from etn_planner.addresses import distance
from etn_planner.orders.account import Account
from etn_planner.orders.briefing import Briefing
from etn_planner.orders.drives import Drive, deepest_m, legs, length_m
from etn_planner.orders.sheets import WET_M, crew_sheets
from etn_planner.report import palette
from etn_planner.report.blocks import render
from etn_planner.report.map.sketch import Sketch, along

WIDTH, HEIGHT, MARGIN = 680, 260, 22
MOST_ROADS_DRAWN = 6000


def render_sheets(account: Account, briefing: Briefing, sketch: Sketch) -> str:
    @cache
    def route(origin: str, roads: tuple[str, ...]) -> dict[str, object] | None:
        return _picture(account, sketch, Drive("", origin, "", roads, 0, 0, 0, ""))

    sheets = [
        (sheet, *((_legs(account, x), route(x.origin, x.roads)) if (x := sheet.drive) and x.roads else (None, None)))
        for sheet in crew_sheets(account)
    ]
    return str(
        render(
            "crews.html",
            sheets=sheets,
            briefing=briefing,
            warnings=[x for x in account.warnings if x not in account.feeder.warnings],
            palette=palette,
        )
    )


def _legs(account: Account, drive: Drive) -> dict[str, object]:
    rows = []
    for leg in legs(account, drive):
        depth_m, street = deepest_m(account, drive, leg.roads), leg.street or f"road {leg.roads[0]}"
        words = f"{leg.turn} {'onto' if leg.turn.startswith('Turn') else 'on'} {street}" if leg.turn else street
        rows.append(
            (words, distance(leg.length_m), f"{depth_m:.2f} m" * (depth_m >= WET_M), account.water.too_deep(depth_m))
        )
    return {
        "rows": rows,
        "total": distance(length_m(account, drive)),
        "water": ("Water later" if drive.before else "Water") * any(row[2] for row in rows),
    }


def _picture(account: Account, sketch: Sketch, drive: Drive) -> dict[str, object] | None:
    """The route among the streets around it, with the number of each leg that has room for it."""
    if "roads" in sketch.invented:
        return None
    flat = np.array([sketch.across, -1.0])
    route = np.array(sketch.route(drive.origin, drive.roads)) * flat
    low, high = route.min(axis=0), route.max(axis=0)
    if not (high > low).any():
        return None
    size = np.array([WIDTH, HEIGHT])
    scale = 1 / ((high - low) / (size - 2 * MARGIN)).max()

    def drawn(points: object) -> np.ndarray:
        return np.asarray((np.asarray(points) * flat - (low + high) / 2) * scale + size / 2).round().astype(int)

    points, first = sketch.outline
    pixels = drawn(points)
    seen = np.logical_or.reduceat(((pixels > -MARGIN) & (pixels < size + MARGIN)).all(axis=1), first[:-1])
    around = np.flatnonzero(seen) if seen.sum() <= MOST_ROADS_DRAWN else ()
    course, node = drawn(route / flat), drive.origin
    taken, numbers = [course[0], course[-1]], []
    for number, leg in enumerate(legs(account, drive), 1):
        middle, node = drawn(along(sketch.route(node, leg.roads), 0.5)), leg.end
        if np.abs(taken - middle).max(axis=1).min() > 20:
            taken.append(middle)
            numbers.append((number, *middle.tolist()))
    return {
        "size": (WIDTH, HEIGHT),
        "streets": "".join(_path(pixels[first[road] : first[road + 1]]) for road in around),
        "route": _path(course),
        "ends": (course[0].tolist(), course[-1].tolist()),
        "numbers": numbers,
    }


def _path(pixels: np.ndarray) -> str:
    return "M" + " ".join(map(str, pixels.ravel().tolist()))
