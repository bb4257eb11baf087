"""The page, the orders and the map layer of real results, on the small case with awkward names."""

import base64
import csv
import json
import os
import re
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from etn_contracts import Case, InputError, Settings, load_case, read_json, write_json
from etn_planner import PlanResult, State, Study, dispatch, find_plan, issue_orders, simulate_storm
from etn_planner.orders.clock import Clock
from etn_planner.report import write_report
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

SMALL = Path(__file__).parents[3] / "cases" / "small"
SCRIPT, IMAGE, LINK = "</script><script>window.ran=1</script>", "<img src=x onerror=window.ran=1>", "<a href=x>%{y}</a>"
AWKWARD = {
    "Six buses and a hospital": SCRIPT,
    "Market square": IMAGE,
    "MEG1": "=1+1",
    "MESS1": LINK,
    "EDV1": "<b>&amp;</b>",
    "4-6": "@SUM(A1)",
    "centre-hospital": "<i>road</i>",
}
MAP = ".view:not(.print-only)"
START = datetime(2026, 6, 1, 0, 5)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    text = simulate_storm(load_case(SMALL)).model_dump_json()
    for name, awkward in AWKWARD.items():
        text = text.replace(json.dumps(name), json.dumps(awkward))
    study = Study.model_validate_json(text.replace('"start":null', f'"start":"{START.isoformat()}"'))
    folder = tmp_path_factory.mktemp("planned")
    find_plan(study, break_ties=False, folder=folder)
    write_report(folder)
    return folder


@pytest.fixture
def folder(planned, tmp_path):
    """The stored results alone, moved."""
    moved = tmp_path / "déjà vu"
    moved.mkdir()
    for name in ("study.json", "plan.json"):
        shutil.copy(planned / name, moved)
    return moved


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = "gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage"
    as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in ("headless", "no-first-run", "window-size=1280,900", *as_root, *(f"disable-{x}" for x in quiet)):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def visit(browser, page):
    """Open a page, and make sure that it complains of nothing and asks for nothing."""
    browser.get_log("performance")
    browser.get(page.as_uri())
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [x["params"] for x in events if x["method"] == "Network.requestWillBeSent"]
    asked = {x["request"]["url"] for x in sent if x["documentURL"] == page.as_uri()}
    assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
    assert browser.get_log("browser") == []


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(x => x.textContent)", selector
    )


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def features(path, layer):
    found = json.loads(path.read_text(encoding="utf-8"))["features"]
    return {x["properties"]["name"]: x for x in found if x["properties"]["layer"] == layer}


def words(page):
    return page.read_text(encoding="utf-8").partition("</main>")[0]


def change_plan(folder, **changes):
    write_json(folder / "plan.json", read_json(folder / "plan.json", PlanResult).model_copy(update=changes))


def change_case(folder, change):
    study = read_json(folder / "study.json", Study)
    case = study.case.model_dump()
    change(case)
    study = study.model_copy(update={"case": Case.model_validate(case)})
    write_json(folder / "study.json", study)
    change_plan(folder, study_fingerprint=study.fingerprint())
    return study


def without_coordinates(case):
    for place in (*case["feeder"]["buses"], *case["roads"]["nodes"]):
        place.update(x=None, y=None)
    case["feeder"]["crs"] = case["roads"]["crs"] = case["settings"]["start"] = None


def test_a_moved_folder_gives_the_same_files(planned, folder):
    assert write_report(folder) == folder / "report.html"
    for name in ("report.html", "orders.csv", "switching.csv", "plan.geojson", "crews.html"):
        assert (folder / name).read_bytes() == (planned / name).read_bytes()


def test_orders_have_clock_times_and_say_which_rows_are_orders(planned):
    result, orders = read_json(planned / "plan.json", PlanResult), rows(planned / "orders.csv")
    staging = {row["vehicle"].removeprefix("'"): row for row in orders if row["status"] == "order"}
    assert {vehicle: row["to_node"] for vehicle, row in staging.items()} == result.staging
    for trip in result.staging_trips:
        spare = START - timedelta(minutes=trip.travel_min) - datetime.fromisoformat(staging[trip.vehicle]["leave"])
        assert timedelta(0) <= spare < timedelta(minutes=1)
    later = {row["vehicle"].removeprefix("'"): row["work_from"] for row in orders if row["status"] == "worst case only"}
    assert later == {x.vehicle: f"2026-06-01 00:{15 * x.work_period - 10:02d}" for x in result.response.trips}


def test_switching_starts_from_the_normal_state(planned):
    orders = [row for row in rows(planned / "switching.csv") if row["status"] == "order" and row["line"]]
    assert [(x["action"], x["line"], x["cuts_off"], x["picks_up"]) for x in orders] == [
        ("open", "3-4", "4", ""),
        ("close", "'@SUM(A1)", "", "4"),
    ]


def test_no_cell_is_a_formula(planned):
    cells = {cell for name in ("orders.csv", "switching.csv") for row in rows(planned / name) for cell in row.values()}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell[:1] in set("=+-@") and not cell[1:].isdigit()]


