"""Time the flood model beside ANUGA and itzi on the job of tools/flood_job.py, and print Markdown tables.

Run it on an idle machine. The peers go in an environment of their own, whose Python is given with `--peers`:

    python -m venv peers && peers/bin/pip install anuga==4.2.0 itzi==25.8
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import flood_job
import rasterio
from rasterio.transform import Affine

SIDE, TENFOLD_SIDE = 300, 949
PEERS = {"anuga": "ANUGA", "itzi": "itzi (simplified equations)"}


def run_job(python: str, solver: str, threads: int, side: int, repeats: int) -> dict[str, float]:
    """The fastest of several runs, each in a new process."""
    command = [python, flood_job.__file__, solver, str(threads), str(side)]
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(repeats)]
    return min((json.loads(text.splitlines()[-1]) for text in printed), key=lambda figures: figures["solve_s"])


def run_command(folder: Path, side: int) -> tuple[float, float]:
    """The seconds and the peak bytes of a whole short `etn hydro run`, with all its output."""
    terrain = folder / f"{side}.tif"
    if not terrain.exists():
        place = {"crs": "EPSG:32632", "transform": Affine(5, 0, 5e5, 0, -5, 56e5)}
        with rasterio.open(terrain, "w", "GTiff", side, side, 1, dtype="float32", **place) as raster:
            raster.write(flood_job.raster_m(side), 1)
    options = f"--rain-mm 1 --rain-min 1 --duration-s 60 --threads 1 --terrain {terrain.name} --out out".split()
    began = time.perf_counter()
    command = [sys.executable, "-m", "etn_cli", "hydro", "run", *options]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit("etn hydro run failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def print_solvers(runs: dict[str, dict[str, float]]) -> None:
    print("| Solver | Time loop | Its CPU time | Steps | Cell updates a second | Times ANUGA's speed |")
    print("|---|---|---|---|---|---|")
    for name, run in runs.items():
        rate = run["steps"] * SIDE**2 / run["solve_s"] / 1e6
        ratio = f"{runs['ANUGA']['solve_s'] / run['solve_s']:.0f}" if "ANUGA" in runs else ""
        times = f"{run['solve_s']:.3g} s | {run['cpu_s']:.3g} s"
        print(f"| {name} | {times} | {run['steps']} | {rate:.3g} million | {ratio} |")


def print_scaling(one: dict[str, float], two: dict[str, float], repeats: int) -> None:
    tenfold = run_job(sys.executable, "etn", 1, TENFOLD_SIDE, repeats)
    with tempfile.TemporaryDirectory() as folder:
        start_s = min(run_command(Path(folder), 30)[0] for _ in range(repeats))
        small, large = (run_command(Path(folder), side)[1] for side in (1000, 2000))
    step_ratio = (tenfold["solve_s"] / tenfold["steps"]) / (one["solve_s"] / one["steps"])
    print("\n| Measure | Figure |\n|---|---|")
    print(f"| Two threads against one | {one['solve_s'] / two['solve_s']:.2f} times as fast |")
    print(f"| A step with ten times the cells | {step_ratio:.1f} times as long |")
    print(f"| Peak memory of `etn hydro run`, from 1 to 4 million cells | {(large - small) / 3e6:.0f} bytes a cell |")
    print(f"| A whole `etn hydro run` on 900 cells, with the kernels cached | {start_s:.2f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", help="a Python that has anuga and itzi")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    one, two = (run_job(sys.executable, "etn", threads, SIDE, arguments.repeats) for threads in (1, 2))
    peers = {
        name: run_job(arguments.peers, solver, 1, SIDE, arguments.repeats)
        for solver, name in PEERS.items()
        if arguments.peers
    }
    print_solvers(peers | {"etn": one, "etn, two threads": two})
    print_scaling(one, two, arguments.repeats)


if __name__ == "__main__":
    main()
