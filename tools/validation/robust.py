"""Solve the published robust problems with etn-robust, and print a Markdown table against their known optima.

Usage: ETN_REFERENCE_DATA=FOLDER python tools/validation/robust.py
"""

import csv
import itertools
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from etn_robust import Result, solve
from pyscipopt import Model
from scipy.optimize import linprog

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import robust_models

# The published profits have six significant digits, so they are rounded by up to this share.
ROUNDING = 5e-6
# A profit above the published one counts only within a MIP solver's usual gap, and only if enumeration confirms it.
PUBLISHED_GAP = 1e-4


def location_transportation(folder: Path, *, complete: bool) -> Result:
    """Zeng and Zhao's example. `complete` adds the row that gives every plan enough capacity."""
    data = json.loads((folder / "instance.json").read_text())
    model = Model()
    opened = model.addMatrixVar(3, name="open", vtype="B")
    capacity = model.addMatrixVar(3, name="capacity")
    surge = model.addMatrixVar(3, name="surge", ub=1)
    shipped = model.addMatrixVar((3, 3), name="shipped")
    model.addMatrixCons(capacity <= data["max_capacity"] * opened)
    model.addMatrixCons(surge @ list(zip(*data["G"], strict=True)) <= data["g_rhs"])
    model.addMatrixCons(shipped.sum(axis=1) <= capacity)
    model.addMatrixCons(shipped.sum(axis=0) >= surge * data["deviation"] + data["nominal_demand"])
    if complete:
        model.addCons(capacity.sum() >= 772)
    building = (opened * data["fixed_cost"] + capacity * data["capacity_cost"]).sum()
    model.setObjective(building + (shipped * data["transport_cost"]).sum())
    return solve(model, first_stage=[opened, capacity], uncertain=surge)


def capital_budgeting(path: Path) -> Result:
    return solve(robust_models.capital_budgeting(path), first_stage="plan*", uncertain="u*")


def published_profits(folder: Path) -> dict[Path, float]:
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["Solved to opt in one hour"] == "1"]
    return {folder / "instances" / row["File name"]: float(row["Best primal bound"]) for row in rows}


def enumerated_profit(path: Path, plan: dict[str, float]) -> float:
    """The worst profit of a plan, from one linear programme over all its responses, solved by HiGHS."""
    header, *projects = robust_models.read_numbers(path)
    count, budget, early_loan, late_loan, early_fee, late_fee, discount, _, factors = header
    table = np.array(projects)
    nominal, cost, impacts = table[:, 0], table[:, 1], table[:, 2:]
    early = np.array([plan[f"plan{number}"] for number in range(int(count))])
    budget += early_loan * plan["plan_debt"]
    responses = np.array(list(itertools.product([0, 1], repeat=int(count) + 1)))
    late, debt = responses[:, :-1], responses[:, -1]
    allowed = (early + late <= 1).all(axis=1) & ((early + late) @ cost <= budget + late_loan * debt)
    stakes = (early + discount * late[allowed]) * nominal
    rows = np.column_stack([-np.ones(len(stakes)), stakes @ impacts / 2])
    limits = late_fee * debt[allowed] - stakes.sum(axis=1)
    worst = linprog(np.eye(int(factors) + 1)[0], rows, limits, bounds=[(None, None)] + [(-1, 1)] * int(factors))
    return float(worst.fun - early_fee * plan["plan_debt"]) if early @ cost <= budget else -np.inf


def agrees(path: Path, result: Result, published: float) -> bool:
    if result.status != "optimal" or result.objective is None or result.first_stage is None:
        return False
    confirmed = abs(enumerated_profit(path, result.first_stage) / result.objective - 1) <= 1e-6
    return confirmed and -ROUNDING <= result.objective / published - 1 <= PUBLISHED_GAP


def print_row(title: str, runs: list[tuple[Result, float]], matched: int, cpu_s: float) -> None:
    error = max(abs((result.objective or 0) / optimum - 1) for result, optimum in runs)
    iterations = max(len(result.history) for result, _ in runs)
    print(f"| {title} | {matched} of {len(runs)} | {error:.1e} | {iterations} | {cpu_s:.1f} |", flush=True)


def main() -> int:
    if not (data := os.environ.get("ETN_REFERENCE_DATA")):
        sys.exit("Set ETN_REFERENCE_DATA to the folder that holds location_transportation and capital_budgeting.")
    print("| Problem | Optima matched | Largest relative difference | Most iterations | CPU seconds |")
    print("|---|---|---|---|---|")
    folder, verdicts = Path(data, "location_transportation"), []
    optimum = json.loads((folder / "instance.json").read_text())["optimum"]
    for kind in ("complete", "incomplete"):
        started, result = time.process_time(), location_transportation(folder, complete=kind == "complete")
        verdicts.append(result.status == "optimal" and abs((result.objective or 0) / optimum - 1) <= 1e-9)
        title = f"Location-transportation, {kind} recourse"
        print_row(title, [(result, optimum)], sum(verdicts[-1:]), time.process_time() - started)
    profits, started = published_profits(Path(data, "capital_budgeting")), time.process_time()
    runs = {path: (capital_budgeting(path), profit) for path, profit in profits.items()}
    matches = [agrees(path, *run) for path, run in runs.items()]
    print_row("Capital budgeting, 10 projects", list(runs.values()), sum(matches), time.process_time() - started)
    return 0 if all(verdicts + matches) else 1


if __name__ == "__main__":
    sys.exit(main())