def test_the_layer_is_in_wgs84_and_routes_run_from_depot_to_site(planned):
    # UTM zone 32 has 500 km at 9 degrees east, and a degree is about 69 km by 111 km there.
    substation = features(planned / "plan.geojson", "substation")["1"]["geometry"]
    assert substation["coordinates"] == pytest.approx([9 + 100.3 / 68.9, 51.82], abs=0.01)
    sites = {
        x["properties"]["node"]: x["geometry"] for x in features(planned / "plan.geojson", "staging_site").values()
    }
    routes = features(planned / "plan.geojson", "staging_route")
    assert set(routes) == {"=1+1", LINK, "<b>&amp;</b>"}
    for route in routes.values():
        assert route["geometry"]["coordinates"][-1] == sites[route["properties"]["node"]]["coordinates"]


def test_times_are_rounded_down_and_name_another_day():
    assert [Clock(Settings()).time(x) for x in (-64.2, 0, 75.9)] == ["T-1:05", "T+0:00", "T+1:15"]
    assert [Clock(Settings(start=START)).time(x) for x in (-5.5, 10)] == ["23:59 on 31 May", "00:15"]


def test_an_unproven_plan_says_so(folder):
    assert "Proven:" in words(write_report(folder))
    change_plan(folder, upper_bound=None, gap=None, status="time_limit", history=())
    page = words(write_report(folder))
    assert "Not proven" in page and "Proven:" not in page and "can cost more than" not in page


def test_a_wide_gap_is_a_warning_above_the_answers(folder):
    change_plan(folder, gap=0.596, status="time_limit")
    page = words(write_report(folder))
    assert page.index("The gap is 59.6%") < page.index("What to send") and "Proven:" not in page


def test_the_first_screen_names_the_important_load_and_how_long_it_is_off(planned):
    result = read_json(planned / "plan.json", PlanResult)
    off = [now.period for now in result.response.periods if now.shed_fraction.get("4", 0) > 1e-4]
    first_screen = words(planned / "report.html").partition('<nav aria-label="Sections">')[0]
    assert re.search(rf"Bus 4, weight 10:</b> up to \d+ kW off for {15 * len(off)} min", first_screen)


def test_steps_that_fail_their_replay_mark_every_order(folder):
    result = read_json(folder / "plan.json", PlanResult)
    meshed = result.before_storm.model_copy(update={"switches": dict.fromkeys(result.switches, "closed")})
    briefing = issue_orders(
        read_json(folder / "study.json", Study), result.model_copy(update={"before_storm": meshed}), folder
    )
    assert "no order of the steps avoids a loop" in briefing.result.audit_violations[0]
    assert read_json(folder / "plan.json", PlanResult).audit_violations == briefing.result.audit_violations
    assert {row["status"] for row in rows(folder / "switching.csv")} == {"audit failed"}
    assert (folder / "crews.html").read_text(encoding="utf-8").count("Do not follow this sheet") == 3


def test_a_failed_audit_is_on_top_of_the_page_and_in_every_order(folder):
    change_plan(folder, audit_violations=("period 2: a loop",))
    page = words(write_report(folder))
    assert page.index("Do not follow") < page.index("What to send") and "Proven:" not in page
    assert {row["status"] for name in ("orders.csv", "switching.csv") for row in rows(folder / name)} == {
        "audit failed"
    }


def test_a_case_without_vehicles(folder):
    find_plan(change_case(folder, lambda case: case.update(vehicles=())), break_ties=False, folder=folder)
    assert "this case has no vehicles" in words(write_report(folder))
    assert rows(folder / "orders.csv") == []


def test_a_replan_shares_the_folder_with_its_plan_and_comes_first(folder):
    study, result = read_json(folder / "study.json", Study), read_json(folder / "plan.json", PlanResult)
    vehicles = {"=1+1": {"node": "hospital", "working": True}, LINK: {"node": "west", "busy_min": 4}}
    state = State(period=2, vehicles=vehicles, lines_out={"1-5": 1}, road_depth_m={"west-north": 0.1})
    write_json(folder / "dispatch.json", dispatch(study, result.plan, result.worst_scenario, state=state))
    os.utime(folder / "plan.json", (0, 0))
    page = words(write_report(folder))
    assert page.index("<h1>Dispatch") < page.index("<h1>Storm plan")
    steps = rows(folder / "dispatch-switching.csv")
    assert {row["status"] for row in steps} == {"order"} and "fault" not in {row["action"] for row in steps}
    assert ("restore", "1-5", "2026-06-01 00:35") in {(row["action"], row["line"], row["time"]) for row in steps}
    tasks = {row["vehicle"]: row["task"] for row in rows(folder / "dispatch-orders.csv")}
    assert len(tasks) == 3 and tasks["'=1+1"].endswith("feed bus 4")
    assert rows(folder / "orders.csv")[0]["phase"] == "before the storm"

    change_plan(folder, study_fingerprint="other")
    os.utime(folder / "plan.json", (0, 0))
    page = words(write_report(folder))
    assert "The older plan.json in this folder is left out" in page and "<h1>Storm plan" not in page


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: shutil.rmtree(folder), "no such folder"),
        (lambda folder: (folder / "plan.json").unlink(), "holds none of"),
        (lambda folder: (folder / "study.json").unlink(), "needs the study.json"),
        (lambda folder: (folder / "plan.json").write_text("{"), "not valid JSON"),
        (lambda folder: change_plan(folder, study_fingerprint="other"), "another case or storm"),
        (lambda folder: change_plan(folder, staging={"=1+1": "moon"}), 'road node "moon"'),
        (lambda folder: change_plan(folder, switches={}), "not the remote switches"),
    ],
)
def test_a_folder_that_cannot_be_reported_says_why(folder, spoil, message):
    spoil(folder)
    with pytest.raises(InputError, match=message):
        write_report(folder)
    assert not (folder / "orders.csv").exists()


