"""The audit and the AC check."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from etn_grid import IslandCheck

from etn_planner.orders.account import Account
from etn_planner.report import palette
from etn_planner.report.blocks import bullets, figure, folded, heading, joined, notice, paragraph, table
from etn_planner.report.charts.axis import time_axis
from etn_planner.report.page import Section
from etn_planner.wording import counted, listed, power

MOST_FINDINGS = 200
AUDIT_PASSED = (
    "A replay that shares no code with the optimisation found no broken rule: no loop, no flow on a failed line, and "
    "power balance, limits, charge, water depths and arrival times all as stated. A second replay took the switching "
    "steps one by one: none closes onto a fault or an unsynchronised island, makes a loop unawares, or breaks a rating "
    "or a voltage limit."
)


def checks_section(account: Account) -> Section:
    result, by_period = account.result, defaultdict(list)
    for island in result.ac_check.islands:
        by_period[island.period].append(island)
    if account.violations:
        audit = joined(notice("The audit failed.", "danger"), bullets(account.violations[:MOST_FINDINGS]))
    else:
        audit = paragraph(AUDIT_PASSED)
    headings = "Period", "Lowest pu", "Highest pu", "Loading", "Losses", "Extra shedding"
    periods = table(headings, (_row(period, islands) for period, islands in by_period.items()), numeric={1, 2, 3, 4, 5})
    findings = list(_findings(result.ac_check.islands))
    body = joined(
        heading("Audit"),
        audit,
        heading("AC check"),
        paragraph(result.ac_check.summary()),
        _voltages(account, by_period),
        folded("Period by period, after any re-dispatch", periods) if periods else "",
        folded(
            f"{counted(len(findings), 'finding')} before re-dispatch",
            bullets(findings[:MOST_FINDINGS]),
            printed=len(findings) < 20,
        )
        if findings
        else "",
    )
    return Section("Checks", body)


def _row(period: int, islands: Sequence[IslandCheck]) -> tuple[object, ...]:
    states = [island.final for island in islands if island.final]
    loadings = [x.max_loading_percent for x in states if x.max_loading_percent is not None]
    shed_kw = sum(sum(island.extra_shed_kw.values()) for island in islands)
    return (
        period or "before",
        f"{min(x.min_voltage_pu for x in states):.3f}" if states else "",
        f"{max(x.max_voltage_pu for x in states):.3f}" if states else "",
        f"{max(loadings):.0f}%" if loadings else "",
        power(sum(x.loss_kw for x in states) / 1000),
        power(shed_kw / 1000),
    )


def _findings(islands: Iterable[IslandCheck]) -> Iterable[str]:
    for island in islands:
        when = f"Period {island.period}" if island.period else "Before the storm"
        if not island.grid_forming:
            yield f"{when}: the island of {listed(island.buses)} has no grid-forming source."
        elif not island.checked:
            yield f"{when}: the island of {listed(island.buses)} could not be checked."
        elif island.planned is None:
            yield f"{when}: no AC solution was found with the planned outputs for {listed(island.buses)}."
        else:
            yield from (f"{when}: {violation}." for violation in island.planned.violations)


def _voltages(account: Account, by_period: Mapping[int, Sequence[IslandCheck]]) -> str:
    solved = {period: [x.planned for x in by_period.get(period, ()) if x.planned] for period in account.periods}
    if not any(solved.values()):
        return ""
    middles = [account.clock.begins(period) + account.settings.length_min(period) / 2 for period in account.periods]

    def extreme(name: str, pick: Callable[[Iterable[float]], float], colour: str, symbol: str) -> dict[str, object]:
        values = [
            pick(v for x in states for v in x.voltage_pu.values()) if states else None for states in solved.values()
        ]
        return {
            "name": name,
            "x": middles,
            "y": values,
            "mode": "lines+markers",
            "line": {"color": colour, "width": 1.5},
            "marker": {"symbol": symbol, "size": 8},
            "hovertemplate": "%{y:.4f} pu",
        }

    low, high, ends = account.feeder.v_min_pu, account.feeder.v_max_pu, [account.first_min, account.last_min]
    limits = {
        "name": "Limits",
        "x": [*ends, None, *ends],
        "y": [low, low, None, high, high],
        "mode": "lines",
        "line": {"color": palette.VERMILION, "width": 1.4, "dash": "2px,3px"},
        "hoverinfo": "skip",
    }
    data = [
        extreme("Highest", max, palette.ORANGE, "triangle-up"),
        extreme("Lowest", min, palette.BLUE, "triangle-down"),
        limits,
    ]
    layout = {"xaxis": time_axis(account.clock, *ends), "yaxis": {"title": {"text": "Voltage, pu"}}}
    caption = "Voltages of the energised buses under the exact AC equations, with the planned outputs."
    return figure({"data": data, "layout": layout}, caption, height=260)
