"""Time `etn evaluate` on cases/ieee33, and print the table of docs/stress-test.md."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from etn_contracts import read_json
from etn_planner import Evaluation

CASE = Path(__file__).parents[2] / "cases/ieee33"


def etn(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "etn_cli", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def print_table(result: Evaluation) -> None:
    print("| | Mean | 95th percentile | CVaR | Worst | Proven within 0.1 % |\n|---|---|---|---|---|---|")
    for name, x in (("The plan", result), ("No preparation", result.unprepared)):
        costs = " | ".join(f"{cost:.3f}" for cost in (x.mean, x.p95, x.cvar, max(x.costs)))
        print(f"| {name} | {costs} | {100 * x.share_optimal:.1f} % |")
    print(f"\n{result.summary()} {result.certainty()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storm", default="moderate")
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        etn("plan", CASE, "--storm", options.storm, "--out", folder)
        started = time.monotonic()
        etn("evaluate", CASE, "--plan", Path(folder, "plan.json"), "--samples", options.samples, "--out", folder)
        print(f"{options.samples} samples took {time.monotonic() - started:.0f} s\n")
        print_table(read_json(Path(folder, "evaluation.json"), Evaluation))


if __name__ == "__main__":
    main()
