"""Robust storm preparedness: where to stage vehicles and how to switch a feeder, with proven bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from etn_planner.compare.results import Comparison
from etn_planner.dispatching import dispatch
from etn_planner.evaluate.results import Evaluation
from etn_planner.folders import claim_folder
from etn_planner.inputs import PlanFile, read_plan, read_scenario, read_state
from etn_planner.model.feasibility import check_feasible
from etn_planner.model.study import Study, simulate_storm
from etn_planner.orders.briefing import Briefing
from etn_planner.planning import find_plan
from etn_planner.report import issue_orders, write_report
from etn_planner.results import Bounds, DispatchResult, PlanResult
from etn_planner.state import State, VehicleState

if TYPE_CHECKING:
    from etn_planner.compare.comparing import compare_schemes
    from etn_planner.evaluate.evaluating import evaluate_plan
    from etn_planner.starter import StartedCase, start_case

# These are imported on first use, so that a plan does not wait for GDAL.
_LATER = {
    "compare_schemes": "compare.comparing",
    "evaluate_plan": "evaluate.evaluating",
    "StartedCase": "starter",
    "start_case": "starter",
}

__all__ = [
    "Bounds",
    "Briefing",
    "Comparison",
    "DispatchResult",
    "Evaluation",
    "PlanFile",
    "PlanResult",
    "StartedCase",
    "State",
    "Study",
    "VehicleState",
    "check_feasible",
    "claim_folder",
    "compare_schemes",
    "dispatch",
    "evaluate_plan",
    "find_plan",
    "issue_orders",
    "read_plan",
    "read_scenario",
    "read_state",
    "simulate_storm",
    "start_case",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATER})
