"""Orders as the commands give them out: their words, their warnings, and the folder that holds them."""

import csv
import errno
import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from etn_cli.app import app
from etn_contracts import Barriers, Flooding, Road, RoadNetwork, RoadNode, load_case
from etn_planner import Study, claim_folder, find_plan, issue_orders, simulate_storm
from etn_planner.addresses import Addresses
from typer.testing import CliRunner

FAULTS = Path(__file__).parent / "faults" / "orders"
SMALL = Path(__file__).parents[1] / "cases" / "small"
ISLAND = FAULTS / "live-island"


def etn(*words):
    return CliRunner().invoke(app, [str(word) for word in words], env={"COLUMNS": "80"})


def dispatched(name, out, *more, case="case", plan=None):
    folder = FAULTS / name
    files = "--plan", plan or folder / "plan.json", "--scenario", folder / "damage.json"
    return etn("dispatch", folder / case, *files, "--out", out, *more)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def text(page):
    body = page.read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", body, flags=re.DOTALL)).split())


def said(run):
    return " ".join(run.stdout.split())


def edited(source, target, file, old, new):
    shutil.copytree(source, target, dirs_exist_ok=True)
    content = (target / file).read_text()
    assert old in content
    (target / file).write_text(content.replace(old, new))
    return target


def test_a_generator_is_taken_off_before_its_line_is_closed(tmp_path):
    assert dispatched("live-island", tmp_path).exit_code == 0
    steps = [row for row in rows(tmp_path / "switching.csv") if row["action"] != "adjust"]
    assert [(x["time"], x["action"], x["line"] or x["unit"]) for x in steps] == [
        ("T+0:00", "fault", "L1"),
        ("T+0:30", "connect", "G1"),
        ("T+0:30", "start", "G1"),
        ("T+1:00", "stop", "G1"),
        ("T+1:00", "disconnect", "G1"),
        ("T+1:00", "restore", "L1"),
    ]
    sheet = text(tmp_path / "crews.html")
    assert "Head east on Quay Road 900 m" in sheet and "Step 6 Disconnect mobile generator G1 from bus clinic" in sheet


def test_a_line_that_is_closed_onto_a_running_generator_says_to_synchronise(tmp_path):
    dispatched("live-island", tmp_path, "--synchronise")
    (step,) = (row for row in rows(tmp_path / "switching.csv") if row["action"] == "restore")
    assert step["joins_live_parts"] == "true" and step["instruction"].startswith("Synchronise")


def test_a_repaired_tie_is_left_open(tmp_path):
    dispatched("repaired-tie", tmp_path)
    assert [x["instruction"] for x in rows(tmp_path / "switching.csv")] == [
        "Line TIE fails.",
        "Line TIE is repaired; leave it open.",
    ]
    assert "to service" not in text(tmp_path / "report.html")


def test_no_truck_goes_into_forecast_water_in_silence(tmp_path):
    planned = etn("plan", FAULTS / "forecast-water" / "case", "--out", tmp_path / "plan", "--no-break-ties")
    assert planned.stdout.startswith("Warning: Vehicles are staged in water")
    run = dispatched("forecast-water", tmp_path, plan=tmp_path / "plan" / "plan.json")
    warning = "G1 on Mill Road (mill), 1.20 m"
    assert run.stdout.startswith("Warning") and warning in said(run)
    assert any(warning in x for x in json.loads((tmp_path / "dispatch.json").read_text())["warnings"])
    page = text(tmp_path / "report.html")
    assert page.index(warning) < page.index("What to send") and "Vehicles work in water" in page
    assert "The forecast puts 1.20 m of water on this route" in text(tmp_path / "crews.html")
    (order,) = rows(tmp_path / "orders.csv")
    assert order["deepest_water_m"] == "1.2" and "on the route" in order["warning"]


def test_a_road_that_is_seen_dry_brings_no_warning(tmp_path):
    (tmp_path / "state.json").write_text('{"period": 2, "road_depth_m": {"mill": 0}, "lines_out": {"L1": 3}}')
    run = dispatched("forecast-water", tmp_path, "--state", tmp_path / "state.json", plan=ISLAND / "plan.json")
    assert rows(tmp_path / "orders.csv")[0]["roads"] == "mill" and "water that the forecast" not in said(run)


def test_a_plan_for_another_version_of_the_case_is_named_wherever_it_is_used(tmp_path):
    find_plan(simulate_storm(load_case(FAULTS / "stale-plan" / "case")), break_ties=False, folder=tmp_path)
    plan, stale = tmp_path / "plan.json", "made for another version of the case"
    assert stale not in said(dispatched("stale-plan", tmp_path / "same", plan=plan))
    run = dispatched("stale-plan", tmp_path / "other", case="edited", plan=plan)
    assert run.stdout.startswith("Warning") and stale in said(run)
    assert all(stale in text(tmp_path / "other" / page) for page in ("report.html", "crews.html"))
    run = etn(
        "evaluate", FAULTS / "stale-plan" / "edited", "--plan", plan, "--samples", 1, "--workers", 1, "--out", tmp_path
    )
    assert run.stdout.startswith("Warning") and stale in said(run)
    assert f"“Storm plan: case” was {stale}" in text(tmp_path / "report.html")
    renamed = edited(FAULTS / "stale-plan" / "case", tmp_path / "renamed", "vehicles.csv", "G1", "G2")
    assert stale in dispatched("stale-plan", tmp_path / "x", case=renamed, plan=plan).stderr


