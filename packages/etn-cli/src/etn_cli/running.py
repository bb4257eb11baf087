"""What the planning commands share: their options, their folders and their live progress."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import Case, Fault, InputError
from etn_planner import Bounds, Study, claim_folder, simulate_storm
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from etn_cli.failures import printable

CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="The case's folder.")]
PlanOption = Annotated[Path, typer.Option("--plan", metavar="FILE", help="A plan.json, or a plan written by hand.")]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results; else one in etn-out.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@contextmanager
def result_folder(out: Path | None, case_folder: Path, *words: str) -> Iterator[Path]:
    """Made and claimed at once, so that a folder that cannot be used does not come to light after the work."""
    name = "-".join([case_folder.resolve().name, *words])
    folder = out or Path("etn-out") / "".join(x if x.isalnum() or x in "-_" else "_" for x in name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be made ({error.strerror}); choose another --out", str(folder))) from None
    with claim_folder(folder):
        yield folder


class Live:
    """A bar on a terminal, and a line for each piece of news everywhere. All of it goes to standard error."""

    def __init__(self, bar: Progress) -> None:
        self._bar, self._task = bar, bar.add_task("", total=None)
        self._stage = ""
        self._shown: Bounds | None = None

    def stage(self, stage: str, share: float | None = None) -> None:
        if stage != self._stage:
            self._stage = stage
            self._say(stage[0].upper() + stage[1:])
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(stage, total=None if share is None else 1.0)
        self._bar.update(self._task, completed=share)

    def bounds(self, stage: str, bounds: Bounds | None) -> None:
        if bounds and _is_news(self._shown, bounds):
            self._shown = bounds
            worst, upper = ("-" if x is None else f"{x:.4f}" for x in (bounds.worst_case_cost, bounds.upper_bound))
            gap = "-" if bounds.gap is None else f"{bounds.gap:.2%}"
            self._say(
                f"{bounds.seconds:7.1f} s   lower {bounds.lower_bound:9.4f}   worst found {worst:>9}"
                f"   upper {upper:>9}   gap {gap:>7}"
            )
        self.stage(stage)

    def study(self, case: Case, storm: str | None, folder: Path, *, plan: Path | None = None) -> Study:
        """Simulate a storm. The maps beside a plan are reused as a copy, so that they stay as they are."""
        if plan and (plan.parent / "flood").is_dir() and not (folder / "flood").exists():
            shutil.copytree(plan.parent / "flood", folder / "flood", copy_function=shutil.copyfile)
        name = case.default_storm if storm is None else storm
        study = simulate_storm(case, name, folder=folder, progress=lambda x: self.stage(f"flood simulation: {name}", x))
        for line in study.flooding.notes[:1]:
            self._say(printable(line))
        return study

    def _say(self, line: str) -> None:
        self._bar.console.print(line, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def live() -> Iterator[Live]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        yield Live(bar)


def _is_news(shown: Bounds | None, now: Bounds) -> bool:
    """A long proof lowers its bound in many small steps."""
    if now.worst_case_cost is None:
        return False
    if shown is None:
        return True
    pairs = ((shown.lower_bound, now.lower_bound), (shown.upper_bound or 0.0, now.upper_bound or 0.0))
    change = max(abs(after - before) / max(before, after, 1e-9) for before, after in pairs)
    return change > 0.2 * max(now.gap or 0.0, 1e-4) or (change > 0 and now.seconds > shown.seconds + 10)
