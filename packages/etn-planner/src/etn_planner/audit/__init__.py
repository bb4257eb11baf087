"""Replay a plan or a response against the rules of docs/model.md.

Nothing here comes from the optimisation model, so a mistake there cannot vouch for itself.
"""

from etn_planner.audit.plan import audit_plan
from etn_planner.audit.response import audit_response
from etn_planner.audit.start import Start, VehicleStart
from etn_planner.audit.steps import audit_steps

__all__ = ["Start", "VehicleStart", "audit_plan", "audit_response", "audit_steps"]
