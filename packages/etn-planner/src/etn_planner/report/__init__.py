"""The pages that are drawn from a result and its orders."""

from etn_planner.report.folder import issue_orders, write_report

__all__ = ["issue_orders", "write_report"]
