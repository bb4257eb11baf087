"""The files in a folder of results."""

from pathlib import Path

from etn_contracts import Fault, InputError

SUMMARY = "summary.json"
MAX_DEPTH = "max_depth.tif"
MAX_DEPTH_PICTURE = "max_depth.png"
PERIOD_DEPTH = "period_depth.tif"
DEPTH_OVER_TIME = "depth.nc"
TERRAIN = "ground.tif"
STAMP = "flooding.json"
"""Written last: it says which inputs the other files belong to."""


def refuse_to_overwrite(folder: Path, *inputs: object) -> None:
    """Raise if one of the inputs is a file that the maps would replace."""
    maps = {(folder / name).resolve() for name in (MAX_DEPTH, PERIOD_DEPTH, DEPTH_OVER_TIME, TERRAIN)}
    for path in inputs:
        if isinstance(path, Path) and path.resolve() in maps:
            raise InputError(Fault("is an input, and the results would replace it; choose another folder", str(path)))


def discard(folder: Path, *names: str) -> None:
    """Delete results that no longer hold."""
    for name in names:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            message = f"cannot be replaced ({error.strerror}); choose another folder"
            raise InputError(Fault(message, str(folder / name))) from error
