"""The page, the orders and the map layer that are written beside a result."""

from etn_planner.report.folder import write_report

__all__ = ["write_report"]
