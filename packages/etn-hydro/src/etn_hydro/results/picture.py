"""A depth map as a PNG: water in classes of blue over shaded relief, with a legend and a scale bar."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from etn_contracts import atomic_path
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from etn_hydro.gis.grid import Grid

_CLASSES = {
    0.05: (178, 226, 240),
    0.15: (102, 184, 226),
    0.3: (43, 131, 200),
    0.5: (20, 82, 163),
    1.0: (18, 42, 112),
    2.0: (40, 8, 60),
}
"""The colour from each depth in metres upwards. They darken steadily, so they survive colour blindness."""
_SIZE, _MARGIN, _HEADER, _FOOTER, _LEAST_WIDTH = 1100, 20, 50, 64, 760
_INK, _ROAD, _BUILDING = (30, 30, 30), (196, 96, 20), (125, 120, 115)


def draw_depth_map(
    path: Path,
    grid: Grid,
    elevation_m: NDArray[np.floating],
    depth_m: NDArray[np.floating],
    *,
    title: str,
    buildings: NDArray[np.bool_] | None = None,
    roads: Iterable[NDArray[np.float64]] = (),
) -> None:
    """Draw the map; `roads` are runs of vertices in the grid's coordinates."""
    extent_m = np.multiply(grid.shape[::-1], grid.cell_m)
    pixel_m = extent_m.max() / _SIZE
    width, height = (max(1, round(length / pixel_m)) for length in extent_m)
    every = (slice(None, None, max(1, max(grid.shape) // _SIZE)),) * 2
    colours = _relief(elevation_m[every], every[0].step * grid.cell_m[0], every[0].step * grid.cell_m[1])
    for least_m, colour in _CLASSES.items():
        colours[depth_m[every] >= least_m] = colour
    if buildings is not None:
        colours[buildings[every]] = _BUILDING
    land = Image.fromarray(colours).resize((width, height), Image.Resampling.NEAREST)
    pen = ImageDraw.Draw(land)
    for run in roads:
        pixels = (run - (grid.west, grid.north)) / (grid.cell[0], -grid.cell[1]) / grid.shape[::-1] * (width, height)
        if np.abs(pixels).max() < 1e6:
            pen.line(pixels.ravel().tolist(), fill=_ROAD)
    page = Image.new("RGB", (max(width, _LEAST_WIDTH) + 2 * _MARGIN, _HEADER + height + _FOOTER), "white")
    page.paste(land, ((page.width - width) // 2, _HEADER))
    _annotate(page, title, pixel_m)
    with atomic_path(path) as scratch:
        page.save(scratch, compress_level=3)


def _relief(elevation_m: NDArray[np.floating], dx_m: float, dy_m: float) -> NDArray[np.uint8]:
    """Lit from the north-west, and white where there is no ground."""
    southward, eastward = np.gradient(np.pad(elevation_m, 1, mode="edge"), dy_m, dx_m)
    facing = np.nan_to_num(eastward + southward)[1:-1, 1:-1]
    grey = 218 + 30 * np.tanh(facing / (2 * facing.std() + 1e-3))
    return np.repeat(np.where(np.isnan(elevation_m), 255, grey).astype(np.uint8)[..., None], 3, axis=2)


def _annotate(page: Image.Image, title: str, pixel_m: float) -> None:
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(15)
    pen.text((_MARGIN, 14), title, fill=_INK, font=ImageFont.load_default(21))
    top = page.height - _FOOTER + 14
    for index, (least_m, colour) in enumerate(_CLASSES.items()):
        left = _MARGIN + 70 * index
        pen.rectangle((left, top, left + 70, top + 14), fill=colour)
        pen.text((left, top + 20), f"{least_m:g} m", fill=_INK, font=font)
    power = 10.0 ** math.floor(math.log10(250 * pixel_m))
    bar_m = max(step * power for step in (1, 2, 5) if step * power <= 250 * pixel_m)
    right = page.width - _MARGIN
    pen.rectangle((right - bar_m / pixel_m, top + 10, right, top + 14), fill=_INK)
    pen.text((right - bar_m / pixel_m, top + 20), f"{bar_m:g} m", fill=_INK, font=font)
