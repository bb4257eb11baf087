"""The terrain and the water as pictures to lay under the map."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from etn_contracts import InputError
from etn_hydro import period_depth_maps
from numpy.typing import NDArray
from PIL import Image, ImageColor

DEPTH_CLASSES_M = (0.05, 0.15, 0.3, 0.6, 1.0)
DEPTH_COLOURS = ("#dcedf8", "#c0dff3", "#a0cdec", "#7db6e2", "#5b9dd6")
# For all periods together, which keeps the page small enough to send by mail.
MOST_CELLS = 6_000_000
SMOOTH_TO_PIXELS = 900


@dataclass(frozen=True)
class Backdrop:
    """Pictures as data URLs."""

    bounds: tuple[float, float, float, float]
    terrain: str | None
    water: list[str]
    """By period."""
    deepest: str


def read_backdrop(folder: Path, periods: int) -> Backdrop | None:
    """None without readable maps, which the page then says: the orders must not be held up by a picture."""
    try:
        maps = period_depth_maps(folder, max_cells=MOST_CELLS // max(periods, 12))
    except InputError:
        return None
    if maps is None or len(maps.depth_m) != periods:
        return None
    depth_m = np.nan_to_num(maps.depth_m)
    terrain = None if maps.elevation_m is None else _relief(maps.elevation_m)
    return Backdrop(maps.bounds, terrain, [_water(band) for band in depth_m], _water(depth_m.max(axis=0)))


def _water(depth_m: NDArray[np.float32]) -> str:
    """Each cell keeps its own class: smoothing would move water onto streets where the model has none."""
    picture = Image.fromarray(np.digitize(depth_m, DEPTH_CLASSES_M).astype(np.uint8))
    picture.putpalette([part for colour in ("white", *DEPTH_COLOURS) for part in ImageColor.getrgb(colour)])
    return _url(picture, "png", transparency=0)


def _relief(elevation_m: NDArray[np.float32]) -> str | None:
    """Lit from the north-west, and pale enough to draw on."""
    if min(elevation_m.shape) < 2:
        return None
    southward, eastward = np.gradient(elevation_m)
    light = np.nan_to_num(southward + eastward)
    shade = 245 + 10 * np.tanh(light / (np.percentile(np.abs(light), 90) + 1e-6))
    picture = Image.fromarray(np.where(np.isnan(elevation_m), 255, shade).astype(np.uint8))
    factor = max(1, SMOOTH_TO_PIXELS // max(picture.size))
    return _url(picture.resize((picture.width * factor, picture.height * factor)), "jpeg", quality=90)


def _url(picture: Image.Image, kind: str, **options: int) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
