"""Knowing whether stored results still hold, by the content of all that they were made from."""

import glob
import hashlib
import json
from pathlib import Path
from typing import Any

from etn_contracts import Case, Flooding, InputError, Stored, read_json, write_json

from etn_hydro.results import outputs

_CODE = Path(__file__).parents[1]


class StoredFlooding(Stored):
    """The file flooding.json."""

    inputs_sha256: str
    crs: str | None
    """Of the case."""
    files: tuple[str, ...]
    flooding: Flooding


def fingerprint(case: Case, storm: str) -> str:
    """A digest of the inputs of a storm's flooding, and of this package's code. Paths and dates do not count."""
    rain, settings = case.storms[storm].rain, case.settings
    inputs = [
        rain.model_dump() | {"start": str(rain.start)},
        case.catchment and case.catchment.model_dump(),
        (settings.periods, settings.period_min, settings.period_lengths_min, str(settings.start), case.roads.crs),
        (bool(case.storms[storm].confidence), any(vehicle.pump_m3_h for vehicle in case.vehicles)),
        [(node.id, node.x, node.y) for node in case.roads.nodes],
        [(r.id, r.from_node, r.to_node, r.structure, r.width_m, r.geometry) for r in case.roads.roads],
        [(bus.id, bus.x, bus.y, bus.is_station) for bus in case.feeder.buses],
        [(line.id, line.from_bus, line.to_bus) for line in case.feeder.lines],
        [_digest(file) for file in sorted(_CODE.rglob("*.py"))],
    ]
    return hashlib.sha256(json.dumps(inputs, default=_content).encode()).hexdigest()


def _content(path: Any) -> list[tuple[str, str]]:
    """Of a file with its sidecars (.prj, .dbf, .aux.xml) and tiles, of a folder, or of a wildcard's matches."""
    if path.is_dir():
        files = [file for file in path.rglob("*") if file.is_file()]
    elif path.is_file():
        sidecars = [file for file in path.parent.glob(f"{glob.escape(path.stem)}.*") if file.is_file()]
        files = [path, *(file for file in sidecars if file != path), *_tiles(path), *_sewer_files(path)]
    else:
        files = [file for file in path.parent.glob(path.name) if file.is_file()]
    return sorted((file.name, _digest(file)) for file in files)


def _tiles(path: Path) -> list[Path]:
    if path.suffix.lower() != ".vrt":
        return []
    from etn_hydro.gis.rasters import open_raster

    with open_raster(path) as raster:
        files = [Path(name) for name in raster.dataset.files[1:]]
    return [tile for file in files for tile in (file, *_tiles(file))]


def _sewer_files(path: Path) -> list[Path]:
    """Only a model with the word FILE can name one, and reading any other would cost the start of numba."""
    if path.suffix.lower() != ".inp":
        return []
    try:
        if b"FILE" not in path.read_bytes().replace(b"\0", b"").upper().replace(b"PROFILE", b""):
            return []
        from etn_hydro.sewer import named_files

        return named_files(path)
    except (InputError, OSError):
        return []  # the reader of that file will say why


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return "unreadable"  # the reader of that file will say why


def read_stamp(folder: Path) -> StoredFlooding | None:
    """The record of the results in a folder, if they are all there."""
    try:
        stamp = read_json(folder / outputs.STAMP, StoredFlooding)
    except InputError:
        return None
    return stamp if all((folder / name).is_file() for name in stamp.files) else None


def stored_flooding(folder: Path, inputs: str) -> Flooding | None:
    """The flooding in a folder, if it was made from these inputs."""
    stamp = read_stamp(folder)
    return stamp.flooding if stamp and stamp.inputs_sha256 == inputs else None


def store_flooding(folder: Path, inputs: str, flooding: Flooding, crs: str | None, files: tuple[str, ...]) -> None:
    """Mark the files in a folder as the results of these inputs."""
    write_json(folder / outputs.STAMP, StoredFlooding(inputs_sha256=inputs, crs=crs, files=files, flooding=flooding))
