"""The models of the robust benchmark. First-stage names begin with `plan`, and uncertain ones with `u`."""

from pathlib import Path

import numpy as np
from pyscipopt import Model, quicksum


def read_numbers(path: Path) -> list[list[float]]:
    return [list(map(float, line.split())) for line in path.read_text().splitlines() if line.strip()]


def knapsack(path: Path) -> Model:
    """Arslan and Detienne: commit to items, and then produce, repair or outsource each once its decay is known."""
    (_, capacity, budget), *items = read_numbers(path)
    model, decays, loads, returns = Model(), [], [], []
    for number, (price, loss, repair_weight, weight, outsourcing) in enumerate(items):
        chosen, made, repaired = (model.addVar(f"{name}{number}", "B") for name in ("plan", "made", "repaired"))
        decays.append(model.addVar(f"u{number}", ub=1))
        model.addCons(made <= chosen)
        model.addCons(repaired <= made)
        loads.append(weight * made + repair_weight * repaired)
        returns.append((price - outsourcing) * chosen + outsourcing * made - loss * decays[-1] * (made - repaired))
    model.addCons(quicksum(decays) <= budget)
    model.addCons(quicksum(loads) <= capacity)
    profit = model.addVar("profit", lb=None)
    model.addCons(profit <= quicksum(returns))
    model.setObjective(profit, "maximize")
    return model


def capital_budgeting(path: Path) -> Model:
    """Arslan and Detienne: invest now, or later at a discount, with a loan at either stage."""
    header, *projects = read_numbers(path)
    _, budget, early_loan, late_loan, early_fee, late_fee, discount, _, factors = header
    model = Model()
    risks = [model.addVar(f"u{k}", lb=-1, ub=1) for k in range(int(factors))]
    early_debt, late_debt = model.addVar("plan_debt", "B"), model.addVar("late_debt", "B")
    early_spending, late_spending, returns = [], [], []
    for number, (nominal, cost, *impacts) in enumerate(projects):
        early, late = model.addVar(f"plan{number}", "B"), model.addVar(f"late{number}", "B")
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
    return model


def sites(count: int, customers: int, failures: int, seed: int, room: float = 2, form: str = "product") -> Model:
    """Open sites, of which some fail. Each customer is then served by one site within its capacity, or not at all.

    All sites together hold `room` times the demand. A failure is written as a `product` with the opening, or
    as `rows` of its own.
    """
    rng, model = np.random.default_rng([count, seed]), Model()
    distance = np.linalg.norm(rng.uniform(0, 100, (count, 1, 2)) - rng.uniform(0, 100, (customers, 2)), axis=2)
    demand = rng.integers(5, 36, customers)
    capacity = np.round(rng.uniform(0.7, 1.3, count) * room * demand.sum() / count)
    opened = model.addMatrixVar(count, name="plan", vtype="B")
    failed = model.addMatrixVar(count, name="u", vtype="B")
    served = model.addMatrixVar((count, customers), vtype="B")
    dropped = model.addMatrixVar(customers, vtype="B")
    model.addCons(failed.sum() <= failures)
    model.addMatrixCons(served.sum(axis=0) + dropped == 1)
    for site in range(count):
        load = quicksum(float(d) * s for d, s in zip(demand, served[site], strict=True))
        if form == "product":
            model.addCons(load <= float(capacity[site]) * opened[site] * (1 - failed[site]))
        else:
            model.addCons(load <= float(capacity[site]) * opened[site])
            model.addMatrixCons(served[site] <= 1 - failed[site])
    building = (opened * np.round(rng.uniform(8, 20, count) * capacity)).sum()
    model.setObjective(building + (served * np.round(distance * demand)).sum() + (dropped * (150.0 * demand)).sum())
    return model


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
