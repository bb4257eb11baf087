"""Finding the files of a forecast, and telling their formats apart."""

import re
from pathlib import Path

from etn_contracts import Fault, InputError

from etn_hydro.gis.netcdf import is_netcdf
from etn_hydro.gis.rasters import matching_files
from etn_hydro.rain.formats.compression import first_bytes
from etn_hydro.rain.formats.grib import GribFile
from etn_hydro.rain.formats.netcdf import NetcdfFile
from etn_hydro.rain.maps import ForecastFile

_GRIB_NAME = r"\.gri?b[12]?(\.gz|\.bz2)?$"
_NETCDF_NAME = r"\.(nc4?|hdf5|h5)(\.gz|\.bz2)?$"


def is_forecast(path: Path) -> bool:
    """Whether a path is to be read as gridded rain, and not as a table."""
    if path.is_file():
        return _format(path) is not None or path.suffix.lower() == ".zip"
    return path.is_dir() or bool(re.search(r"[*?]", path.name))


def open_forecast(path: Path) -> list[ForecastFile]:
    """A file, those in and below a folder, or those that match a wildcard. Indexes and texts among them are skipped."""
    found = sorted(path.rglob("[!.]*")) if path.is_dir() else matching_files(path)
    files: list[ForecastFile] = [reader(file) for file in found if file.is_file() and (reader := _format(file))]
    if not files:
        archive = any(file.suffix.lower() == ".zip" for file in found)
        raise InputError(
            Fault(f"holds no GRIB or NetCDF file; {'unzip it' if archive else 'check the path'}", str(path))
        )
    return files


def _format(path: Path) -> type[GribFile | NetcdfFile] | None:
    """By the content; else by the name, so that a broken download is reported and not skipped."""
    head = first_bytes(path)
    if head.startswith((b"CDF", b"\x89HDF")) and (path.suffix.lower() in (".gz", ".bz2") or is_netcdf(path)):
        return NetcdfFile
    if re.search(rb"GRIB...[\x01\x02]", head, re.DOTALL) or re.search(_GRIB_NAME, path.name, re.I):
        return GribFile
    return NetcdfFile if re.search(_NETCDF_NAME, path.name, re.I) else None
