"""Time the flood model beside ANUGA and itzi on the job of tools/benchmarks/flood_job.py, and print Markdown tables.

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


def run_job(python: str, solver: str, threads: int, side: int) -> dict[str, float]:
    """One run, in a new process."""
    command = [python, flood_job.__file__, solver, str(threads), str(side)]
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment, text=True).splitlines()[-1])


def median_runs(jobs: dict[str, tuple[str, str, int, int]], repeats: int) -> dict[str, dict[str, float]]:
    """The jobs take turns, since a machine's speed drifts. The fastest run would favour short jobs."""
    rounds = [{name: run_job(*job) for name, job in jobs.items()} for _ in range(repeats)]
    ranked = {name: sorted((runs[name] for runs in rounds), key=lambda run: run["solve_s"]) for name in jobs}
    return {
        name: runs[repeats // 2] | {"least_s": runs[0]["solve_s"], "most_s": runs[-1]["solve_s"]}
        for name, runs in ranked.items()
    }


def run_command(folder: Path, side: int) -> tuple[float, float]:
    """Time a whole short run, with all its output."""
    terrain = folder / f"{side}.tif"
    if not terrain.exists():
        place = {"crs": "EPSG:32632", "transform": Affine(5, 0, 5e5, 0, -5, 56e5)}
        with rasterio.open(terrain, "w", "GTiff", side, side, 1, dtype="float32", **place) as raster:
            raster.write(flood_job.raster_m(side), 1)
    return timed_command(
        folder, f"--rain-mm 1 --rain-min 1 --duration-s 60 --threads 1 --terrain {terrain.name} --out out"
    )


def timed_command(folder: Path, options: str) -> tuple[float, float]:
    """The seconds and the peak bytes of `etn hydro run`."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "etn_cli", "hydro", "run", *options.split()]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit("etn hydro run failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def print_solvers(runs: dict[str, dict[str, float]]) -> None:
    print("| Solver | Time loop | Range | Steps | Cell updates a second | Times ANUGA's speed |")
    print("|---|---|---|---|---|---|")
    for name, run in runs.items():
        rate = run["steps"] * SIDE**2 / run["solve_s"] / 1e6
        ratio = f"{runs['ANUGA']['solve_s'] / run['solve_s']:.0f}" if "ANUGA" in runs else ""
        times = f"{run['solve_s']:.3g} s | {run['least_s']:.3g} to {run['most_s']:.3g} s"
        print(f"| {name} | {times} | {run['steps']} | {rate:.3g} million | {ratio} |")


def print_scaling(one: dict[str, float], two: dict[str, float], tenfold: dict[str, float], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start_s = sorted(run_command(Path(folder), 30)[0] for _ in range(repeats))[repeats // 2]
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
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    jobs = {name: (arguments.peers, solver, 1, SIDE) for solver, name in PEERS.items() if arguments.peers}
    for name, threads, side in (("etn", 1, SIDE), ("etn, two threads", 2, SIDE), ("tenfold", 1, TENFOLD_SIDE)):
        jobs[name] = sys.executable, "etn", threads, side
    runs = median_runs(jobs, arguments.repeats)
    tenfold = runs.pop("tenfold")
    print_solvers(runs)
    print_scaling(runs["etn"], runs["etn, two threads"], tenfold, arguments.repeats)


if __name__ == "__main__":
    main()
