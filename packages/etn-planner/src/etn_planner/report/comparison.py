"""The chapter on comparison.json."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from etn_contracts import Fault, InputError, Response, check_feeder, read_json
from markupsafe import Markup

from etn_planner.compare.results import Comparison, ComparisonRow, SchemeName, StormComparison
from etn_planner.compare.series import mobile_mw, served_percent, shed_mw
from etn_planner.report import palette
from etn_planner.report.blocks import (
    Card,
    bullets,
    cards,
    figure,
    folded,
    heading,
    joined,
    label,
    notice,
    paragraph,
    table,
)
from etn_planner.report.page import Chapter, Section
from etn_planner.wording import counted, listed, named, shortened

# Schemes often coincide, so each line is thinner than the one under it.
LINES: dict[SchemeName, dict[str, Any]] = {
    "coordinated": {"color": palette.BLUE, "width": 4},
    "uncoordinated": {"color": palette.ORANGE, "width": 2.5, "dash": "dash"},
    "unprepared": {"color": palette.INK, "width": 1.5, "dash": "dot"},
}
SCHEMES = (
    "Coordinated: the robust plan. Drainage trucks open the roads that generators and batteries need.",
    "Uncoordinated: the trucks only lower the water as far as they can, and the power vehicles take what that leaves.",
    "Unprepared: every vehicle starts from its depot and the feeder from its normal state, with the best response.",
)
MEASURES = (
    "Figures without a unit are costs. Travel is that of generators and batteries. Drained is the depth that trucks "
    "remove, added up over roads and periods."
)
SAVINGS = (
    "Each measure is left out of the coordinated plan in turn, so the savings do not add up. Coordination and "
    "preparation are against the other two schemes. Averages are estimates from sampled storms, with a 95% interval."
)
MOST_ROADS = 12


class TimeAxis(NamedTuple):
    places: Sequence[float]
    layout: dict[str, Any]


def chapter(folder: Path) -> Chapter:
    result = _read(folder / "comparison.json")
    return Chapter(
        title=f"Three schemes: {result.case}",
        subtitle=f"{counted(len(result.storms), 'storm')}. Costs are weighted MWh not served.",
        answer=joined(
            *audit_notice(result.audit_violations),
            cards(*(_card(result, common.storm) for common in result.storms), _certainty(result)),
        ),
        fingerprints={common.storm: common.study_fingerprint for common in result.storms},
        sections=[
            *_savings(result),
            Section("The schemes", joined(bullets(SCHEMES), *_totals(result), paragraph(MEASURES, small=True))),
            *(Section(f'Storm "{x.storm}"', joined(*_storm(result, x))) for x in result.storms),
            Section("Assumptions", bullets(result.assumptions)),
        ],
    )


def audit_notice(violations: Sequence[str]) -> Iterator[Markup]:
    if violations:
        yield notice("The independent audit failed. Do not rely on this result, and please report it.", "danger")
        yield folded(counted(len(violations), "broken rule"), bullets(violations))


def _read(path: Path) -> Comparison:
    result = read_json(path, Comparison)
    expected = [(common.storm, scheme) for common in result.storms for scheme in LINES]
    complete = expected and expected == [(row.storm, row.scheme) for row in result.rows]
    if not complete or check_feeder(result.feeder) or not all(_drawable(result, x) for x in result.storms):
        raise InputError(Fault("its rows, storms and feeder do not fit together; run etn compare again", str(path)))
    return result


def _drawable(result: Comparison, common: StormComparison) -> bool:
    periods = {tuple(now.period for now in response.periods) for response in common.responses.values()}
    last = max((period for each in periods for period in each), default=0)
    return (
        common.responses.keys() == LINES.keys()
        and periods == {tuple(range(1, last + 1))}
        and len(result.period_lengths_min) in (0, last)
        and all(len(profile) >= last for profile in result.feeder.profiles.values())
        and all(x.road_depth_m.keys() == common.undrained_depth_m.keys() for x in common.responses.values())
    )


def _card(result: Comparison, storm: str) -> Card:
    first, _, rest = result.summary(storm).partition("coordination. ")
    return Card(f'Storm "{shortened(storm)}"', f"{first}coordination.", rest)


def _certainty(result: Comparison) -> Card:
    gaps = [1 - row.worst_case_cost / row.upper_bound if row.upper_bound else 0.0 for row in result.rows]
    if any(row.upper_bound is None for row in result.rows):
        answer = "Some worst cases have no proven bound, so worse storms may exist."
    elif max(gaps) < 5e-4:
        answer = "Each scheme's worst case is proven."
    else:
        answer = f"Each worst case that was found is within {max(gaps):.1%} of a proven bound."
    caveat = "A plan is chosen for its worst case, so another scheme can beat it in a single scenario or on average."
    detail = joined(paragraph(caveat), bullets(result.warnings))
    return Card("How sure is that?", answer, detail, "warning" if result.warnings else "plain")


def _savings(result: Comparison) -> Iterator[Section]:
    """A comparison of format 1 has none."""
    parts = []
    for common in (common for common in result.storms if common.savings):
        headings = f'Storm "{common.storm}"', "In the worst case", "Proven", "On average"
        parts.append(
            table(headings, ((x.measure.capitalize(), *x.in_words()) for x in common.savings), numeric={1, 2, 3})
        )
        parts.append(bullets(common.explanations()))
    if parts:
        yield Section("What each measure saves", joined(*parts, paragraph(SAVINGS, small=True)))


def _totals(result: Comparison) -> Iterator[Markup]:
    for common in result.storms:
        rows = [result.row(common.storm, scheme) for scheme in LINES]
        figures = {
            "Common scenario": [_number(x.weighted_cost) for x in rows],
            "… shed, MWh": [_number(x.curtailed_mwh) for x in rows],
            "… travel, min": [f"{x.travel_min:.0f}" for x in rows],
            "… drained, m": [f"{x.drained_m:.2f}" for x in rows],
            "Worst case found": [_number(x.worst_case_cost) for x in rows],
            "… proven at most": [_number(x.upper_bound) for x in rows],
            f"Mean of {counted(len(rows[0].sample_costs), 'sample')}": [_number(x.mean_cost) for x in rows],
        }
        yield _by_scheme(f'Storm "{common.storm}"', figures, numeric=True)


def _storm(result: Comparison, common: StormComparison) -> Iterator[Markup]:
    rows, scenario, feeder = [result.row(common.storm, x) for x in LINES], common.scenario, result.feeder
    origin = "was given" if common.scenario_given else "is a typical one, chosen without regard to any scheme"
    stations = f"; {named('station', (x.bus for x in scenario.stations), 20)}" if scenario.stations else ""
    yield paragraph(
        f"The common scenario {origin}. Out: {named('line', (x.line for x in scenario.outages), 20)}{stations}. "
        f"Flooded: {named('road', scenario.flooded_roads, 20)}."
    )
    responses, time = common.responses, _time_axis(result, common)
    yield _lines({x: shed_mw(feeder, y) for x, y in responses.items()}, "MW", time, "Load not served.")
    yield _lines({x: served_percent(feeder, y) for x, y in responses.items()}, "%", time, "Share of load served.")
    yield _lines({x: mobile_mw(y) for x, y in responses.items()}, "MW", time, "Power from generators and batteries.")
    if common.undrained_depth_m:
        yield folded("Water on the flooded roads", _depths(common, time))
    yield heading("Before the storm")
    yield _by_scheme("Waiting at", _staging(rows))
    if any(row.plan.barriers for row in rows):
        yield _by_scheme("", {"Barriers at": [listed(row.plan.barriers, 20) for row in rows]})
    yield _by_scheme("Switch", {x: [row.plan.switches.get(x, "") for row in rows] for x in rows[0].plan.switches})
    trips = {x.id: [_trip(responses[scheme], x.id) for scheme in LINES] for x in result.vehicles}
    yield folded("Where the vehicles go in the common scenario", _by_scheme("Vehicle", trips))
    drowned = [
        listed((x.bus for x in row.worst_scenario.stations if x.bus not in row.plan.barriers), 20) for row in rows
    ]
    worst = {
        "Lines out": [listed((x.line for x in row.worst_scenario.outages), 20) for row in rows],
        **({"Stations out": drowned} if any(row.worst_scenario.stations for row in rows) else {}),
        "Roads flooded": [listed(row.worst_scenario.flooded_roads, 20) for row in rows],
    }
    yield folded("Each scheme's worst scenario", _by_scheme("", worst))


def _by_scheme(corner: str, rows: Mapping[str, Sequence[str]], *, numeric: bool = False) -> Markup:
    headings = corner, *(scheme.capitalize() for scheme in LINES)
    return table(headings, ((name, *cells) for name, cells in rows.items()), numeric={1, 2, 3} if numeric else ())


def _staging(rows: Sequence[ComparisonRow]) -> dict[str, list[str]]:
    there: dict[str, list[list[str]]] = defaultdict(lambda: [[] for _ in rows])
    for column, row in enumerate(rows):
        for vehicle, node in sorted(row.plan.staging.items()):
            there[node][column].append(vehicle)
    return {f"Node {node}": [", ".join(names) for names in columns] for node, columns in there.items()}


def _trip(response: Response, vehicle: str) -> str:
    trip = next((trip for trip in response.trips if trip.vehicle == vehicle), None)
    return f"{trip.origin} → {trip.destination}, from period {trip.work_period}" if trip else "stays"


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:,.3f}"


def _time_axis(result: Comparison, common: StormComparison) -> TimeAxis:
    periods, lengths_min = len(common.responses["coordinated"].periods), result.period_lengths_min
    if not lengths_min:
        layout = {"title": {"text": f"Period of {result.period_min:g} min"}, "dtick": 1 + periods // 13}
        return TimeAxis(list(range(1, periods + 1)), layout)
    starts_h = [round(minutes / 60, 3) for minutes in accumulate(lengths_min[:-1], initial=0.0)]
    return TimeAxis(starts_h, {"title": {"text": "Start of the period, hours"}})


def _trace(name: str, x: Sequence[float], values: Sequence[float], line: Mapping[str, Any]) -> dict[str, Any]:
    y = [round(value, 4) for value in values]
    mode = "lines" if len(x) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "name": name.capitalize(), "x": x, "y": y, "line": line}


def _lines(series: Mapping[SchemeName, Sequence[float]], unit: str, time: TimeAxis, caption: str) -> Markup:
    layout = {
        "hovermode": "x unified",
        "xaxis": time.layout,
        "yaxis": {"title": {"text": unit}, "rangemode": "tozero"},
    }
    data = [_trace(scheme, time.places, series[scheme], line) for scheme, line in LINES.items()]
    return figure({"data": data, "layout": layout}, caption, height=260)


def _depths(common: StormComparison, time: TimeAxis) -> Markup:
    """One panel under the other for each of the deepest roads."""
    roads = sorted(common.undrained_depth_m, key=lambda road: -max(common.undrained_depth_m[road], default=0))
    roads, data = roads[:MOST_ROADS], []
    layout: dict[str, Any] = {"grid": {"rows": len(roads), "columns": 1, "ygap": 0.2}, "hovermode": "x unified"}
    layout["xaxis"] = time.layout
    for index, road in enumerate(roads):
        axis = str(index + 1) if index else ""
        layout[f"yaxis{axis}"] = {"title": {"text": label(shortened(road, 14))}, "rangemode": "tozero"}
        undrained = _trace("no drainage", time.places, common.undrained_depth_m[road], {"color": palette.PALE})
        traces = [
            undrained | {"fill": "tozeroy"},
            *(_trace(x, time.places, common.responses[x].road_depth_m[road], line) for x, line in LINES.items()),
        ]
        data += [x | {"yaxis": f"y{axis}", "showlegend": not index, "legendgroup": x["name"]} for x in traces]
    caption = f"Depth in metres on {len(roads)} of {counted(len(common.undrained_depth_m), 'flooded road')}."
    return figure({"data": data, "layout": layout}, caption, height=110 + 110 * len(roads))
