"""Time the orders, their audit, the sheets and the page for a made-up plan of a large town.

Usage: python tools/benchmarks/orders.py [FOLDER]

No solver runs. The feeder has 5,002 buses on 50,560 roads, and the plan moves 20 switches. In its 12 periods three
faults take out their zones, crews narrow them, and ties and generators pick up what is left.
"""

import random
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path

import etn_contracts as c
import networkx as nx
from etn_grid import AcCheck
from etn_planner import PlanResult, Study, issue_orders, write_report
from etn_planner.results import StagingTrip

SIDE, BLOCK_M, TRUNKS, TRUNK_BUSES, LATERAL_BUSES = 160, 60, 20, 50, 4
FAULTS = {"L3.12": range(1, 9), "L8.27": range(1, 13), "L14.7": range(3, 11)}
SITES, POINTS = ("50.60", "110.100"), {"60.105": "8.35", "99.45": "14.15"}


def place(column: float, row: float) -> tuple[float, float]:
    return 500_000 + BLOCK_M * (column + 0.1 * row), 5_700_000 + BLOCK_M * (row + 2e-3 * (column - 80) ** 2)


def streets() -> c.RoadNetwork:
    nodes = {
        (x, y): c.RoadNode(id=f"{x}.{y}", x=place(x, y)[0], y=place(x, y)[1]) for x, y in product(range(SIDE), repeat=2)
    }
    roads = [
        c.Road(
            id=f"{x}.{y}-{x + dx}.{y + dy}",
            from_node=f"{x}.{y}",
            to_node=f"{x + dx}.{y + dy}",
            length_m=BLOCK_M,
            speed_kmh=30,
            name=f"Avenue {x}" if dy else f"Street {y}",
            geometry=[place(x + dx * part / 3, y + dy * part / 3) for part in range(4)],
        )
        for (x, y), (dx, dy) in product(nodes, ((1, 0), (0, 1)))
        if (x + dx, y + dy) in nodes
    ]
    return c.RoadNetwork(nodes=[*nodes.values()], roads=roads[:50_560], crs="EPSG:32632")


def feeder() -> c.Feeder:
    """Trunks with fused laterals, from one substation. Neighbouring trunks are tied at their far ends."""
    buses, lines = [c.Bus(id="S", base_kv=20, substation_pu=1.02, x=place(80, 0)[0], y=place(80, 0)[1])], []

    def hang(name: str, parent: str, column: float, row: float, kind: str, p_mw: float) -> str:
        (x, y), weight = place(column, row), 10 if len(buses) % 401 == 0 else 1
        buses.append(c.Bus(id=name, base_kv=20, p_mw=p_mw, q_mvar=p_mw / 3, weight=weight, x=x, y=y, profile="load"))
        lines.append(
            c.Line(id=f"L{name}", from_bus=parent, to_bus=name, r_ohm=0.03, x_ohm=0.03, rating_mva=40, switch=kind)
        )
        return name

    hang("bar", "S", 80, 1, "none", 0)
    for trunk in range(TRUNKS):
        above = "bar"
        for n in range(TRUNK_BUSES):
            kind = "remote" if n % 10 == 0 else "manual" if n % 5 == 0 else "none"
            above = lateral = hang(f"{trunk}.{n}", above, 4 + 7 * trunk, 3 + 3 * n, kind, 0)
            for k in range(LATERAL_BUSES):
                lateral = hang(f"{above}.{k}", lateral, 5 + 7 * trunk + k, 3 + 3 * n, "none" if k else "fuse", 0.005)
    for one, other in pairwise(range(TRUNKS)):
        ends = {"from_bus": f"{one}.49", "to_bus": f"{other}.49"}
        lines.append(c.Line(id=f"T{one}", r_ohm=0.1, x_ohm=0.1, closed=False, switch="remote", **ends))
    return c.Feeder(buses=buses, lines=lines, profiles={"load": [1 + t / 50 for t in range(12)]}, crs="EPSG:32632")


def operation(grid: c.Feeder, period: int, fleet: list[c.Vehicle]) -> c.Operation:
    failed = [line for line, periods in FAULTS.items() if period in periods]
    dead: set[str] = set()
    for line in failed:
        stops = ("remote", "fuse", *["manual"] * (period >= FAULTS[line][0] + 4))
        inner = nx.Graph((x.from_bus, x.to_bus) for x in grid.lines if x.switch not in stops)
        dead |= nx.node_connected_component(inner, line[1:])
    switches = {x.id: "closed" if x.closed else "open" for x in grid.lines if x.remote_switch}
    for trunk in range(0, TRUNKS, 2):
        switches |= {f"L{trunk}.40": "open", f"T{trunk}": "closed"}
    switches |= {"L2.40": "closed"} if "L3.12" in failed and period > 1 else {}
    isolated = [x.id for x in grid.lines if x.id not in failed and {x.from_bus, x.to_bus} & dead]
    out = {*failed, *isolated, *(line for line, position in switches.items() if position == "open")}
    graph = nx.Graph((x.from_bus, x.to_bus) for x in grid.lines if x.id not in out)
    live, injections = nx.node_connected_component(graph, "S"), []
    for vehicle, bus in zip(fleet, POINTS.values(), strict=True):
        island = set() if period < 3 or bus in live or bus in dead else nx.node_connected_component(graph, bus)
        p_mw = sum(x.p_mw for x in grid.buses if x.id in island) * grid.factor("load", period)
        injections += [c.Injection(id=vehicle.id, kind="generator", bus=bus, p_mw=p_mw, q_mvar=p_mw / 3)] * (
            period >= 3
        )
        live |= island
    return c.Operation(
        period=period,
        switches=switches,
        failed_lines=failed,
        dead_buses=sorted(dead),
        isolated_lines=isolated,
        line_p_mw={x.id: 0.123456789 for x in grid.lines},
        line_q_mvar={x.id: 0.012345678 for x in grid.lines},
        voltage_pu={x.id: 0.987654321 for x in grid.buses},
        shed_fraction={x.id: 1.0 for x in grid.buses if x.id not in live},
        injections=injections,
    )