def test_the_map_opens_on_the_orders_with_their_names_and_follows_the_slider(browser, planned):
    visit(browser, planned / "report.html")
    assert texts(browser, f"{MAP} .tag") == ["Orders"]
    (names,) = texts(browser, f"{MAP} canvas")
    assert {row["to_name"] for row in rows(planned / "orders.csv") if row["status"] == "order"} <= {
        name.rpartition(":")[0] for name in names.splitlines()
    }
    assert "1. Open 3-4" in names
    slider, seen = browser.find_element("css selector", "input[type=range]"), {}
    for key in (Keys.HOME, Keys.RIGHT, Keys.END):
        slider.send_keys(key)
        picture = browser.execute_script("return document.querySelector(arguments[0]).toDataURL()", f"{MAP} canvas")
        seen[texts(browser, f"{MAP} .moment b")[0]] = picture
    assert list(seen) == ["Before the storm, by 00:05", "Period 1: 00:05 to 00:20", "Period 4: 00:50 to 01:05"]
    assert len(set(seen.values())) == 3 and texts(browser, f"{MAP} .tag") == ["Worst case"]
    assert len(texts(browser, ".plot.js-plotly-plot")) == len(texts(browser, ".plot")) > 4
    assert browser.get_log("browser") == []


def test_the_map_names_streets_and_zooms(browser, folder):
    def name_streets(case):
        for road in case["roads"]["roads"]:
            road["name"] = f"{road['to_node'].title()} Street"

    change_case(folder, name_streets)
    visit(browser, write_report(folder))
    assert "North Street" in texts(browser, f"{MAP} canvas")[0].splitlines()
    whole = texts(browser, f"{MAP} .scale")
    for _ in range(3):
        browser.find_element("name", "in").click()
    WebDriverWait(browser, 20).until(lambda _: texts(browser, f"{MAP} .scale") != whole)
    browser.find_element("name", "StreetNames").click()
    browser.find_element("name", "all").click()
    assert (
        texts(browser, f"{MAP} .scale") == whole
        and "North Street" not in texts(browser, f"{MAP} canvas")[0].splitlines()
    )


def test_names_stay_text_in_the_page_its_charts_and_the_sheets(browser, planned):
    visit(browser, planned / "report.html")
    assert texts(browser, "h1") == [f"Storm plan: {SCRIPT}"]
    assert IMAGE in texts(browser, ".card")[0]
    assert {"=1+1", LINK, "<b>&amp;</b>"} <= set(texts(browser, ".ytick text"))
    point_everywhere = """const canvas = document.querySelector(arguments[0]), box = canvas.getBoundingClientRect();
        const tips = new Set();
        for (let x = 0; x < box.width; x += 14) for (let y = 0; y < box.height; y += 14) {
            canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: box.x + x, clientY: box.y + y }));
            tips.add(canvas.parentNode.querySelector(".tip").textContent);
        }
        return [...tips].join()"""
    tips = browser.execute_script(point_everywhere, f"{MAP} canvas")
    assert f"Staging site: {IMAGE}" in tips and "Road <i>road</i>: up to" in tips and "kW served, weight 10" in tips
    assert texts(browser, "main img, svg a") == [] and browser.execute_script("return window.ran") is None
    visit(browser, planned / "crews.html")
    assert set(texts(browser, "nav a")) == {"=1+1", LINK, "<b>&amp;</b>"} and texts(browser, "img, script") == []


def test_each_sheet_prints_on_a_page_of_its_own(browser, planned):
    visit(browser, planned / "crews.html")
    pdf = base64.b64decode(
        browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})["data"]
    )
    assert len(re.findall(rb"/Type /Page\b", pdf)) == len(texts(browser, "article")) == 3


def test_a_case_without_coordinates_reads_on_a_phone(browser, folder):
    change_case(folder, without_coordinates)
    phone = {"width": 375, "height": 667, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        visit(browser, write_report(folder))
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
        assert browser.execute_script("return document.querySelector('.cards').getBoundingClientRect().bottom") < 667
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert "Not to scale" in texts(browser, ".map > .small")[0] and texts(browser, f"{MAP} canvas")[0]
    assert rows(folder / "orders.csv")[0]["leave"].startswith("T-0:")
    assert features(folder / "plan.geojson", "substation")["1"]["geometry"] is None
