"""Solve the published robust problems with etn-robust, and print a Markdown table against their known optima.

Usage: ETN_REFERENCE_DATA=FOLDER python tools/validate_robust.py
"""

import csv
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from etn_robust import Result, solve
from pyscipopt import Model, quicksum

# The published profits have six significant digits.
RELATIVE_ERROR = 1e-5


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
    """Arslan and Detienne's problem: invest now, or later at a discount, with a loan at either stage."""
    header, *projects = [list(map(float, line.split())) for line in path.read_text().splitlines() if line.strip()]
    _, budget, early_loan, late_loan, early_fee, late_fee, discount, _, factors = header
    model = Model()
    risks = [model.addVar(f"risk{k}", lb=-1, ub=1) for k in range(int(factors))]
    early_debt, late_debt = model.addVar("early_debt", "B"), model.addVar("late_debt", "B")
    early_spending, late_spending, returns = [], [], []
    for number, (nominal, cost, *impacts) in enumerate(projects):
        early, late = model.addVar(f"early{number}", "B"), model.addVar(f"late{number}", "B")
        model.addCons(early + late <= 1)
        swing = quicksum(impact * risk for impact, risk in zip(impacts, risks, strict=True))
        returns.append(nominal * (1 + swing / 2) * (early + discount * late))
        early_spending.append(cost * early)
        late_spending.append(cost * late)
    model.addCons(quicksum(early_spending) <= budget + early_loan * early_debt)
    model.addCons(quicksum(early_spending + late_spending) <= budget + early_loan * early_debt + late_loan * late_debt)
    profit = model.addVar("profit", lb=None)
    model.addCons(profit <= quicksum(returns))
    model.setObjective(profit - early_fee * early_debt - late_fee * late_debt, "maximize")
    return solve(model, first_stage="early*", uncertain=risks)


def published_profits(folder: Path) -> dict[Path, float]:
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["Solved to opt in one hour"] == "1"]
    return {folder / "instances" / row["File name"]: float(row["Best primal bound"]) for row in rows}


def families(data: Path) -> Iterator[tuple[str, Iterator[tuple[Result, float]]]]:
    folder = data / "location_transportation"
    optimum = json.loads((folder / "instance.json").read_text())["optimum"]
    for title, complete in (("complete", True), ("incomplete", False)):
        runs = ((location_transportation(folder, complete=row), optimum) for row in [complete])
        yield f"Location-transportation, {title} recourse", runs
    profits = published_profits(data / "capital_budgeting")
    yield "Capital budgeting, 10 projects", ((capital_budgeting(path), profit) for path, profit in profits.items())


def main() -> int:
    if not (data := os.environ.get("ETN_REFERENCE_DATA")):
        sys.exit("Set ETN_REFERENCE_DATA to the folder that holds location_transportation and capital_budgeting.")
    print("| Problem | Optima matched | Largest relative error | Most iterations | Longest, s | CPU in all, s |")
    print("|---|---|---|---|---|---|")
    missed = 0
    for title, pending in families(Path(data)):
        started = time.process_time()
        runs = list(pending)
        errors = [abs((run.objective or 0) / optimum - 1) for run, optimum in runs]
        matched = sum(e <= RELATIVE_ERROR and run.status == "optimal" for e, (run, _) in zip(errors, runs, strict=True))
        missed += len(runs) - matched
        print(
            f"| {title} | {matched} of {len(runs)} | {max(errors):.1e} | {max(len(run.history) for run, _ in runs)} "
            f"| {max(run.seconds for run, _ in runs):.2f} | {time.process_time() - started:.1f} |"
        )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
