"""Time etn-robust on generated problems of growing size, and print a Markdown table.

Usage: python tools/benchmarks/robust.py [--time-limit SECONDS] [WORD]   (only problems whose title holds WORD)
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from etn_robust import solve
from pyscipopt import Model, quicksum


def facilities(size: int, budget: float, *, penalty: bool = False) -> Model:
    """Location-transportation: continuous recourse under a polyhedral budget of demand surges."""
    rng, model = np.random.default_rng(size), Model()
    demand = rng.uniform(10, 500, size)
    opened = model.addMatrixVar(size, name="plan_open", vtype="B")
    capacity = model.addMatrixVar(size, name="plan_capacity")
    surge = model.addMatrixVar(size, name="u", ub=1)
    shipped = model.addMatrixVar((size, size))
    unmet = model.addMatrixVar(size, ub=None if penalty else 0)
    model.addCons(surge.sum() <= budget)
    model.addMatrixCons(capacity <= opened * rng.uniform(400, 900, size))
    model.addMatrixCons(shipped.sum(axis=1) <= capacity)
    model.addMatrixCons(shipped.sum(axis=0) + unmet >= (surge * rng.uniform(0.1, 0.5, size) + 1) * demand)
    building = (opened * rng.uniform(100, 1000, size) + capacity * rng.uniform(10, 100, size)).sum()
    model.setObjective(building + (shipped * rng.uniform(1, 1000, (size, size))).sum() + 500 * unmet.sum())
    return model


def network(buses: int, periods: int, outages: int) -> Model:
    """A feeder with voltages, tie switches and mobile generators: integer recourse under line and road failures."""
    rng, model = np.random.default_rng(buses), Model()
    lines = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(1, buses)]
    ties = [(int(rng.integers(0, bus - 3)), bus) for bus in range(4, buses, 5)]
    points, sites = range(buses - 1, 1, -max(2, buses // 4)), range(2)
    load, weight = rng.uniform(0.5, 1.5, buses) / buses, rng.choice([1, 3, 10], buses)
    staged = [model.addVar(f"plan{site}", "I") for site in sites]
    failed = [model.addVar(f"u_line{k}", "B") for k in range(len(lines))]
    flooded = {(s, p): model.addVar(f"u_road{s}_{p}", "B") for s in sites for p in points}
    sent = {trip: model.addVar(vtype="I") for trip in flooded}
    model.addCons(quicksum(staged) <= 2)
    model.addCons(quicksum(failed) <= outages)
    model.addCons(quicksum(flooded.values()) <= 1)
    for site in sites:
        model.addCons(quicksum(sent[site, p] for p in points) <= staged[site])
    for trip in flooded:
        model.addCons(sent[trip] <= 2 - 2 * flooded[trip])
    costs = []
    for period in range(periods):
        voltage = [1, *(model.addVar(lb=0.9, ub=1.1) for _ in range(1, buses))]
        inflow = [[] for _ in range(buses)]
        switches = [model.addVar(vtype="B") for _ in ties]
        model.addCons(quicksum(switches) <= quicksum(failed))
        for (start, end), closed in zip(lines + ties, [1 - f for f in failed] + switches, strict=True):
            flow = model.addVar(lb=None)
            drop = voltage[start] - voltage[end] - 0.6 / buses * flow
            for sign in (1, -1):
                model.addCons(sign * flow <= 2 * closed)
                model.addCons(sign * drop <= 0.2 * (1 - closed))
            inflow[start].append(-flow)
            inflow[end].append(flow)
        for point in points:
            inflow[point].append(model.addVar())
            arrived = quicksum(sent[site, point] for site in sites if period >= (site + point) % 2)
            model.addCons(inflow[point][-1] <= 0.15 * arrived)
        for bus in range(1, buses):
            shed, demand = model.addVar(ub=1), load[bus] * (1 + 0.2 * np.sin(period))
            model.addCons(quicksum(inflow[bus]) == demand * (1 - shed))
            costs.append(weight[bus] * demand * shed)
    model.setObjective(quicksum(costs))
    return model


PROBLEMS: dict[str, tuple[Callable[[], Model], int]] = {
    "10 facilities, budget 3.5": (partial(facilities, 10, 3.5), 0),
    "20 facilities, budget 6": (partial(facilities, 20, 6), 0),
    "30 facilities, budget 9, penalty": (partial(facilities, 30, 9, penalty=True), 0),
    "6 buses, 3 periods, 2 outages, listed": (partial(network, 6, 3, 2), 5000),
    "6 buses, 3 periods, 2 outages": (partial(network, 6, 3, 2), 0),
    "12 buses, 3 periods, 3 outages, listed": (partial(network, 12, 3, 3), 5000),
    "12 buses, 3 periods, 3 outages": (partial(network, 12, 3, 3), 0),
    "33 buses, 48 periods, 3 outages": (partial(network, 33, 48, 3), 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    print("| Problem | Variables | Status | Lower | Upper | Iterations | Seconds | CPU seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for title, (build, listed) in PROBLEMS.items():
        if arguments.word not in title:
            continue
        model, started = build(), time.process_time()
        run = solve(
            model, first_stage="plan*", uncertain="u*", time_limit_s=arguments.time_limit, enumerate_up_to=listed
        )
        lower, upper = ("none" if bound is None else f"{bound:.6g}" for bound in (run.lower_bound, run.upper_bound))
        print(
            f"| {title} | {model.getNVars()} | {run.status} | {lower} | {upper} | {len(run.history)} "
            f"| {run.seconds:.1f} | {time.process_time() - started:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
