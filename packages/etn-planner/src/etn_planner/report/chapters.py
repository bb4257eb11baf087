"""The chapter of a plan or a dispatch, and the files that go with it."""

from pathlib import Path

from markupsafe import Markup

from etn_planner.orders.account import Account
from etn_planner.orders.geojson import write_geojson
from etn_planner.orders.stored import read_account
from etn_planner.orders.tables import write_orders, write_switching
from etn_planner.report.answers import first_screen
from etn_planner.report.blocks import bullets, joined, notice, paragraph
from etn_planner.report.charts.bounds import bounds_section
from etn_planner.report.charts.load import load_section
from etn_planner.report.charts.physics import checks_section
from etn_planner.report.charts.water import water_section
from etn_planner.report.instructions import preparation_section, response_section
from etn_planner.report.map.section import map_section
from etn_planner.report.page import Chapter, Section
from etn_planner.results import PlanResult

UNSOUND = notice("The audit failed: do not rely on this section.", "danger")


def report_on(path: Path) -> Chapter:
    """Write the files for plan.json or dispatch.json beside it, and return its chapter."""
    account, folder = read_account(path), path.parent
    result, settings = account.result, account.settings
    orders = [*([preparation_section(account)] if account.is_plan else []), response_section(account)]
    proof = [bounds_section(result)] if isinstance(result, PlanResult) else []
    if result.audit_violations:
        # On paper, these sections are handed out without the first page.
        orders, proof = ([Section(x.title, joined(UNSOUND, x.body)) for x in part] for part in (orders, proof))
    sections = [
        map_section(account, folder),
        *orders,
        load_section(account),
        water_section(account),
        *proof,
        checks_section(account),
        Section("Assumptions", bullets(result.assumptions)),
        _write_files(account, folder),
    ]
    subtitle = (
        f"Storm “{result.storm}”. {account.clock.origin()}; {settings.periods} periods of {settings.period_min:g} min."
    )
    if account.state:
        subtitle += f" Re-planned from {account.clock.time(account.first_min)}."
    title = f"{'Storm plan' if account.is_plan else 'Dispatch'}: {result.case}"
    return Chapter(title, subtitle, first_screen(account), sections)


def _write_files(account: Account, folder: Path) -> Section:
    """A dispatch leaves the plain names to a plan in the same folder."""
    prefix = "dispatch-" if not account.is_plan and (folder / "plan.json").exists() else ""
    geography = account.geography
    write_orders(folder / f"{prefix}orders.csv", account)
    write_switching(folder / f"{prefix}switching.csv", account)
    write_geojson(folder / f"{prefix}plan.geojson", account)
    system = "in WGS 84" if geography.on_earth else "in the case's own coordinates, since it names no coordinate system"
    if not geography.nodes and not geography.buses:
        system = "without geometry, since the case has no coordinates"
    files = {
        "orders.csv": "each vehicle's drives, with times and routes.",
        "switching.csv": "the switching steps, with every bus that each one cuts off.",
        "plan.geojson": f"sites, routes, switches and roads for QGIS, {system}.",
    }
    links = (Markup('<a href="{0}">{0}</a>: {1}').format(prefix + name, words) for name, words in files.items())
    return Section("Files", joined(paragraph("These are in the folder that this page was written to."), bullets(links)))