def test_a_dispatch_is_not_drawn_on_the_study_of_a_later_run(tmp_path):
    dispatched("stale-plan", tmp_path, plan=ISLAND / "plan.json")
    changed = edited(ISLAND / "case", tmp_path / "case", "buses.csv", "0.2", "0.25")
    assert etn("plan", changed, "--out", tmp_path, "--no-break-ties").exit_code == 0
    assert "The older dispatch.json in this folder is left out" in text(tmp_path / "report.html")
    assert not list(tmp_path.glob("dispatch-*"))


def test_sites_on_one_street_get_different_names(tmp_path):
    folder = FAULTS / "same-street"
    assert etn("init", tmp_path, "--feeder", folder / "feeder", "--roads", folder / "roads.geojson").exit_code == 0
    names = [site.name for site in load_case(tmp_path).staging_sites]
    assert len(set(names)) == len(names) > 1 and all(name.startswith("Long Road, ") for name in names)


def test_a_place_is_told_by_its_cross_street():
    points = {"a": (0, 0), "b": (300, 0), "c": (500, 0), "d": (0, 200), "e": (0, 250), "x": (0, 9e3), "y": (2e3, 9e3)}
    streets = {"ab": "High St", "bc": "High St", "ad": "Mill Lane", "de": "", "xy": "Far Road"}
    roads = [
        Road(
            id=x,
            from_node=x[0],
            to_node=x[1],
            name=name,
            length_m=abs(complex(*points[x[0]]) - complex(*points[x[1]])),
            speed_kmh=30,
        )
        for x, name in streets.items()
    ]
    network = RoadNetwork(nodes=[RoadNode(id=node, x=x, y=y) for node, (x, y) in points.items()], roads=roads)
    assert Addresses(network).distinct("abcey") == {
        "a": "High St / Mill Lane",
        "b": "High St, 300 m east of Mill Lane",
        "c": "High St, 500 m east of Mill Lane",
        "e": "50 m north of Mill Lane",
        "y": "Far Road, east end",
    }


def test_barrier_crews_get_sheets_and_the_first_screen_says_what_the_plan_saves(tmp_path):
    case = load_case(SMALL)
    storm = case.storms["storm"].model_copy(update={"confidence": 0.95, "max_failed_lines": 0, "warning_min": 95})
    buses = tuple(x.model_copy(update={"barriers_needed": 1 + (x.id == "4")}) for x in case.feeder.buses)
    changes = {
        "storms": {"storm": storm},
        "feeder": case.feeder.model_copy(update={"buses": buses}),
        "barriers": Barriers(count=3, height_m=2, crews=2, setup_h=0.75),
        "settings": case.settings.model_copy(update={"departure_margin_min": 10}),
    }
    flooding = Flooding(road_depth_m={}, bus_depth_m=dict.fromkeys("346", (1.9,) * 4))
    study = Study(case=case.model_copy(update=changes), storm_name="storm", flooding=flooding)
    result = find_plan(study, break_ties=False)
    briefing = issue_orders(study, result, tmp_path)
    assert briefing.result.audit_violations == () and "4" in result.barriers and len(result.barriers) == 2
    saved = 1 - result.upper_bound / result.benefits[0].worst_case_without
    assert f"saves at least {int(100 * saved)}%" in briefing.answers[2].answer and saved > 0.5
    assert briefing.answers[0].answer.startswith("Shield 2 stations")
    # Three barriers of 45 minutes each, among two crews, all up 10 minutes before the rain.
    work = [row for row in rows(tmp_path / "orders.csv") if row["kind"] == "barriers"]
    assert sum(int(row["task"].split()[2]) for row in work) == 3
    assert {row["vehicle"]: row["leave"] for row in reversed(work)} == {
        "Barrier crew 1": "T-0:55",
        "Barrier crew 2": "T-1:40",
    }
    assert any("must start 1 h 40 min before the rain" in warning for warning in briefing.warnings)
    sheets = text(tmp_path / "crews.html")
    assert "of 2 m at station 4. Up to 1.90 m of water" in sheets and f"geo:{float(work[0]['latitude']):.5f}" in sheets


