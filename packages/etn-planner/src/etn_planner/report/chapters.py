"""The chapter of a plan or a dispatch, and the files that go with it."""

from pathlib import Path

from etn_contracts import write_text
from markupsafe import Markup

from etn_planner.orders.account import Account
from etn_planner.orders.briefing import Briefing
from etn_planner.orders.geojson import write_geojson
from etn_planner.orders.tables import write_orders, write_switching
from etn_planner.report.answers import first_screen
from etn_planner.report.blocks import bullets, joined, notice, paragraph
from etn_planner.report.charts.bounds import bounds_section
from etn_planner.report.charts.load import load_section
from etn_planner.report.charts.physics import checks_section
from etn_planner.report.charts.water import water_section
from etn_planner.report.crews import render_sheets
from etn_planner.report.instructions import preparation_section, response_section
from etn_planner.report.map.section import map_section
from etn_planner.report.map.sketch import Sketch
from etn_planner.report.page import Chapter, Section
from etn_planner.results import PlanResult

UNSOUND = notice("The audit failed: do not rely on this section.", "danger")


def report_on(account: Account, briefing: Briefing, folder: Path, scratch: Path) -> Chapter:
    """Write the files for a result in `folder` to `scratch`, and return its chapter."""
    result, sketch = account.result, Sketch(account.case)
    # A dispatch leaves the plain names to a plan in the same folder.
    prefix = "dispatch-" if not account.is_plan and (folder / "plan.json").exists() else ""
    sheets = paragraph(
        Markup('Each crew has <a href="{}crews.html">a sheet to print</a>, with its route.').format(prefix)
    )
    orders = [*([preparation_section(account)] if account.is_plan else []), response_section(account)]
    orders[0] = Section(
        orders[0].title, joined(sheets if account.vehicles or account.plan.barriers else "", orders[0].body)
    )
    proof = [bounds_section(result)] if isinstance(result, PlanResult) else []
    if account.violations:
        # On paper, these sections are handed out without the first page.
        orders, proof = ([Section(x.title, joined(UNSOUND, x.body)) for x in part] for part in (orders, proof))
    write_orders(scratch / f"{prefix}orders.csv", account)
    write_switching(scratch / f"{prefix}switching.csv", account)
    write_geojson(scratch / f"{prefix}plan.geojson", account)
    write_text(scratch / f"{prefix}crews.html", render_sheets(account, briefing, sketch))
    sections = [
        map_section(account, sketch, folder),
        *orders,
        load_section(account),
        water_section(account),
        *proof,
        checks_section(account),
        Section("Assumptions", bullets(result.assumptions)),
        _files(account, prefix),
    ]
    return Chapter(
        briefing.title, briefing.subtitle, first_screen(briefing), sections, {result.storm: result.study_fingerprint}
    )


def _files(account: Account, prefix: str) -> Section:
    geography = account.geography
    system = "in WGS 84" if geography.on_earth else "in the case's own coordinates, since it names no coordinate system"
    if not geography.nodes and not geography.buses:
        system = "without geometry, since the case has no coordinates"
    files = {
        "crews.html": "a sheet for each crew, to print or to open on a phone.",
        "orders.csv": "each vehicle's drives, with times and routes.",
        "switching.csv": "the switching steps, with every bus, load limit and output.",
        "plan.geojson": f"sites, routes, switches and roads for QGIS, {system}.",
    }
    links = (Markup('<a href="{0}">{0}</a>: {1}').format(prefix + name, words) for name, words in files.items())
    return Section("Files", joined(paragraph("These are in the folder that this page was written to."), bullets(links)))
