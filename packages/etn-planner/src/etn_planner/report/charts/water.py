"""Water on the flooded roads, with and without drainage."""

from collections.abc import Sequence

from markupsafe import Markup

from etn_planner.orders.account import Account
from etn_planner.report import palette
from etn_planner.report.blocks import figure, joined, paragraph, table
from etn_planner.report.charts.axis import time_axis
from etn_planner.report.page import Section
from etn_planner.wording import counted, duration

MOST_ROADS_CHARTED, MOST_ROADS_LISTED = 12, 40
LINES = (
    ("With drainage", palette.BLUE, "solid"),
    ("Without", palette.GREY, "dashed"),
    ("The road closes", palette.VERMILION, "dotted"),
)


def water_section(account: Account) -> Section:
    drained, lengths = account.response.road_depth_m, [*map(account.settings.length_min, account.periods)]
    if not drained:
        return Section("Water on the roads", paragraph("No road floods in this scenario."))
    undrained = {road: account.water.undrained_m(road) for road in drained}
    roads = sorted(drained, key=lambda road: -max(undrained[road]))

    def closed(depths_m: Sequence[float]) -> str:
        minutes = sum(
            length for length, depth_m in zip(lengths, depths_m, strict=True) if account.water.too_deep(depth_m)
        )
        return duration(minutes) if minutes else "never"

    rows = (
        (
            account.road(x),
            f"{max(undrained[x]):.2f} m",
            f"{max(drained[x]):.2f} m",
            closed(undrained[x]),
            closed(drained[x]),
        )
        for x in roads[:MOST_ROADS_LISTED]
    )
    helped = sum(sum(undrained[road]) - sum(drained[road]) > 1e-3 for road in roads)
    words = f"Drainage trucks lower the water on {helped or 'none'} of {counted(len(roads), 'flooded road')}."
    if len(roads) > MOST_ROADS_CHARTED:
        words += f" The charts show the {MOST_ROADS_CHARTED} deepest, and the table up to {MOST_ROADS_LISTED}."
    key = Markup(" &ensp; ").join(
        Markup('<span class="swatch" style="border-top: 2px {2} {1}"></span>{0}').format(*line) for line in LINES
    )
    deepest_m = max(undrained[roads[0]])
    panels = (_panel(account, x, undrained[x], drained[x], deepest_m) for x in roads[:MOST_ROADS_CHARTED])
    body = joined(
        paragraph(words),
        paragraph(key, small=True),
        Markup('<div class="panels">{}</div>').format(joined(*panels)),
        table(
            ("Road", "Deepest, undrained", "Deepest, drained", "Closed, undrained", "Closed, drained"),
            rows,
            numeric={1, 2, 3, 4},
        ),
    )
    return Section("Water on the roads", body)


def _panel(
    account: Account, road: str, undrained: Sequence[float], drained: Sequence[float], deepest_m: float
) -> Markup:
    edges = [*map(account.clock.begins, account.periods), account.last_min]
    closure_m = account.case.speed_curve.closure_depth_m

    def steps(name: str, depths_m: Sequence[float], **line: object) -> dict[str, object]:
        heights = [round(depth, 4) for depth in (*depths_m, depths_m[-1])]
        return {
            "name": name,
            "x": edges,
            "y": heights,
            "mode": "lines",
            "line": {"shape": "hv"} | line,
            "hovertemplate": "%{y:.2f} m",
        }

    data = [
        steps("With drainage", drained, color=palette.BLUE, width=2) | {"fill": "tozeroy", "fillcolor": "#0072b233"},
        steps("Without", undrained, color=palette.GREY, width=1.6, dash="5px,3px"),
        steps("Closes", [closure_m] * len(drained), color=palette.VERMILION, width=1.4, dash="2px,3px"),
    ]
    layout = {
        "showlegend": False,
        "margin": {"t": 6, "r": 22},
        "xaxis": time_axis(account.clock, account.first_min, account.last_min, ticks=3),
        "yaxis": {"range": [0, 1.1 * max(closure_m, deepest_m)], "ticksuffix": " m", "nticks": 5},
    }
    return figure({"data": data, "layout": layout}, f"Road {account.road(road)}", height=150)
