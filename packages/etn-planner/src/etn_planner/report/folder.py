"""From the stored files of a result folder to its report."""

from importlib import import_module
from pathlib import Path

from etn_contracts import write_text

from etn_planner.report.page import render_page


def write_report(folder: Path) -> Path:
    """Write report.html from the files in a result folder, and return its path."""
    found = [name for name in ("comparison", "evaluation") if (folder / f"{name}.json").is_file()]
    chapters = [import_module(f"etn_planner.report.{name}").chapter(folder) for name in found]
    write_text(folder / "report.html", render_page(chapters))
    return folder / "report.html"
