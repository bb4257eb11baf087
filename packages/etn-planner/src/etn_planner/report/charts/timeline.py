"""A timeline for each vehicle."""

from markupsafe import Markup

from etn_planner.orders.account import Account
from etn_planner.orders.activities import Activity, activities
from etn_planner.report import palette
from etn_planner.report.blocks import figure, label
from etn_planner.report.charts.axis import time_axis
from etn_planner.wording import shortened

BARS = (
    ("Waiting", ("waiting",), {"color": "#eceff2"}),
    ("Driving", ("driving", "arriving"), {"color": palette.PURPLE}),
    (
        "Setting up",
        ("setting up",),
        {"color": "white", "pattern": {"shape": "/", "fgcolor": palette.ORANGE, "size": 5}},
    ),
    ("Working", ("working",), {"color": palette.BLUE}),
)


def timeline(account: Account) -> Markup:
    row, found = {vehicle: number for number, vehicle in enumerate(account.vehicles)}, activities(account)
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "marker": marker,
            "width": 0.72,
            "y": [row[x.vehicle] for x in chosen],
            "base": [x.start_min for x in chosen],
            "x": [x.end_min - x.start_min for x in chosen],
            "text": [label(account.task(x.vehicle, x.node)) if x.doing == "working" else "" for x in chosen],
            "textposition": "inside",
            "insidetextanchor": "start",
            "textangle": 0,
            "textfont": {"color": "white", "size": 11},
            "hovertext": [_hover(account, x) for x in chosen],
            "hoverinfo": "text",
        }
        for name, kinds, marker in BARS
        if (chosen := [x for x in found if x.doing in kinds])
    ]
    names = {"tickvals": list(row.values()), "ticktext": [label(shortened(vehicle)) for vehicle in row]}
    layout = {
        "barmode": "overlay",
        "showlegend": True,
        "uniformtext": {"mode": "hide", "minsize": 9},
        "xaxis": time_axis(account.clock, account.first_min, account.last_min) | {"showgrid": True},
        "yaxis": names | {"range": [len(row) - 0.5, -0.5], "showgrid": False, "ticklabelstandoff": 6},
    }
    caption = "What each vehicle does. Work begins with the first period after it has arrived and set up."
    return figure({"data": data, "layout": layout}, caption, height=80 + 24 * len(row))


def _hover(account: Account, x: Activity) -> str:
    times = f"{account.clock.time(x.start_min)} to {account.clock.time(x.end_min)}"
    return f"{label(x.vehicle)}, {times}<br>{label(x.words(account))}"
