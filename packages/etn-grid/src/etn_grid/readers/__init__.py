"""Reading a feeder from the files that utilities have."""

import os
from pathlib import Path

from etn_contracts import Fault, Feeder, InputError, confirm_outliers, read_feeder_tables

from etn_grid.readers.finishing import Reading
from etn_grid.readers.matpower.case import read_matpower
from etn_grid.readers.opendss.circuit import read_opendss
from etn_grid.readers.pandapower.network import read_pandapower
from etn_grid.readers.parallel import merge_parallel_lines
from etn_grid.readers.taps import fold_taps

_READERS = {".m": read_matpower, ".json": read_pandapower, ".dss": read_opendss}


def read_feeder(path: str | os.PathLike[str], *, taps: bool = False) -> Feeder:
    """Read MATPOWER (.m), pandapower (.json), OpenDSS (.dss), or a folder with the tables `buses` and `lines`.

    Nothing in the file is executed. `Feeder.notes` says what was approximated, guessed or left out, and
    `Feeder.warnings` what may make a result wrong. The voltage limits are widened to hold the substations, except
    for a model with `taps`, in which they do not bind there.
    """
    return confirm_outliers(fold_taps(merge_parallel_lines(read_as_drawn(Path(path)).feeder), widen=not taps))


def read_as_drawn(path: Path) -> Reading:
    """The network with every line and tap as the file has it."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError(Fault("there is no such file or folder", str(path)))
    if is_tables(path):
        return Reading(read_feeder_tables(path if path.is_dir() else path.parent))
    if suffix not in _READERS:
        formats = "MATPOWER (.m), pandapower (.json), OpenDSS (.dss), or a folder with buses.csv and lines.csv"
        raise InputError(Fault(f"is not a kind of feeder file that can be read; give {formats}", str(path)))
    return _READERS[suffix](path)


def is_tables(path: Path) -> bool:
    """Whether the path is a folder of tables, or one of the two tables that every such folder has."""
    return path.is_dir() or (path.suffix.lower() in (".csv", ".xlsx") and path.stem.lower() in ("buses", "lines"))
