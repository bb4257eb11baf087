"""Time the reading of one hour of continental radar for a town of 25 km² at 2 m.

Needs the extra `grib` and ETN_REFERENCE_DATA. One real MRMS map stands for each of the 120 in a folder of four hours.
"""

import gzip
import os
import resource
import tempfile
import time
from datetime import datetime
from pathlib import Path

import eccodes
import numpy as np
from etn_hydro import Grid, Terrain, read_rain

ORLANDO = Grid((2500, 2500), 458_000, 3_155_000, (2, 2), "EPSG:32617")


def write_folder(folder):
    with (Path(os.environ["ETN_REFERENCE_DATA"]) / "rain/mrms.grib2").open("rb") as file:
        message = eccodes.codes_grib_new_from_file(file)
    for minute in range(0, 240, 2):
        eccodes.codes_set(message, "dataTime", minute // 60 * 100 + minute % 60)
        (folder / f"{minute}.grib2.gz").write_bytes(gzip.compress(eccodes.codes_get_message(message), 1))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        write_folder(Path(name))
        terrain, began = Terrain(np.zeros(ORLANDO.shape), ORLANDO), time.process_time()
        read_rain(name, terrain=terrain, start=datetime(2019, 6, 10, 1), duration_s=3600)
    seconds, megabytes = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{seconds:.1f} s of CPU, {megabytes:.0f} MB")
