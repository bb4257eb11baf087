"""Time `etn evaluate` on cases/town, and print the table of docs/stress-test.md."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from etn_contracts import read_json
from etn_planner import Evaluation

CASE = Path(__file__).parents[2] / "cases/town"


def etn(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "etn_cli", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def print_table(result: Evaluation) -> None:
    print("| | Mean | 95th percentile | CVaR | Worst | Customer-minutes | Proven within 0.1 % |\n" + "|---" * 7 + "|")
    for name, x in (("The plan", result), ("No preparation", result.unprepared)):
        costs = " | ".join(f"{cost:.3f}" for cost in (x.mean, x.p95, x.cvar, max(x.costs)))
        print(f"| {name} | {costs} | {x.mean_customer_min or 0:,.0f} | {100 * x.share_optimal:.1f} % |")
    print(f"\n{result.sampling()} {result.summary()} {result.certainty()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", type=Path, default=CASE)
    parser.add_argument("--plan", type=Path, help="one that is made already")
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if not options.plan:
            etn("plan", options.case, "--out", folder)
        plan = options.plan or Path(folder, "plan.json")
        started = time.monotonic()
        etn("evaluate", options.case, "--plan", plan, "--samples", options.samples, "--out", folder)
        print(f"{options.samples} samples took {time.monotonic() - started:.0f} s\n")
        print_table(read_json(Path(folder, "evaluation.json"), Evaluation))


if __name__ == "__main__":
    main()
