"""From the stored files of a result folder to its report."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from etn_contracts import Fault, InputError, write_text

if TYPE_CHECKING:
    from etn_planner.report.page import Chapter

RESULTS = ("dispatch.json", "plan.json", "evaluation.json", "comparison.json")


def write_report(folder: str | Path) -> Path:
    """Write report.html from the stored results in a folder, and return its path.

    A plan or a dispatch also gets orders.csv, switching.csv and plan.geojson. Several results share the page, newest
    first. One that cannot be read is named on the page, unless it is the newest: that raises InputError.
    """
    # Imported late, so that planning does not wait for plotly and the GIS libraries.
    from etn_planner.report.page import render_page

    folder = Path(folder)
    newest, *older = _results_in(folder)
    chapters, left_out = [_chapter(newest)], []
    for path in older:
        try:
            chapters.append(_chapter(path))
        except InputError as error:
            fault = replace(error.faults[0], file=Path(error.faults[0].file).name)
            left_out.append(f"The older {path.name} in this folder is left out ({fault}).")
    write_text(folder / "report.html", render_page(chapters, left_out))
    return folder / "report.html"


def _results_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        what = "is a file; give the folder that holds it" if folder.exists() else "there is no such folder"
        raise InputError(Fault(what, str(folder)))
    found = [folder / name for name in RESULTS if (folder / name).is_file()]
    if not found:
        message = (
            f"holds none of {', '.join(RESULTS)}; give the --out folder of etn plan, dispatch, evaluate or compare"
        )
        raise InputError(Fault(message, str(folder)))
    return sorted(found, key=lambda path: -path.stat().st_mtime_ns)


def _chapter(path: Path) -> "Chapter":
    if path.name == "evaluation.json":
        from etn_planner.report import evaluation

        return evaluation.chapter(path.parent)
    if path.name == "comparison.json":
        from etn_planner.report import comparison

        return comparison.chapter(path.parent)
    from etn_planner.report.chapters import report_on

    return report_on(path)
