"""From samples to what a planner reads."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

import numpy as np
from etn_contracts import Bus, Feeder, Plan

from etn_planner.evaluate.results import LoadOutage, Outcomes
from etn_planner.evaluate.samples import Outcome, is_optimal

TAIL = 0.05


def outcomes_of(feeder: Feeder, plan: Plan, outcomes: Sequence[Outcome]) -> Outcomes:
    costs = tuple(outcome.cost for outcome in outcomes)
    counted = any(bus.customers for bus in feeder.buses)
    return Outcomes(
        mean=fmean(costs),
        p95=float(np.quantile(costs, 1 - TAIL)),
        cvar=tail_mean(costs),
        mean_curtailed_mwh=fmean(sum(outcome.curtailed_mwh.values()) for outcome in outcomes),
        mean_customer_min=fmean(outcome.customer_min for outcome in outcomes) if counted else None,
        share_optimal=fmean(is_optimal(x.cost, x.lower_bound) for x in outcomes),
        costs=costs,
        lower_bounds=tuple(outcome.lower_bound for outcome in outcomes),
        loads=tuple(_load_outage(bus, outcomes) for bus in feeder.buses if bus.p_mw),
        plan=plan,
    )


def tail_mean(costs: Sequence[float]) -> float:
    """CVaR. The sample at the edge of the tail counts in part."""
    size = TAIL * len(costs)
    return sum(min(max(size - rank, 0), 1) * cost for rank, cost in enumerate(sorted(costs, reverse=True))) / size


def paired_error(costs: Sequence[float], others: Sequence[float]) -> float | None:
    """The standard error of the mean difference."""
    differences = [other - cost for cost, other in zip(costs, others, strict=True)]
    return stdev(differences) / math.sqrt(len(differences)) if len(differences) > 1 else None


def _load_outage(bus: Bus, outcomes: Sequence[Outcome]) -> LoadOutage:
    minutes = [outcome.outage_min[bus.id] for outcome in outcomes if outcome.outage_min.get(bus.id)]
    return LoadOutage(
        bus=bus.id,
        p_mw=bus.p_mw,
        weight=bus.weight,
        outage_chance=len(minutes) / len(outcomes),
        mean_outage_min=fmean(minutes) if minutes else 0.0,
        longest_outage_min=max(minutes, default=0.0),
        mean_curtailed_mwh=fmean(outcome.curtailed_mwh.get(bus.id, 0.0) for outcome in outcomes),
    )
