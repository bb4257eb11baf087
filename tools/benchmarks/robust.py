"""Time etn-robust on one thread, and print Markdown tables.

Usage: python tools/benchmarks/robust.py [WORD ...]   (only problems whose title holds one of the words)

The published instances are read from the folder that ETN_REFERENCE_DATA names.
"""

import argparse
import csv
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from etn_robust import solve
from pyscipopt import Model
from robust_models import capital_budgeting, facilities, knapsack, network, sites

PUBLISHED_GAP = 1e-4


@dataclass(frozen=True)
class Problem:
    title: str
    build: Callable[[], Model]
    gap: float = 1e-6
    time_limit_s: float = 60
    listed: int = 5000
    published: tuple[float, float] | None = None
    """The optimum, and the seconds that it took."""


def published_problems() -> Iterator[Problem]:
    if not (data := os.environ.get("ETN_REFERENCE_DATA")):
        print("ETN_REFERENCE_DATA is not set, so the published instances are left out.", file=sys.stderr)
        return
    folder = Path(data, "robust_benchmarks")
    with (folder / "results.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            name = row["instance"]
            build = partial(knapsack if name.startswith("RKP") else capital_budgeting, folder / "instances" / name)
            title = " ".join(part for part in name.split("_") if part[0] in "NnhM" or part.isalpha())
            title = title.replace(" Mu1.2", "").replace(" no1", "")
            yield Problem(title, build, PUBLISHED_GAP, published=(float(row["optimum"]), float(row["published_s"])))


def generated_problems() -> Iterator[Problem]:
    for count, gap, seconds in ((10, 1e-6, 30), (15, 0.05, 120)):
        for seed, (failures, room, form) in enumerate(
            [
                (2, 1.5, "product"),
                (3, 1.5, "rows"),
                (2, 2, "rows"),
                (3, 2, "product"),
                (2, 3, "product"),
                (3, 3, "rows"),
            ]
        ):
            title = f"{count} sites, {2 * count} customers, {failures} fail, room {room}, as {form}"
            yield Problem(title, partial(sites, count, 2 * count, failures, seed, room, form), gap, seconds)
    yield Problem("10 facilities, budget 3.5", partial(facilities, 10, 3.5))
    yield Problem("20 facilities, budget 6", partial(facilities, 20, 6))
    yield Problem("30 facilities, budget 9, penalty", partial(facilities, 30, 9, penalty=True), 0.02)
    yield Problem("30 facilities, budget 9, no penalty", partial(facilities, 30, 9), 0.02)
    yield Problem("6 buses, 3 periods, 2 outages, listed", partial(network, 6, 3, 2))
    yield Problem("6 buses, 3 periods, 2 outages, searched", partial(network, 6, 3, 2), listed=0)
    yield Problem("12 buses, 3 periods, 3 outages, listed", partial(network, 12, 3, 3))
    yield Problem("33 buses, 48 periods, 3 outages, searched", partial(network, 33, 48, 3), time_limit_s=30)


def run(problem: Problem) -> bool:
    """Print the problem's row, and say whether its bounds admit the published optimum."""
    model, started = problem.build(), time.process_time()
    limits = {"gap": problem.gap, "time_limit_s": problem.time_limit_s, "enumerate_up_to": problem.listed}
    result = solve(model, first_stage="plan*", uncertain="u*", **limits)
    cpu_s, bounds = time.process_time() - started, (result.lower_bound, result.upper_bound)
    cells = [problem.title, result.status, *("none" if bound is None else f"{bound:.7g}" for bound in bounds)]
    cells += ["none" if result.gap is None else f"{100 * result.gap:.2f} %", f"{result.seconds:.2f}", f"{cpu_s:.2f}"]
    optimum, published_s = problem.published or ("", "")
    print("| " + " | ".join(map(str, [*cells, optimum, published_s])) + " |", flush=True)
    if problem.published is None or None in bounds:
        return True
    return result.lower_bound * (1 - 1e-5) <= optimum <= result.upper_bound * (1 + 1e-5)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    words = parser.parse_args().words
    print("| Problem | Status | Lower | Upper | Gap | Seconds | CPU seconds | Published optimum | Published seconds |")
    print("|---|---|---|---|---|---|---|---|---|")
    problems = [*published_problems(), *generated_problems()]
    agreed = [run(problem) for problem in problems if any(word in problem.title for word in words)]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
