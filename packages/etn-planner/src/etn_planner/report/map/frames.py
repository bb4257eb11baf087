"""What the map shows before the storm and in each period."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from etn_contracts import Bus, Operation

from etn_planner.orders.account import NO_SHEDDING, Account
from etn_planner.orders.activities import activities
from etn_planner.orders.geography import Point
from etn_planner.orders.islands import DEAD, ISLAND, SUBSTATION, conducting, local_sources, parts, supply
from etn_planner.report.map.layers import Layers
from etn_planner.report.map.sketch import Sketch, along
from etn_planner.wording import counted, listed, power, share, shortened

LINE_SYMBOLS = {DEAD: "dead", ISLAND: "island", SUBSTATION: "live"}
LETTERS = {"generator": "G", "battery": "B", "drainage": "D"}
MOST_NODES_MARKED = 150
WET_M = 0.005


@dataclass(frozen=True)
class Frame:
    """One position of the slider. Period 0 is before the storm."""

    period: int
    title: str
    facts: str
    symbols: Mapping[str, object]
    badges: Sequence[object]


class Painter:
    def __init__(self, account: Account, sketch: Sketch, decimals: int) -> None:
        self._account, self._sketch, self._decimals = account, sketch, decimals
        self._activities = activities(account)

    def base(self) -> Layers:
        """What never changes."""
        account, sketch, layers = self._account, self._sketch, Layers(self._decimals)
        for road in account.roads.values():
            layers.line("road", sketch.course(road))
        for node in sketch.nodes if len(sketch.nodes) <= MOST_NODES_MARKED else account.nodes_used:
            layers.marker("node", sketch.nodes[node], account.place(node), name=node)
        for site in account.case.staging_sites:
            room = f"Room for {counted(site.capacity, 'vehicle')}"
            layers.marker("site", sketch.nodes[site.node], f"Staging site: {account.place(site.node)}", room)
        for x in account.case.connection_points:
            feeds = f"Feeds bus {x.bus} with up to {x.capacity_kw:g} kW"
            layers.marker("point", sketch.nodes[x.node], f"Connection point: {account.place(x.node)}", feeds)
            layers.line("link", [sketch.nodes[x.node], sketch.buses[x.bus]])
        return layers

    def frame(self, now: Operation) -> Frame:
        account, layers = self._account, Layers(self._decimals)
        if now.period:
            facts = [*self._feeder(layers, now), self._water(layers, now.period), self._fleet(layers, now.period)]
            title = f"Period {now.period}: {account.clock.span(now.period)}"
        else:
            facts = [*self._feeder(layers, now), *self._preparation(layers)]
            title = f"Before the storm, by {account.clock.time(account.rain_min)}"
        return Frame(now.period, title, " · ".join(filter(None, facts)), layers.symbols, layers.badges)

    def _feeder(self, layers: Layers, now: Operation) -> list[str]:
        account, feeder = self._account, self._account.feeder
        live, sources = conducting(feeder, now.switches, now.failed_lines), local_sources(now)
        part_of = parts(feeder, live)
        fed, load_mw, shed_mw = supply(feeder, part_of, sources), account.load_mw(now.period), account.shed_mw(now)
        self._lines(layers, now, live, fed)
        for bus in feeder.buses:
            local = listed((x.id for x in sources if part_of[x.bus] == part_of[bus.id]), 4)
            source = {DEAD: "No supply", ISLAND: f"Island fed by {local}", SUBSTATION: "Fed by the substation"}
            load, shed = load_mw[bus.id], shed_mw.get(bus.id, 0.0)
            served = f"{power(load - shed)} of {power(load)} served, weight {bus.weight:g}" if load else "No load"
            symbol = _bus_symbol(bus, fed[bus.id], shed / load if load else 0.0)
            layers.marker(symbol, self._sketch.buses[bus.id], f"Bus {bus.id}", served, source[fed[bus.id]], name=bus.id)
        islands = len({part_of[bus] for bus, level in fed.items() if level == ISLAND})
        demand = sum(load_mw.values())
        return [
            f"{share(demand - sum(shed_mw.values()), demand)} of the load served" if demand else "",
            f"{counted(len(now.failed_lines), 'line')} out" if now.failed_lines else "",
            counted(islands, "island") if islands else "",
        ]

    def _lines(self, layers: Layers, now: Operation, live: set[str], fed: Mapping[str, int]) -> None:
        steps = self._account.restoration if now.period else self._account.preparation
        moved = {x.line: x.action for x in steps if x.period == now.period and x.action in ("open", "close")}
        for line in self._account.feeder.lines:
            ends = [self._sketch.buses[line.from_bus], self._sketch.buses[line.to_bus]]
            middle = (ends[0][0] + ends[1][0]) / 2, (ends[0][1] + ends[1][1]) / 2
            if line.id in now.failed_lines:
                layers.line("failed", ends)
                layers.marker("fault", middle, f"Line {line.id} has failed")
            elif line.id in live:
                layers.line(LINE_SYMBOLS[fed[line.from_bus]], ends)
            else:
                layers.line("open", ends)
                if line.remote_switch:
                    layers.marker("switch", middle, f"Switch {line.id} is open")
            if line.id in moved:
                layers.marker("change", middle, f"{moved[line.id].capitalize()} switch {line.id}")

    def _water(self, layers: Layers, period: int) -> str:
        account, closed = self._account, 0
        for road, depths_m in account.response.road_depth_m.items():
            depth_m, course = depths_m[period - account.periods[0]], self._sketch.course(account.roads[road])
            hover = f"Road {account.road(road)}", f"{depth_m:.2f} m of water, after any drainage"
            if account.closes(depth_m):
                closed += 1
                layers.line("closed", course)
                layers.marker("barrier", along(course, 0.5), *hover, "Closed")
            elif depth_m > WET_M:
                layers.line("flooded", course)
                layers.marker("wet", along(course, 0.5), *hover)
        return f"{counted(closed, 'road')} closed" if closed else ""

    def _preparation(self, layers: Layers) -> list[str]:
        account, sketch = self._account, self._sketch
        for road in (prone := account.study.flood_prone):
            course, peak_m = sketch.course(account.roads[road]), max(account.study.flooding.road_depth_m[road])
            layers.line("prone", course)
            layers.marker("wet", along(course, 0.5), f"Road {account.road(road)}", f"Up to {peak_m:.2f} m of water")
        for depot, roads in dict.fromkeys((trip.depot, trip.roads) for trip in account.staging_trips):
            layers.line("route", sketch.route(depot, roads))
        for depot in dict.fromkeys(trip.depot for trip in account.staging_trips if trip.roads):
            if depot not in account.plan.staging.values():
                layers.badge(sketch.nodes[depot], f"from {shortened(account.short_place(depot))}")
        waiting = account.plan.staging.items()
        names = {sketch.nodes[site]: shortened(account.short_place(site)) for _, site in waiting}
        self._vehicles(
            layers, {x: (sketch.nodes[site], f"waiting at {account.place(site)}") for x, site in waiting}, names
        )
        return [f"{counted(len(prone), 'road')} may flood"]

    def _fleet(self, layers: Layers, period: int) -> str:
        """Vehicles are where they are half-way through the period."""
        clock, whereabouts, working = self._account.clock, {}, 0
        begins, ends = clock.begins(period), clock.begins(period + 1)
        middle = (begins + ends) / 2
        for x in (x for x in self._activities if x.start_min < ends):
            course = self._sketch.route(x.trip.origin, x.trip.roads) if x.trip else []
            layers.line("route" if x.end_min > begins else "driven", course)
            if x.start_min <= middle < x.end_min:
                done = (middle - x.start_min) / (x.end_min - x.start_min)
                point = along(course, done) if course else self._sketch.nodes[x.node]
                whereabouts[x.vehicle] = point, x.words(self._account)
                working += x.doing == "working"
        self._vehicles(layers, whereabouts, {})
        return f"{working} of {counted(len(whereabouts), 'vehicle')} at work" if whereabouts else ""

    def _vehicles(
        self, layers: Layers, whereabouts: Mapping[str, tuple[Point, str]], names: Mapping[Point, str]
    ) -> None:
        together = defaultdict(list)
        for vehicle, (point, _) in whereabouts.items():
            together[point].append(vehicle)
        for point, vehicles in together.items():
            kinds = Counter(self._account.vehicles[vehicle].kind for vehicle in vehicles)
            layers.marker("vehicle", point, *(f"{vehicle}: {whereabouts[vehicle][1]}" for vehicle in vehicles))
            counts = " ".join(f"{count}{LETTERS[kind]}" for kind, count in kinds.items())
            layers.badge(point, f"{names[point]}: {counts}" if point in names else counts)


def _bus_symbol(bus: Bus, fed: int, shed_fraction: float) -> str:
    if bus.substation_pu:
        return "substation"
    if fed == DEAD or shed_fraction > 1 - NO_SHEDDING:
        return "dark"
    return "reduced" if shed_fraction else "islanded" if fed == ISLAND else "served"
