"""Load served over time, and who goes without."""

from etn_planner.orders.account import Account
from etn_planner.report import palette
from etn_planner.report.blocks import figure, folded, heading, joined, paragraph, table
from etn_planner.report.charts.axis import time_axis
from etn_planner.report.page import Section
from etn_planner.wording import counted, duration, energy, power, share

SOURCES = (
    ("Substation", ("substation",), palette.BLUE),
    ("Fixed generators", ("dispatchable", "wind"), palette.SKY),
    ("Vehicles", ("generator", "battery"), palette.WINE),
)
MOST_BUSES_SHOWN, MOST_BUSES_LISTED = 8, 200


def load_section(account: Account) -> Section:
    worst = account.worst_moment
    if not account.losses:
        return Section("Load served", joined(paragraph("Every load is served throughout."), _chart(account)))
    shed, demand = sum(account.shed_mw[worst.period].values()), account.demand_mw(worst.period)
    words = f"The most load is off from {account.clock.span(worst.period)}: {power(shed)} of {power(demand)}."
    headings = "Bus", "Weight", "Not served", "For", "Back by"
    rows = [
        (
            x.bus,
            f"{x.weight:g}",
            energy(x.mwh),
            duration(x.minutes),
            account.back(x),
        )
        for x in account.losses[:MOST_BUSES_LISTED]
    ]
    blocks = [paragraph(words), _chart(account), heading("Who goes without"), _by_weight(account)]
    blocks.append(table(headings, rows[:MOST_BUSES_SHOWN], numeric={1, 2, 3, 4}))
    if rest := rows[MOST_BUSES_SHOWN:]:
        blocks.append(
            folded(counted(len(rest), "more bus"), table(headings, rest, numeric={1, 2, 3, 4}), printed=len(rest) < 40)
        )
    if len(account.losses) > len(rows):
        blocks.append(paragraph(f"plan.geojson has all {len(account.losses):,} buses that go without.", small=True))
    return Section("Load served", joined(*blocks))


def _by_weight(account: Account) -> str:
    """Nothing if weights are all alike, or too many to be classes."""
    demand = account.demand_mwh_by_weight
    if not 1 < len(demand) <= 6:
        return ""
    lost = {weight: sum(x.mwh for x in account.losses if x.weight == weight) for weight in demand}
    parts = (f"{share(lost[weight], demand[weight])} at weight {weight:g}" for weight in sorted(demand, reverse=True))
    return paragraph(f"Share of the energy that is not served, most important loads first: {', '.join(parts)}.")


def _chart(account: Account) -> str:
    clock, operations, length = account.clock, account.response.periods, account.settings.length_min
    bar = {
        "type": "bar",
        "x": [clock.begins(period) + length(period) / 2 for period in account.periods],
        "width": [0.96 * length(period) for period in account.periods],
        "customdata": [clock.span(period) for period in account.periods],
        "hovertemplate": "%{customdata}<br>%{fullData.name}: %{y:.3f} MW<extra></extra>",
    }
    data = []
    for name, kinds, colour in SOURCES:
        given = [round(sum(x.p_mw for x in now.injections if x.kind in kinds), 6) for now in operations]
        data += [bar | {"name": name, "y": given, "marker": {"color": colour}}] if any(given) else []
    hatched = {"color": "white", "pattern": {"shape": "/", "fgcolor": palette.VERMILION, "size": 6, "solidity": 0.3}}
    shed = [round(sum(account.shed_mw[now.period].values()), 6) or None for now in operations]
    data.append(
        bar | {"name": "Not served", "y": shed, "marker": hatched | {"line": {"color": palette.VERMILION, "width": 1}}}
    )
    layout = {
        "barmode": "relative",
        "showlegend": True,
        "xaxis": time_axis(clock, account.first_min, account.last_min),
        "yaxis": {"title": {"text": "MW"}},
    }
    caption = "The load of each period, by what serves it. Power below zero is exported or charges a battery."
    return figure({"data": data, "layout": layout}, caption)
