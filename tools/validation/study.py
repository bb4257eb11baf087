"""Run the article's study on cases/ieee33, print the tables of docs/study.md and draw its figures."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from etn_contracts import Deadline, Plan, load_case, read_json
from etn_planner import Comparison, compare_schemes, read_scenario, simulate_storm, write_report
from etn_planner.compare.results import Measure, SchemeName
from etn_planner.compare.schemes import Scheme
from etn_planner.model.problem import Problem
from study_figures import STYLES as SCHEMES
from study_figures import draw

ROOT = Path(__file__).parents[2]
CASE = ROOT / "cases/ieee33"
# From the article's Table VI: curtailed MWh and minutes of travel under its schemes 1, 2 and 3.
ARTICLE: dict[Measure, dict[str, tuple[float, float, float]]] = {
    "curtailed_mwh": {"extreme": (12.37, 13.42, 17.96), "heavy": (5.88, 6.82, 10.23), "moderate": (3.56, 3.56, 4.03)},
    "travel_min": {"extreme": (145, 210, 399), "heavy": (225, 234, 370), "moderate": (257, 302, 351)},
}
# From its Tables II and III: the vehicles at node 8, and the open switches.
ARTICLE_PLANS = {
    "The article's, coordinated": ("MEG3 MEG4 MEG5 MESS1 MESS2 EDV1 EDV3 EDV7", "9-10 14-15 28-29 18-33"),
    "The article's, uncoordinated": ("MEG1 MEG2 MEG3 MEG4 MEG5 MESS1 EDV1 EDV2 EDV5", "9-10 14-15 28-29 30-31"),
}
STORMS = "extreme", "heavy", "moderate"


def run(storm: str, folder: Path, time_limit_s: float) -> None:
    """As `etn compare`, with the article's Table IV as the common scenario of the extreme storm."""
    case = load_case(CASE)
    compare_schemes(
        [simulate_storm(case, storm, folder=folder)],
        scenarios={storm: read_scenario(CASE / "table-iv.json", case)} if storm == "extreme" else None,
        time_limit_s=time_limit_s,
        folder=folder,
        progress=lambda stage: print(stage, file=sys.stderr),
    )
    write_report(folder)


def together(parts: Sequence[Comparison]) -> Comparison:
    keys = "rows", "storms", "warnings", "audit_violations"
    return parts[0].model_copy(update={key: tuple(x for part in parts for x in getattr(part, key)) for key in keys})


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    print(f"\n{title}\n", lines[0], "|---" * len(headings) + "|", *lines[1:], sep="\n")


def percent(share: float | None) -> str:
    return "-" if share is None else f"{round(100 * share, 1) + 0.0:.1f} %"


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def print_reductions(result: Comparison) -> None:
    rivals: dict[SchemeName, int] = {"unprepared": 2, "uncoordinated": 1}
    costs: tuple[Measure, ...] = "weighted_cost", "worst_case_cost", "mean_cost"
    beside, ours = [], []
    for storm, rival in ((storm, rival) for storm in STORMS for rival in rivals):
        cells = []
        for measure, theirs in ARTICLE.items():
            cells += [result.reduction(storm, rival, measure), 1 - theirs[storm][0] / theirs[storm][rivals[rival]]]
        beside.append((storm, rival, *map(percent, cells)))
        ours.append((storm, rival, *(percent(result.reduction(storm, rival, measure)) for measure in costs)))
    table("Reductions", ("Storm", "Against", "Curtailment", "In the article", "Travel", "In the article"), beside)
    table("Reductions of cost", ("Storm", "Against", "Common scenario", "Worst case found", "Mean of samples"), ours)


def print_totals(result: Comparison) -> None:
    headings = "Storm", "Scheme", "Curtailed, MWh", "Travel, min", "Drained, m", "Cost", "Worst case found"
    rows = (
        (
            *(x.storm, x.scheme, number(x.curtailed_mwh), f"{x.travel_min:.0f}", f"{x.drained_m:.2f}"),
            *map(number, (x.weighted_cost, x.worst_case_cost, x.upper_bound, x.mean_cost)),
        )
        for x in (result.row(storm, scheme) for storm in STORMS for scheme in SCHEMES)
    )
    table("Table VI", (*headings, "Proven at most", "Mean of samples"), rows)