def test_a_generator_is_refuelled_before_its_tank_runs_dry(tmp_path):
    case = edited(ISLAND / "case", tmp_path / "case", "case.toml", "repair_periods = 2", "repair_periods = 4")
    (case / "vehicles.csv").write_text("id,kind,depot,power_kw,tank_l\nG1,generator,yard,300,40\n")
    (case / "buses.csv").write_text("id,base_kv,p_mw,substation_pu,customers\nsource,11,0,1,\nclinic,11,0.2,,50\n")
    run = dispatched("live-island", tmp_path / "out", case=case)
    # 200 kW burn a litre a minute from T+0:30, and a tenth of the tank is kept in reserve.
    due = [(row["arrive"], row["task"]) for row in rows(tmp_path / "out" / "orders.csv") if row["kind"] == "refuelling"]
    assert due == [(time, "take on 36 litres of fuel") for time in ("T+1:06", "T+1:42")]
    assert "72 litres of fuel in 2 refills" in said(run) and "Customers lose 1,500 minutes" in said(run)
    assert "By T+1:06 Take on 36 litres" in text(tmp_path / "out" / "crews.html")


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """With two sites of one name, as an earlier `etn init` wrote them."""
    folder = tmp_path_factory.mktemp("orders")
    case = shutil.copytree(SMALL, folder / "case")
    sites = load_case(case).staging_sites
    (case / "staging_sites.csv").write_text("node,capacity,name\n" + "".join(f"{x.node},2,Long Road\n" for x in sites))
    options = "--no-break-ties", "--margin-min", 20, "--close-before-open"
    return folder / "out", etn("plan", case, "--out", folder / "out", *options)


def test_the_terminal_shows_the_changes_in_about_one_screen(planned, tmp_path):
    assert len(planned[1].stdout.splitlines()) <= 40 and "No load is interrupted" in said(planned[1])
    brief, whole = (said(dispatched("live-island", tmp_path, *more)) for more in ((), ("--verbose",)))
    assert "Disconnect mobile generator" in whole and "Disconnect mobile generator" not in brief


def test_a_sheet_has_the_place_its_link_the_margin_and_the_water(planned):
    trips = {x["vehicle"]: x for x in json.loads((planned[0] / "plan.json").read_text())["staging_trips"]}
    orders = [row for row in rows(planned[0] / "orders.csv") if row["status"] == "order"]
    sheets = (planned[0] / "crews.html").read_text(encoding="utf-8").split("<article")[1:]
    assert len({x["to_name"] for x in orders}) == len({x["to_node"] for x in orders}) == 2
    for order in (x for x in orders if x["roads"]):
        (sheet,) = (x for x in sheets if f"<h1>{order['vehicle']} " in x)
        assert 0 <= -20 - trips[order["vehicle"]]["travel_min"] - int(order["leave_min"]) < 1
        assert f'href="geo:{float(order["latitude"]):.5f},{float(order["longitude"]):.5f}"' in sheet
        assert order["to_name"] in sheet and f"By {order['leave']}" in sheet and "a margin of 20 min" in sheet
        assert (f"up to {float(order['deepest_water_m']):.2f} m" in sheet) == (order["deepest_water_m"] != "0")


@pytest.mark.parametrize("victim", ["dispatch.json", "switching.csv", "report.html"])
def test_a_failed_write_never_leaves_the_old_page_beside_new_orders(tmp_path, monkeypatch, victim):
    dispatched("live-island", tmp_path)
    old, replace = {x.name: x.read_bytes() for x in tmp_path.iterdir() if x.is_file()}, os.replace

    def full_disk(source, target):
        if Path(target) == tmp_path / victim:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", full_disk)
    run = dispatched("repaired-tie", tmp_path)
    assert run.exit_code == 2 and "No space left" in run.stderr
    left = {x.name for x in tmp_path.iterdir() if x.is_file() and x.read_bytes() == old.get(x.name)}
    assert not left & {"report.html", "crews.html", "orders.csv", "switching.csv"}
    assert not (tmp_path / "report.html").exists() and not list(tmp_path.glob(".report-*"))


def test_a_second_run_is_kept_out_of_a_folder_until_the_first_one_ends(tmp_path):
    hold = (
        "import sys, pathlib, etn_planner\nwith etn_planner.claim_folder(pathlib.Path(sys.argv[1])): print(); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-uc", hold, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        run = dispatched("live-island", tmp_path)
        first.kill()
    assert run.exit_code == 2 and "another etn run is writing here" in run.stderr
    assert [x.name for x in tmp_path.iterdir()] == [".etn.lock"]
    with claim_folder(tmp_path):
        assert dispatched("live-island", tmp_path).exit_code == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("plan", "nowhere"), "nowhere"),
        (("check", "nowhere"), "nowhere"),
        (("plan", SMALL, "--gap", "7"), "--gap"),
        (("plan", SMALL, "--margin-min", "nan"), "--margin-min"),
        (("dispatch", SMALL), "--plan"),
        (("report", "nowhere"), "no such folder"),
        (("grid", "flow", "nowhere.m"), "nowhere.m"),
    ],
)
def test_with_json_an_error_is_json(words, message):
    run = etn(*words, "--json")
    answer = json.loads(run.stdout)
    assert (run.exit_code, answer["ok"]) == (2, False) and message in json.dumps(answer["faults"]) and run.stderr
    assert etn(*words).stdout == ""
