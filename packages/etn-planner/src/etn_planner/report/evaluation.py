"""The chapter on evaluation.json."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from etn_contracts import Fault, InputError, read_json
from markupsafe import Markup

from etn_planner.evaluate.results import Evaluation, LoadOutage, Outcomes
from etn_planner.orders.answer import Tone
from etn_planner.report import palette
from etn_planner.report.blocks import (
    Card,
    bullets,
    cards,
    figure,
    folded,
    joined,
    label,
    notice,
    paragraph,
    table,
)
from etn_planner.report.comparison import audit_notice
from etn_planner.report.page import Chapter, Section
from etn_planner.wording import counted, duration, energy, listed, share, shortened

MOST_BUSES_SHOWN = 12
MOST_STORMS_SHOWN = 5


def chapter(folder: Path) -> Chapter:
    result = _read(folder / "evaluation.json")
    return Chapter(
        title=f"Stress test: {result.case}",
        subtitle=f'Storm "{result.storm}", {counted(len(result.costs), "sample")}, seed {result.seed}. '
        "Costs are weighted MWh not served.",
        answer=joined(*audit_notice(result.audit_violations), *map(notice, result.warnings), cards(*_cards(result))),
        fingerprints={result.storm: result.study_fingerprint},
        sections=[
            Section("Costs", joined(_totals(result), _exceedance(result), _pairs(result), _worst_storms(result))),
            *([Section("Forecasts", _forecasts(result))] if result.forecasts else []),
            Section("Loads", joined(*_loads(result))),
            Section("Assumptions", bullets(result.assumptions)),
        ],
    )


def _read(path: Path) -> Evaluation:
    result = read_json(path, Evaluation)
    lengths = {
        len(x) for each in (result, result.unprepared) for x in (each.costs, each.lower_bounds, result.scenarios)
    }
    strays = set(result.above_bound).difference(range(len(result.costs)))
    if len(lengths) > 1 or strays or not result.costs or len(result.loads) != len(result.unprepared.loads):
        raise InputError(Fault("its samples and loads do not fit together; run etn evaluate again", str(path)))
    return result


def _both(result: Evaluation) -> list[tuple[str, Outcomes, str]]:
    return [("The plan", result, palette.BLUE), ("No preparation", result.unprepared, palette.ORANGE)]


def _cards(result: Evaluation) -> Iterator[Card]:
    other = result.unprepared
    differences = [theirs - ours for ours, theirs in zip(result.costs, other.costs, strict=True)]
    better, worse = sum(x > 1e-5 for x in differences), sum(x < -1e-5 for x in differences)
    clear = other.mean - result.mean > 2 * (result.mean_saving_error or float("inf"))
    tone: Tone = "good" if clear else "warning" if result.mean > other.mean + 1e-6 else "plain"
    counts = f"The plan does better in {better}, worse in {worse}, and the same in {len(differences) - better - worse}."
    yield Card("Is the plan worth following?", result.summary(), counts, tone)
    yield Card(
        "How bad can it get?",
        f"The worst 5% of the storms cost {result.cvar:.4g} on average, against {other.cvar:.4g} with no preparation.",
        f"The worst one costs {max(result.costs):.4g}. {result.sampling()}",
    )
    if exposed := [load for load, _ in _by_cost(result) if load.outage_chance][:3]:
        chances = (
            f"Bus {x.bus} is out in {share(x.outage_chance, 1)} of the storms, "
            f"for {duration(x.mean_outage_min)} on average."
            for x in exposed
        )
        yield Card("Whose outages cost most?", next(chances), " ".join(chances))
    else:
        yield Card("Whose outages cost most?", "With the plan, no load is out in any sample.")
    bound, _, responses = result.certainty().partition(". ")
    yield Card("How sure is that?", f"{bound}.", responses, "danger" if result.bound_broken else "plain")


def _totals(result: Evaluation) -> Markup:
    both = result, result.unprepared
    rows = {
        "Mean": [f"{x.mean:,.3f}" for x in both],
        "95th percentile": [f"{x.p95:,.3f}" for x in both],
        "Mean of the worst 5% (CVaR)": [f"{x.cvar:,.3f}" for x in both],
        "Worst sample": [f"{max(x.costs):,.3f}" for x in both],
        "Mean energy not served": [energy(x.mean_curtailed_mwh) for x in both],
    }
    if result.mean_customer_min is not None:
        rows["Mean customer-minutes lost"] = [f"{x.mean_customer_min or 0:,.0f}" for x in both]
    return table(("", "The plan", "No preparation"), ((name, *cells) for name, cells in rows.items()), numeric={1, 2})


def _exceedance(result: Evaluation) -> Markup:
    count = len(result.costs)
    data: list[dict[str, Any]] = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": [0, *(round(cost, 5) for cost in sorted(outcomes.costs))],
            "y": [round(100 * (1 - rank / count), 3) for rank in range(count + 1)],
            "line": {"color": colour, "shape": "hv", "dash": "solid" if outcomes is result else "dash"},
            "hovertemplate": "%{y:.1f}% cost more than %{x:.3f}",
        }
        for name, outcomes, colour in _both(result)
    ]
    if result.upper_bound is not None:
        line = {"color": palette.INK, "width": 1, "dash": "dot"}
        data.append(
            {"mode": "lines", "name": "The plan's bound", "x": [result.upper_bound] * 2, "y": [0, 100], "line": line}
        )
    layout = {"xaxis": {"title": {"text": "Cost"}}, "yaxis": {"title": {"text": "% of storms"}, "range": [-2, 102]}}
    return figure({"data": data, "layout": layout}, "The share of the sampled storms that cost more than this.")


def _pairs(result: Evaluation) -> Markup:
    top = max(*result.costs, *result.unprepared.costs)
    data = [
        {
            "mode": "lines",
            "x": [0, top],
            "y": [0, top],
            "line": {"color": palette.GREY, "width": 1},
            "hoverinfo": "skip",
        },
        {
            "mode": "markers",
            "x": [round(cost, 5) for cost in result.unprepared.costs],
            "y": [round(cost, 5) for cost in result.costs],
            "marker": {"color": palette.BLUE, "opacity": 0.6},
            "hovertemplate": "Sample %{pointNumber}: %{y:.3f} against %{x:.3f}<extra></extra>",
        },
    ]
    axes = {
        "xaxis": {"title": {"text": "Cost with no preparation"}},
        "yaxis": {"title": {"text": "Cost with the plan"}},
    }
    caption = "One dot for each storm. Below the line, the plan does better."
    return figure({"data": data, "layout": axes | {"showlegend": False}}, caption)


def _worst_storms(result: Evaluation) -> Markup:
    worst = sorted(range(len(result.costs)), key=lambda index: -result.costs[index])[:MOST_STORMS_SHOWN]
    rows = [_storm_cells(result, index) for index in worst]
    return folded("The plan's worst samples", table(tuple(rows[0]), (tuple(x.values()) for x in rows), numeric={1}))


def _storm_cells(result: Evaluation, index: int) -> dict[str, str]:
    storm, shielded = result.scenarios[index], result.plan.barriers
    cells = {
        "Sample": f"{index}{' (outside the set)' * (index in result.outside_set)}",
        "Cost": f"{result.costs[index]:,.3f}",
        "Lines out": listed((outage.line for outage in storm.outages), 20),
    }
    if result.confidence is None:
        return cells | {"Roads flooded": listed(storm.flooded_roads, 20)}
    stations = (x.bus for x in storm.stations if x.despite_barrier or x.bus not in shielded)
    return cells | {"Stations out": listed(stations, 20), "Roads flooded": f"{len(storm.flooded_roads):,}"}


def _forecasts(result: Evaluation) -> Markup:
    rows = (
        (x.name, x.water, x.flood_prone_roads, x.samples, f"{x.mean:,.3f}", f"{x.unprepared_mean:,.3f}")
        for x in sorted(result.forecasts, key=lambda x: -x.mean)
    )
    headings = "Forecast", "Water", "Flood-prone roads", "Samples", "Mean cost", "With no preparation"
    return table(headings, rows, numeric={2, 3, 4, 5})


def _by_cost(result: Evaluation) -> list[tuple[LoadOutage, LoadOutage]]:
    pairs = zip(result.loads, result.unprepared.loads, strict=True)
    return sorted(pairs, key=lambda pair: [-load.weight * load.mean_curtailed_mwh for load in pair])


def _loads(result: Evaluation) -> Iterator[Markup]:
    pairs = _by_cost(result)
    yield paragraph(
        "A bus is out while any of its load is shed. Where loads of equal weight share a scarce source, the solver "
        "decides which of them goes without."
    )
    if shown := [pair for pair in pairs if any(load.outage_chance for load in pair)][:MOST_BUSES_SHOWN]:
        rows = list(range(len(shown)))
        data = [
            {
                "type": "bar",
                "orientation": "h",
                "name": name,
                "y": rows,
                "x": [round(100 * pair[side].outage_chance, 2) for pair in shown],
                "marker": {"color": colour},
                "hovertemplate": "%{x:.1f}%",
            }
            for side, (name, _, colour) in enumerate(_both(result))
        ]
        ticks = {"tickvals": rows, "ticktext": [label(shortened(ours.bus)) for ours, _ in shown]}
        layout = {
            "xaxis": {"title": {"text": "Chance of outage, %"}},
            "yaxis": {"title": {"text": "Bus"}, "autorange": "reversed", "showgrid": False, **ticks},
        }
        caption = "The buses whose outages cost the plan most, costliest first."
        yield figure({"data": data, "layout": layout}, caption, height=110 + 26 * len(shown))
    cells = ((ours.bus, f"{ours.weight:g}", _outage(ours), _outage(theirs)) for ours, theirs in pairs)
    headings = "Bus", "Weight", "The plan", "No preparation"
    yield folded("Every load's chance and mean length of outage", table(headings, cells, numeric={1, 2, 3}))


def _outage(load: LoadOutage) -> str:
    return f"{share(load.outage_chance, 1)}, {duration(load.mean_outage_min)}" if load.outage_chance else "never"
