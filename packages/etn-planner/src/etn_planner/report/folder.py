"""From the stored files of a result folder to its report."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from etn_contracts import Fault, InputError, write_text

from etn_planner.folders import PAGE, WITH_ORDERS, claim_folder, drawn_files, save_result
from etn_planner.model.study import Study
from etn_planner.orders.account import Account
from etn_planner.orders.briefing import Briefing, briefing_of
from etn_planner.orders.stored import read_account
from etn_planner.report.page import Chapter, render_page
from etn_planner.report.versions import other_versions
from etn_planner.results import DispatchResult, PlanResult

RESULTS = ("dispatch.json", "plan.json", "evaluation.json", "comparison.json")
Known = Mapping[Path, tuple[Account, Briefing]]


def write_report(folder: str | Path) -> Path:
    """Write report.html from the stored results in a folder, and return its path.

    A plan or a dispatch also gets crews.html, orders.csv, switching.csv and plan.geojson. Several results share the
    page, newest first. One that cannot be read is named on the page, unless it is the newest: that raises InputError.
    """
    _write(Path(folder), {})
    return Path(folder) / PAGE


def issue_orders(study: Study, result: PlanResult | DispatchResult, folder: str | Path) -> Briefing:
    """Work out and audit a result's steps, store it in a folder with its report, and return its first screen."""
    path = Path(folder) / ("plan.json" if isinstance(result, PlanResult) else "dispatch.json")
    path.parent.mkdir(parents=True, exist_ok=True)
    with claim_folder(path.parent):
        briefing = briefing_of(account := Account(study, result))
        save_result(path, briefing.result, study)
        _write(path.parent, {path: (account, briefing)})
    return briefing


def _write(folder: Path, known: Known) -> None:
    newest, *older = sorted(_results_in(folder), key=lambda path: path not in known)
    with claim_folder(folder), _replacing(folder) as scratch:
        chapters, notices = [_chapter(newest, scratch, known)], []
        for path in older:
            try:
                chapters.append(_chapter(path, scratch, known))
            except InputError as error:
                fault = replace(error.faults[0], file=Path(error.faults[0].file).name)
                notices.append(f"The older {path.name} in this folder is left out ({fault}).")
        write_text(scratch / PAGE, render_page(chapters, [*notices, *other_versions(chapters)]))


@contextmanager
def _replacing(folder: Path) -> Iterator[Path]:
    """The old files go once all the new are written. The page goes first and comes last, so it is never stale."""
    try:
        with TemporaryDirectory(prefix=".report-", dir=folder) as scratch:
            yield Path(scratch)
            for old in drawn_files(folder):
                old.unlink(missing_ok=True)
            for new in sorted(Path(scratch).iterdir(), key=lambda path: path.name == PAGE):
                os.replace(new, folder / new.name)
    except OSError as error:
        message = f"cannot be written ({error.strerror}); mend that, and run etn report on the folder"
        raise InputError(Fault(message, str(error.filename or folder))) from error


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


def _chapter(path: Path, scratch: Path, known: Known) -> Chapter:
    # Imported late, so that planning does not wait for the picture libraries.
    from etn_planner.report import chapters, comparison, evaluation

    if path.name not in WITH_ORDERS:
        return (evaluation.chapter if path.name == "evaluation.json" else comparison.chapter)(path.parent)
    account, briefing = known.get(path) or (account := read_account(path), briefing_of(account))
    return chapters.report_on(account, briefing, path.parent, scratch)