def print_plans(result: Comparison) -> None:
    prepared = [row for row in result.rows if row.storm == "extreme" and row.scheme != "unprepared"]
    sites = sorted({site for row in prepared for site in row.plan.staging.values()}, key=int)
    staging = (
        (row.scheme, *(", ".join(x.id for x in result.vehicles if row.plan.staging[x.id] == site) for site in sites))
        for row in prepared
    )
    table("Table II", ("Scheme", *(f"Node {site}" for site in sites)), staging)
    switches = (
        (row.scheme, *(", ".join(x for x, now in row.plan.switches.items() if now == s) for s in ("closed", "open")))
        for row in result.rows
        if row.storm == "extreme"
    )
    table("Table III", ("Scheme", "Closed", "Open"), switches)


def print_dispatch(result: Comparison) -> None:
    responses = next(common.responses for common in result.storms if common.storm == "extreme")
    trips = [
        {x.vehicle: f"{x.origin} → {x.destination}, period {x.work_period}" for x in responses[scheme].trips}
        for scheme in SCHEMES
    ]
    rows = ((vehicle.id, *(each.get(vehicle.id, "stays") for each in trips)) for vehicle in result.vehicles)
    table("Table V", ("Vehicle", *(scheme.capitalize() for scheme in SCHEMES)), rows)


def article_plan(like: Plan, at_node_8: str, open_switches: str) -> Plan:
    staging = {vehicle: "8" if vehicle in at_node_8.split() else "19" for vehicle in like.staging}
    switches = {line: "open" if line in open_switches.split() else "closed" for line in like.switches}
    return like.model_copy(update={"staging": staging, "switches": switches})


def print_table_iv_by_plan(result: Comparison, folder: Path) -> None:
    """One plan to a row, so that the trucks' part does not hang on which of the tied plans a search returned."""
    problem, scenario = Problem(simulate_storm(load_case(CASE), "extreme", folder=folder)), result.storms[0].scenario
    plans = {f"Ours, {x}": result.row("extreme", x).plan for x in SCHEMES if x != "unprepared"}
    for name, published in ARTICLE_PLANS.items():
        plans[name] = article_plan(plans["Ours, coordinated"], *published)
    rows = []
    for name, plan in plans.items():
        schemes = Scheme(problem, plan), Scheme(problem, plan, True), Scheme(problem, plan, idle=("drainage",))
        responses = [scheme.best_response(scenario, Deadline(60)) for scheme in schemes]
        assert not any(scheme.violations for scheme in schemes)
        assert all(x.cost <= 1.01 * x.lower_bound for x in responses), "a response is not proven to 1 %"
        rows.append((name, *(f"{x.cost:.3f} ({x.curtailed_mwh:.3f})" for x in responses)))
    table("Table IV, cost (MWh)", ("Plan", "Coordinated trucks", "Uncoordinated trucks", "No trucks"), rows)


def print_savings(result: Comparison) -> None:
    rows = ((x.storm, saving.measure, *saving.in_words()) for x in result.storms for saving in x.savings)
    table("Savings", ("Storm", "Saved by", "In the worst case", "Proven", "On average"), rows)
    for common in result.storms:
        print(f"\n{common.storm}, no plan below {common.lower_bound:.3f}", *common.explanations(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("etn-out/study"))
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds for each storm")
    parser.add_argument("--storms", nargs="*", choices=STORMS, default=STORMS, help="the others are read from --out")
    options = parser.parse_args()
    for storm in options.storms:
        run(storm, options.out / storm, options.time_limit)
    files = [options.out / storm / "comparison.json" for storm in STORMS]
    if missing := [file.parent.name for file in files if not file.exists()]:
        sys.exit(f"The tables also need --storms {' '.join(missing)}")
    parts = [read_json(file, Comparison) for file in files]
    result = together(parts)
    for show in (print_reductions, print_totals, print_plans, print_dispatch, print_savings):
        show(result)
    print_table_iv_by_plan(result, options.out / "extreme")
    seconds = ", ".join(f"{part.seconds:.0f} s" for part in parts)
    print(f"\n{seconds}; {len(result.audit_violations)} audit violations", *result.warnings, sep="\n")
    draw(result, result.storms[0], ROOT / "docs/images")


if __name__ == "__main__":
    main()
