"""The counterparts of the article's Figures 3 to 7, from one storm of a comparison."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from etn_contracts import Feeder, Operation
from etn_planner import Comparison
from etn_planner.compare.results import SchemeName, StormComparison
from etn_planner.compare.series import mobile_mw, served_percent, shed_mw
from etn_planner.report import palette
from matplotlib.lines import Line2D

STYLES: dict[SchemeName, dict[str, Any]] = {
    "coordinated": {"color": palette.BLUE, "lw": 3},
    "uncoordinated": {"color": palette.ORANGE, "lw": 2, "ls": "--"},
    "unprepared": {"color": palette.INK, "lw": 1.3, "ls": ":"},
}
LINE_STATES: dict[str, dict[str, Any]] = {
    "line": {"color": palette.INK, "lw": 1},
    "closed switch": {"color": palette.BLUE, "lw": 2},
    "open switch": {"color": palette.GREY, "lw": 1, "ls": ":"},
    "failed": {"color": palette.VERMILION, "lw": 2, "ls": (0, (1, 1))},
}
BUS_STATES = {"served": "white", "shed in part": palette.YELLOW, "shed": palette.VERMILION}
# The feeder as it is usually drawn: first bus, last bus, first column and row of each branch.
BRANCHES = (1, 18, 1, 0), (19, 22, 3, -1), (23, 25, 4, 2), (26, 33, 7, 1)
PLACES = {str(bus): (x + bus - first, y) for first, last, x, y in BRANCHES for bus in range(first, last + 1)}
# Ties bend around the buses between their ends.
BENDS = {"9-15": -0.15, "12-22": -0.15}


def draw(result: Comparison, common: StormComparison, folder: Path) -> None:
    plt.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False})
    early: list[tuple[SchemeName, int]] = [(scheme, period) for scheme in STYLES for period in (2, 4)]
    figures = {
        "water": _water(common),
        "feeder-early": _feeders(result.feeder, common, early),
        "feeder-late": _feeders(result.feeder, common, [("coordinated", 9), ("coordinated", 12)]),
        "load": _load(result.feeder, common),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"study-{name}.png", dpi=100)


def _water(common: StormComparison) -> Any:
    figure, axes = plt.subplots(2, 4, figsize=(10, 4.4), sharex=True, sharey=True, layout="constrained")
    for axis, (road, undrained) in zip(axes.flat, common.undrained_depth_m.items(), strict=False):
        periods = range(1, len(undrained) + 1)
        axis.fill_between(periods, undrained, color=palette.PALE, label="no drainage")
        for scheme, style in STYLES.items():
            axis.plot(periods, common.responses[scheme].road_depth_m[road], label=scheme, **style)
        axis.set(title=f"Road {road}", xticks=periods[1::2])
    axes[1, 3].axis("off")
    axes[1, 3].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("Period", fontsize=9)
    figure.supylabel("Depth, m", fontsize=9)
    return figure


def _load(feeder: Feeder, common: StormComparison) -> Any:
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.1), layout="constrained")
    titles = "Load not served, MW", "Load served, %", "Generators and batteries, MW"
    for scheme, style in STYLES.items():
        response = common.responses[scheme]
        series = shed_mw(feeder, response), served_percent(feeder, response), mobile_mw(response)
        for axis, title, values in zip(axes, titles, series, strict=True):
            axis.plot(range(1, len(values) + 1), values, label=scheme, **style)
            axis.set(title=title, xlabel="Period", xticks=range(2, len(values) + 1, 2))
    axes[0].legend(frameon=False)
    return figure


def _feeders(feeder: Feeder, common: StormComparison, panels: list[tuple[SchemeName, int]]) -> Any:
    rows = len(panels) // 2
    figure, axes = plt.subplots(rows, 2, figsize=(11, 0.4 + 1.9 * rows), layout="constrained")
    for axis, (scheme, period) in zip(axes.flat, panels, strict=True):
        _lines(axis, feeder, operation := common.responses[scheme].periods[period - 1])
        _buses(axis, feeder, operation)
        axis.set(title=f"{scheme.capitalize()}, period {period}", xlim=(0.4, 18.6), ylim=(-1.7, 2.5))
        axis.axis("off")
    dot: dict[str, Any] = {"ls": "", "marker": "o", "ms": 9, "mec": palette.INK}
    keys = [Line2D([], [], label=name, **style) for name, style in LINE_STATES.items()]
    keys += [Line2D([], [], label=name, mfc=colour, **dot) for name, colour in BUS_STATES.items()]
    keys.append(
        Line2D([], [], label="vehicle connected", ls="", marker="s", ms=11, mfc="none", mec=palette.GREEN, mew=2)
    )
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _lines(axis: Any, feeder: Feeder, operation: Operation) -> None:
    for line in feeder.lines:
        state = f"{operation.switches[line.id]} switch" if line.remote_switch else "line"
        style = LINE_STATES["failed" if line.id in operation.failed_lines else state]
        bend = BENDS.get(line.id, 0.0)
        arrow = {"arrowstyle": "-", "connectionstyle": f"arc3,rad={bend}", **style}
        axis.annotate("", PLACES[line.to_bus], PLACES[line.from_bus], arrowprops=arrow, zorder=1)


def _buses(axis: Any, feeder: Feeder, operation: Operation) -> None:
    connected = {x.bus for x in operation.injections if x.kind in ("generator", "battery")}
    for bus in feeder.buses:
        shed = operation.shed_fraction.get(bus.id, 0.0)
        colour = BUS_STATES["shed" if shed > 0.999 else "shed in part" if shed > 0.001 else "served"]
        axis.plot(*PLACES[bus.id], "o", ms=11, mfc=colour, mec=palette.INK, mew=0.6)
        axis.text(*PLACES[bus.id], bus.id, ha="center", va="center_baseline", fontsize=6.5)
        if bus.id in connected:
            axis.plot(*PLACES[bus.id], "s", ms=14.5, mfc="none", mec=palette.GREEN, mew=2)
