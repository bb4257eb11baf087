"""The bounds of a plan, and how they closed."""

from etn_planner.report import palette
from etn_planner.report.blocks import figure, joined, paragraph, table
from etn_planner.report.page import Section
from etn_planner.results import Bounds, PlanResult


def bounds_section(result: PlanResult) -> Section:
    upper = "none proven" if result.upper_bound is None else f"{result.upper_bound:.5g}"
    rows = (
        ("Upper bound", upper, "No storm within the budgets costs this plan more."),
        ("Worst case found", f"{result.worst_case_cost:.5g}", "The scenario on this page."),
        ("Lower bound", f"{result.lower_bound:.5g}", "No plan has a milder worst case."),
    )
    body = joined(
        paragraph(result.certainty()),
        table(("", "Cost", "Meaning"), rows, numeric={1}),
        paragraph("A cost is the energy not served in MWh, with each load counted by its weight.", small=True),
        _chart(result),
        paragraph(result.ties.summary()) if result.ties else "",
    )
    return Section("Bounds", body)


def _chart(result: PlanResult) -> str:
    last = Bounds(**{name: getattr(result, name) for name in Bounds.model_fields})
    if result.status == "optimal" and result.history:
        # The time after the proof went into choosing among ties, and would squeeze the search into a corner.
        last = last.model_copy(update={"seconds": min(1.1 * result.history[-1].seconds, last.seconds)})
    history = [*result.history, last]
    curves = (
        ("Upper bound", [x.upper_bound for x in history], {"color": palette.VERMILION, "width": 2.5}),
        ("Lower bound", [x.lower_bound for x in history], {"color": palette.BLUE, "width": 2.5, "dash": "8px,3px"}),
        (
            "Worst case found",
            [x.worst_case_cost for x in history],
            {"color": palette.INK, "width": 1.4, "dash": "2px,3px"},
        ),
    )
    trace = {"x": [x.seconds for x in history], "mode": "lines", "hovertemplate": "%{y:.5g} after %{x:.1f} s"}
    data = [
        trace | {"name": name, "y": costs, "line": {"shape": "hv"} | line}
        for name, costs, line in curves
        if any(cost is not None for cost in costs)
    ]
    layout = {
        "xaxis": {"title": {"text": "Seconds of search"}},
        "yaxis": {"title": {"text": "Cost"}, "rangemode": "tozero"},
    }
    return figure(
        {"data": data, "layout": layout}, "The best possible worst case lies between the two bounds.", height=280
    )
