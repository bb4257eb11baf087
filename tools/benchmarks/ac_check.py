"""Print how long the AC check takes on large feeders, and how large its result is, as a Markdown table.

Needs the OpenDSS extra, and ETN_REFERENCE_DATA set to the folder of reference data.
"""

import argparse
import os
import random
import time
from pathlib import Path

import networkx as nx
from etn_contracts import Feeder, Injection, Operation, Vehicle, load_case
from etn_grid import check_ac, power_flow, read_feeder

PERIODS, OUTAGES = 12, 3


def with_rising_load(feeder: Feeder) -> Feeder:
    """No two periods of the storm are alike, and the last has a tenth more load than a normal day."""
    buses = tuple(bus.model_copy(update={"profile": "rising"}) for bus in feeder.buses)
    rising = tuple(1 + 0.1 * period / (PERIODS - 1) for period in range(PERIODS))
    return feeder.model_copy(update={"buses": buses, "profiles": feeder.profiles | {"rising": rising}})


def with_normal_limits(feeder: Feeder, voltage_pu: dict[str, float], loading: dict[str, float]) -> Feeder:
    """Limits that a normal day just meets, so that any more load breaks them."""
    lines = tuple(
        line.model_copy(update={"rating_mva": line.rating_mva * loading[line.id] / 99.9})
        if line.rating_mva and loading.get(line.id, 0) > 99.9
        else line
        for line in feeder.lines
    )
    band = {"v_min_pu": min(voltage_pu.values()) - 1e-3, "v_max_pu": max(1.05, *voltage_pu.values()) + 1e-3}
    return feeder.model_copy(update={"lines": lines, **band})


def cut_off(feeder: Feeder, rng: random.Random) -> dict[str, list[str]]:
    """Lines that each feed a twentieth to a fifth of the buses, with those buses."""
    graph = nx.Graph([(line.from_bus, line.to_bus, {"id": line.id}) for line in feeder.lines if line.closed])
    tree = nx.dfs_tree(graph, next(bus.id for bus in feeder.buses if bus.substation_pu))
    found: dict[str, list[str]] = {}
    for above, bus in rng.sample(list(tree.edges), len(tree.edges)):
        if len(found) == OUTAGES:
            break
        beyond = list(nx.dfs_preorder_nodes(tree, bus))
        apart = all(set(beyond).isdisjoint(other) for other in found.values())
        if apart and len(tree) / 20 <= len(beyond) <= len(tree) / 5:
            found[graph.edges[above, bus]["id"]] = beyond
    return found


def operation(
    feeder: Feeder, period: int, voltage_pu: dict[str, float], islands: dict[str, list[str]], fleet: list[Vehicle]
) -> Operation:
    """Each island's generator gives all that it has, with nothing to spare for the losses."""
    injections = [
        Injection(id=bus.id, kind="capacitor", bus=bus.id, p_mw=0, q_mvar=bus.capacitor_mvar)
        for bus in feeder.buses
        if bus.capacitor_mvar
    ]
    load_mw = {bus.id: bus.p_mw * feeder.factor(bus.profile, period) for bus in feeder.buses}
    shed: dict[str, float] = {}
    for buses, unit in zip(islands.values(), fleet, strict=False):
        p_mw = unit.power_kw / 1000
        shed |= dict.fromkeys(buses, 1 - p_mw / sum(load_mw[bus] for bus in buses))
        injections.append(Injection(id=unit.id, kind="generator", bus=buses[0], p_mw=p_mw, q_mvar=0))
    return Operation(
        period=period,
        switches={},
        failed_lines=tuple(islands),
        line_p_mw={},
        line_q_mvar={},
        voltage_pu=voltage_pu,
        shed_fraction=shed,
        injections=tuple(injections),
        tap_ratio={line.id: line.tap_ratio for line in feeder.lines if line.tap_min},
    )


def print_rows(name: str, feeder: Feeder, time_limit_s: float) -> None:
    normal = power_flow(feeder.model_copy(update={"generators": ()}))
    feeder = with_normal_limits(feeder, normal.voltage_pu, normal.loading_percent)
    islands, load_kw = cut_off(feeder, random.Random(0)), {bus.id: 1000 * bus.p_mw for bus in feeder.buses}
    sizes_kw = [sum(load_kw[bus] for bus in buses) / 2 for buses in islands.values()]
    fleet = [
        Vehicle(id=f"G{n}", kind="generator", depot="-", power_kw=x, reactive_kvar=x) for n, x in enumerate(sizes_kw)
    ]
    rising = with_rising_load(feeder)
    storms = {
        "none": (feeder, {}),
        "islands": (feeder, islands),
        "islands, rising load": (rising, islands),
        "rising load": (rising, {}),
    }
    for storm, (loaded, cut) in storms.items():
        steps = [operation(loaded, t, normal.voltage_pu, cut if t else {}, fleet) for t in range(PERIODS + 1)]
        start = time.process_time()
        check = check_ac(loaded, steps, vehicles=fleet, period_h=0.25, time_limit_s=time_limit_s, every_voltage=False)
        figures = f"{time.process_time() - start:.3f} | {len(check.model_dump_json()) / 1e6:.2f}"
        print(f"| {name} | {len(feeder.buses):,} | {storm} | `{check.status}` | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each check")
    time_limit_s = parser.parse_args().time_limit
    if not os.environ.get("ETN_REFERENCE_DATA"):
        parser.error("set ETN_REFERENCE_DATA to the folder of reference data")
    data = Path(os.environ["ETN_REFERENCE_DATA"])
    print("| Feeder | Buses | Storm | Outcome | CPU s | MB of JSON |\n|---|---|---|---|---|---|")
    print_rows("ieee33", load_case(Path(__file__).parents[2] / "cases" / "ieee33").feeder, time_limit_s)
    print_rows("greensboro", read_feeder(data / "greensboro" / "Master.dss"), time_limit_s)
    print_rows("IEEE 8500", read_feeder(data / "opendss" / "8500-Node" / "Master.dss"), time_limit_s)


if __name__ == "__main__":
    main()