def route(origin: str, end: str) -> Iterator[str]:
    (x, y), (to_x, to_y) = (map(int, node.split(".")) for node in (origin, end))
    while (x, y) != (to_x, to_y):
        across = x != to_x and (y == to_y or (abs(x - to_x) + abs(y - to_y)) % 24 < 12)
        step = (x + (1 if to_x > x else -1), y) if across else (x, y + (1 if to_y > y else -1))
        yield "-".join(f"{a}.{b}" for a, b in sorted([(x, y), step]))
        x, y = step


def made_up_plan() -> tuple[Study, PlanResult]:
    roads, grid, rng = streets(), feeder(), random.Random(0)
    fleet = [c.Vehicle(id=f"G{n}", kind="generator", depot="80.20", power_kw=1000, reactive_kvar=500) for n in (1, 2)]
    storm = c.Storm(rain=c.Rainfall(depths=Path("depths.csv")), max_failed_lines=3, max_flooded_roads=3)
    case = c.Case(
        name="A made-up town",
        settings=c.Settings(fault_zones=True, grid_forming=True, taps=True, close_before_open=True),
        feeder=grid,
        roads=roads,
        vehicles=fleet,
        staging_sites=[c.StagingSite(node=node, capacity=2) for node in SITES],
        connection_points=[c.ConnectionPoint(node=node, bus=bus, capacity_kw=1000) for node, bus in POINTS.items()],
        storms={"storm": storm},
        default_storm="storm",
    )
    low = [x.id for x in roads.roads if abs(int(x.from_node.split(".")[1]) - 130) < 6]
    depths = {road: (rng.uniform(0.16, 0.6),) * 12 for road in low}
    study = Study(case=case, storm_name="storm", flooding=c.Flooding(road_depth_m=depths))
    before, *periods = (operation(grid, period, fleet) for period in range(13))
    trips = [
        c.Trip(
            vehicle=x.id,
            origin=site,
            destination=end,
            roads=[*route(site, end)],
            depart_period=1,
            travel_min=20,
            work_period=3,
        )
        for x, site, end in zip(fleet, SITES, POINTS, strict=True)
    ]
    lost = sum(bus.p_mw * now.shed_fraction.get(bus.id, 0) / 4 for now in periods for bus in grid.buses)
    totals = {"cost": lost, "lower_bound": lost, "curtailed_mwh": lost, "travel_min": 40, "drained_m": 0}
    return study, PlanResult(
        case=case.name,
        storm="storm",
        method="default",
        status="optimal",
        seconds=1,
        ties=None,
        lower_bound=lost,
        worst_case_cost=lost,
        upper_bound=lost,
        gap=0,
        requested_gap=0.01,
        generation_mw={},
        assumptions=(),
        audit_violations=(),
        history=(),
        before_storm=before,
        staging={x.id: site for x, site in zip(fleet, SITES, strict=True)},
        switches=before.switches,
        staging_trips=[
            StagingTrip(
                vehicle=x.id, depot=x.depot, site=site, roads=[*route(x.depot, site)], travel_min=12, leave_by_min=-12
            )
            for x, site in zip(fleet, SITES, strict=True)
        ],
        flood_prone_roads=low,
        worst_scenario=c.Scenario(outages=[c.Outage(line=line) for line in FAULTS], flooded_roads=low[:3]),
        study_fingerprint=study.fingerprint(),
        response=c.Response(**totals, trips=trips, road_depth_m={x: depths[x] for x in low[:3]}, periods=periods),
        ac_check=AcCheck.model_validate(
            dict.fromkeys(AcCheck.model_fields) | {"status": "failed", "islands": (), "solver_message": "not run"}
        ),
    )


def main(folder: str) -> None:
    study, result = made_up_plan()
    started = time.process_time()
    briefing = issue_orders(study, result, folder)
    issued = time.process_time()
    write_report(folder)
    print(f"{len(briefing.steps)} steps, {len(briefing.result.audit_violations)} broken rules")
    print(f"issue_orders: {issued - started:.1f} s of CPU")
    print(f"write_report, from the files: {time.process_time() - issued:.1f} s of CPU")
    print(f"report.html: {(Path(folder) / 'report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if sys.argv[1:] else scratch)
