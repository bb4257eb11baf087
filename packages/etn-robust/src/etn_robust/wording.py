"""Results in words."""

from collections.abc import Iterator

from etn_robust.result import Result, Step

HEADINGS = ("iteration", "seconds", "lower bound", "worst case", "upper bound", "gap")
MOST_VALUES = 40
MEANINGS = {
    "optimal": "proven within the gap",
    "infeasible": "no first stage has a feasible recourse in every scenario",
    "time_limit": "the bounds hold, but the gap is still open",
    "interrupted": "the bounds hold, but the gap is still open",
    "stalled": "rounding errors keep the gap open; ask for a wider gap, or scale the model",
}


def progress_lines(step: Step) -> Iterator[str]:
    numbers = map(_number, (step.lower_bound, step.worst_case_cost, step.upper_bound))
    cells = (str(step.number), f"{step.seconds:.1f}", *numbers, _percent(step.gap))
    for row in (HEADINGS, cells) if step.number == 1 else (cells,):
        yield f"{row[0]:>9} {row[1]:>8} {row[2]:>15} {row[3]:>15} {row[4]:>15} {row[5]:>9}"


def describe(result: Result) -> Iterator[str]:
    for warning in result.warnings:
        yield f"Warning: {warning}"
    yield f"Status: {result.status} ({MEANINGS[result.status]})"
    if result.status == "infeasible":
        for number, scenario in enumerate(result.scenarios, 1):
            yield from _values(f"Scenario {number} of the {len(result.scenarios)} that show it", scenario)
        return
    yield f"Objective: {_number(result.objective)}"
    yield f"Bounds: {_number(result.lower_bound)} to {_number(result.upper_bound)} (gap {_percent(result.gap)})"
    for assumption in result.assumptions:
        yield f"Assumed: {assumption}"
    if result.first_stage is None:
        yield "No first stage was found that survives the scenarios tried."
        return
    if result.objective is None:
        yield "This first stage is not proven to survive every scenario."
    yield from _values("First stage", result.first_stage)
    if result.worst_case is not None:
        yield from _values(f"Worst case found, with objective {_number(result.worst_case_cost)}", result.worst_case)


def _values(title: str, values: dict[str, float]) -> Iterator[str]:
    shown = [(name, value) for name, value in values.items() if abs(value) > 1e-9]
    width = max((len(name) for name, _ in shown[:MOST_VALUES]), default=0)
    yield f"\n{title}"
    for name, value in shown[:MOST_VALUES]:
        yield f"  {name:<{width}}  {_number(value)}"
    if len(shown) > MOST_VALUES:
        yield f"  and {len(shown) - MOST_VALUES} more that are not 0; --json lists them all"
    elif len(shown) < len(values):
        yield "  the others are 0" if shown else "  all are 0"


def _number(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.9g}"


def _percent(gap: float | None) -> str:
    return "unknown" if gap is None else f"{100 * gap:.2f} %"
