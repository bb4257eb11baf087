"""What the `etn hydro` commands print."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from etn_contracts import FORMAT_VERSION, Settings

if TYPE_CHECKING:
    from etn_hydro import RunSummary, SewerResult

_FLOOD_PRONE_M = Settings().flood_prone_depth_m
_DEEPEST_SHOWN = 5
_FIRST_PROGRESS_S, _PROGRESS_EVERY_S = 2.0, 10.0
_VOLUMES = {
    "initial_m3": "there at the start",
    "rain_m3": "rain",
    "inflow_m3": "inflows",
    "border_inflow_m3": "in over the border",
    "sewer_inflow_m3": "fed into the sewers",
    "border_outflow_m3": "out over the border",
    "loss_m3": "infiltrated or drained",
    "outfall_m3": "out through outfalls",
    "sewer_loss_m3": "lost from the sewers",
    "surface_m3": "left on the ground",
    "sewer_m3": "left in the sewers",
}


def show(lines: Iterable[str]) -> None:
    """Print plain text, so that a user's names are never taken for markup."""
    typer.echo("\n".join(lines))


class _ProgressLines:
    def __init__(self) -> None:
        self._due_s: float | None = None

    def __call__(self, share: float) -> None:
        now_s = time.monotonic()
        if self._due_s is None:
            self._due_s = now_s + _FIRST_PROGRESS_S
        elif now_s >= self._due_s and share < 1:
            self._due_s = now_s + _PROGRESS_EVERY_S
            typer.echo(f"Simulating: {int(100 * share)} % done", err=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that moves a bar on stderr. Where that is no terminal, a long run prints lines instead."""
    if not sys.stderr.isatty():
        yield _ProgressLines()
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Preparing", total=None)
        yield lambda share: bar.update(task, description="Simulating", total=1, completed=share)


def run_lines(summary: "RunSummary", out: Path, flood_prone_m: float = _FLOOD_PRONE_M) -> Iterator[str]:
    """A simulation in words."""
    yield from (f"Warning: {warning}" for warning in summary.warnings)
    yield from summary.notes[:1]
    width_m, height_m = summary.cell_m
    yield (
        f"Simulated {summary.duration_s / 60:.4g} min on {summary.cells:,} cells of {width_m:.3g} x {height_m:.3g} m: "
        f"{summary.steps:,} steps in {summary.solve_s:.2f} s."
    )
    yield f"The deepest water is {summary.max_depth_m:.2f} m."
    yield from depth_lines(summary.road_max_depth_m, summary.point_max_depth_m, flood_prone_m)
    yield f"Volume balance in m3 (relative error {summary.volume_error:.1e}):"
    yield from (f"  {_VOLUMES[name]:<24}{volume:>16,.1f}" for name, volume in summary.volumes if volume)
    yield from (f"Note: {note}" for note in summary.notes[1:])
    yield f"Results are in {out}"


def depth_lines(
    roads: dict[str, float], points: dict[str, float], flood_prone_m: float = _FLOOD_PRONE_M
) -> Iterator[str]:
    """How many places flood, and the deepest."""
    for kind, deepest in (("roads", roads), ("points", points)):
        flooded = sorted((item for item in deepest.items() if item[1] > flood_prone_m), key=lambda item: -item[1])
        if deepest:
            worst = ", ".join(f"{place} ({depth_m:.2f} m)" for place, depth_m in flooded[:_DEEPEST_SHOWN])
            count = f"{len(flooded)} of {len(deepest)} {kind} are under more than {flood_prone_m:g} m"
            yield f"{count}. Deepest: {worst}." if flooded else f"{count}."


def sewer_figures(result: "SewerResult") -> dict[str, Any]:
    """A routing without its series."""
    names = (
        *("warnings", "continuity_error", "outfall_volume_m3", "peak_outfall_flow_m3_s", "inflow_volume_m3"),
        *("flooded_volume_m3", "seepage_volume_m3", "stored_volume_m3", "steps", "node_flooding_m3"),
        *("peak_node_depth_m", "peak_link_flow_m3_s", "notes"),
    )
    return {"format_version": FORMAT_VERSION} | {name: getattr(result, name) for name in names}


def sewer_lines(result: "SewerResult") -> Iterator[str]:
    """A routing in words, but for its warnings."""
    yield f"Routed {result.time_s[-1] / 3600:.4g} h in {result.steps:,} steps."
    yield f"Inflow            {result.inflow_volume_m3:>14,.1f} m3"
    yield f"Outfalls          {result.outfall_volume_m3:>14,.1f} m3, at up to {result.peak_outfall_flow_m3_s:.3f} m3/s"
    yield f"Overflowed        {result.flooded_volume_m3:>14,.1f} m3, at {len(result.node_flooding_m3)} nodes"
    if result.seepage_volume_m3:
        yield f"Seeped, evaporated{result.seepage_volume_m3:>14,.1f} m3"
    yield f"Left in the pipes {result.stored_volume_m3:>14,.1f} m3"
    yield f"Continuity error  {result.continuity_error:>14.1e}"
    yield from (f"Note: {note}" for note in result.notes if note not in result.warnings)
