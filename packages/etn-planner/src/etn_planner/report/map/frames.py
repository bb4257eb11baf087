"""What the map shows before the storm and in each period."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
from etn_contracts import Operation

from etn_planner.orders.account import NO_SHEDDING, Account
from etn_planner.orders.activities import activities
from etn_planner.orders.circuit import DEAD, ISLAND
from etn_planner.orders.commands import device
from etn_planner.orders.drives import drives
from etn_planner.orders.forest import Values
from etn_planner.orders.geography import Point
from etn_planner.orders.goals import Goal
from etn_planner.report.map.layers import Layers, Sheet
from etn_planner.report.map.sketch import Sketch, along
from etn_planner.wording import counted, listed, share

# A frame gives each bus and each line one digit, which is its place here.
BUS_SYMBOLS = ("served", "islanded", "reduced", "dark", "substation")
LINE_SYMBOLS = ("dead", "island", "live", "open", "failed")
LETTERS = {"generator": "G", "battery": "B", "drainage": "D"}


class Painter:
    def __init__(self, account: Account, sketch: Sketch, sheet: Sheet) -> None:
        self._account, self._sketch, self._sheet = account, sketch, sheet
        self._activities = activities(account)

    def base(self) -> Layers:
        """What never changes."""
        account, sketch, layers = self._account, self._sketch, Layers(self._sheet)
        for site in account.case.staging_sites:
            room = f"Room for {counted(site.capacity, 'vehicle')}"
            layers.marker("site", sketch.nodes[site.node], f"Staging site: {account.places[site.node]}", room)
        for x in account.case.connection_points:
            feeds = f"Feeds bus {x.bus} with up to {x.capacity_kw:g} kW"
            layers.marker("point", sketch.nodes[x.node], f"Connection point: {account.places[x.node]}", feeds)
            layers.line("link", [sketch.nodes[x.node], sketch.buses[x.bus]])
        return layers

    def frame(self, now: Operation, goal: Goal) -> dict[str, object]:
        """One position of the slider. Period 0 is before the storm."""
        account, layers = self._account, Layers(self._sheet)
        if now.period:
            facts = [self._closures(now.period), self._fleet(layers, now.period)]
            title = f"Period {now.period}: {account.clock.span(now.period)}"
        else:
            facts, title = [self._preparation(layers)], f"Before the storm, by {account.clock.time(account.rain_min)}"
        self._switches(layers, now, goal)
        sources, demand = self._islands(goal), account.demand_mw(now.period)
        served = demand - sum(account.shed_mw[now.period].values())
        feeder = [
            f"{share(served, demand)} of the load served" if demand else "",
            f"{counted(len(now.failed_lines), 'line')} out" if now.failed_lines else "",
            counted(len(sources), "island") if sources else "",
        ]
        return self._feeder(now, goal, sources) | {
            "period": now.period,
            "title": title,
            "facts": " · ".join(filter(None, [*feeder, *facts])),
            "lines": layers.lines,
            "markers": layers.markers,
        }

    def _feeder(self, now: Operation, goal: Goal, sources: Mapping[int, str]) -> dict[str, object]:
        circuit, position = self._account.circuit, goal.position
        buses, lines = slice(circuit.grid), slice(len(circuit.feeder.lines))
        limit = np.where(circuit.load_mva(now.period).real > 0, position.load_limit, 1)
        kinds = [
            position.supply == DEAD,
            circuit.held_pu > 0,
            limit < NO_SHEDDING,
            limit < 1 - NO_SHEDDING,
            position.supply == ISLAND,
        ]
        bus_symbols = np.select(
            kinds, [BUS_SYMBOLS.index(x) for x in ("dark", "substation", "dark", "reduced", "islanded")], 0
        )
        cut = [goal.failed, ~position.closed, ~position.conducting]
        line_symbols = np.select(
            cut, [LINE_SYMBOLS.index(x) for x in ("failed", "open", "dead")], position.supply[circuit.end]
        )
        part = position.forest.part[buses]
        return {
            "busSymbols": _digits(bus_symbols[buses]),
            "lineSymbols": _digits(line_symbols[lines]),
            "unfed": _digits(position.supply[buses] == DEAD),
            "served": {
                str(bus): round(limit[bus], 3) for bus in np.flatnonzero(bus_symbols == BUS_SYMBOLS.index("reduced"))
            },
            "islands": [(words, np.flatnonzero(part == own).tolist()) for own, words in sources.items()],
            "factors": [circuit.feeder.factor(profile, now.period) for profile in circuit.profiles],
        }

    def _islands(self, goal: Goal) -> dict[int, str]:
        position, units = goal.position, defaultdict(list)
        for unit in np.flatnonzero(position.running | (position.feeding & (position.output[:, 0] > 0))):
            if position.supply[node := position.at[unit]] == ISLAND:
                units[position.forest.part[node]].append(position.circuit.units[unit][1])
        return {part: f"Island fed by {listed(names, 4)}" for part, names in units.items()}

    def _switches(self, layers: Layers, now: Operation, goal: Goal) -> None:
        account, moves = self._account, defaultdict(list)
        for number, step in account.steps.items():
            if step.period == now.period and step.line and step.action in ("open", "close", "restore"):
                moves[step.line].append((number, step.action))
        for line, own in moves.items():
            hover = (f"Step {number}: {action} {device(account, line)}" for number, action in own)
            layers.marker("change", self._middle(line), *hover, label=f"{own[-1][0]}. {own[-1][1].capitalize()} {line}")
        for line in now.failed_lines:
            layers.marker("fault", self._middle(line), f"Line {line} has failed", label=line * (line not in moves))
        for bus in account.plan.barriers:
            layers.marker(
                "shield",
                self._sketch.buses[bus],
                f"Barriers at station {bus}",
                label=f"Shield {bus}" * (not now.period),
            )
        for bus in (x.bus for x in account.scenario.stations if goal.dead[account.circuit.bus_number[x.bus]]):
            layers.marker("drowned", self._sketch.buses[bus], f"Station {bus} is out")
        for line in (line for line, position in now.switches.items() if position == "open"):
            layers.marker("switch", self._middle(line), f"Switch {line} is open")

    def _middle(self, line: str) -> Point:
        one, other = (
            self._sketch.buses[bus] for bus in (self._account.lines[line].from_bus, self._account.lines[line].to_bus)
        )
        return (one[0] + other[0]) / 2, (one[1] + other[1]) / 2

    def _closures(self, period: int) -> str:
        account = self._account
        closed = sum(
            account.water.too_deep(x[period - account.periods[0]]) for x in account.response.road_depth_m.values()
        )
        return f"{counted(closed, 'road')} closed" if closed else ""

    def _preparation(self, layers: Layers) -> str:
        account, sketch, found = self._account, self._sketch, drives(self._account, before=True)
        waiting = {
            x: (sketch.nodes[site], f"waiting at {account.places[site]}", account.places[site])
            for x, site in account.plan.staging.items()
        }
        self._vehicles(layers, waiting)
        for drive in found:
            layers.line("route", sketch.route(drive.origin, drive.roads))
        for depot in dict.fromkeys(x.origin for x in found if x.origin not in account.plan.staging.values()):
            layers.marker(
                "depot", sketch.nodes[depot], f"Depot: {account.places[depot]}", label=f"from {account.places[depot]}"
            )
        return f"{counted(len(account.study.flood_prone), 'road')} may flood"

    def _fleet(self, layers: Layers, period: int) -> str:
        """Vehicles are where they are half-way through the period."""
        account, sketch, whereabouts, working = self._account, self._sketch, {}, 0
        begins, ends = account.clock.begins(period), account.clock.begins(period + 1)
        middle, bound_for = (begins + ends) / 2, []
        for x in (x for x in self._activities if x.start_min < ends):
            course = sketch.route(x.trip.origin, x.trip.roads) if x.trip else []
            layers.line("route" if x.end_min > begins else "driven", course)
            if x.start_min <= middle < x.end_min:
                point = (
                    along(course, (middle - x.start_min) / (x.end_min - x.start_min))
                    if course
                    else sketch.nodes[x.node]
                )
                whereabouts[x.vehicle] = point, x.words(account), "" if course else account.places[x.node]
                working += x.doing == "working"
                bound_for += [x.node] * bool(course)
        self._vehicles(layers, whereabouts)
        for node in dict.fromkeys(bound_for):
            if all(point != sketch.nodes[node] for point, _, _ in whereabouts.values()):
                layers.marker("depot", sketch.nodes[node], account.places[node], label=f"to {account.places[node]}")
        return f"{working} of {counted(len(whereabouts), 'vehicle')} at work" if whereabouts else ""

    def _vehicles(self, layers: Layers, whereabouts: Mapping[str, tuple[Point, str, str]]) -> None:
        together = defaultdict(list)
        for vehicle, (point, _, place) in whereabouts.items():
            together[point, place].append(vehicle)
        for (point, place), vehicles in together.items():
            kinds = Counter(self._account.vehicles[vehicle].kind for vehicle in vehicles)
            counts = " ".join(f"{count}{LETTERS[kind]}" for kind, count in kinds.items())
            hover = (f"{vehicle}: {whereabouts[vehicle][1]}" for vehicle in vehicles)
            layers.marker("vehicle", point, *hover, label=f"{place}: {counts}" if place else counts)


def _digits(values: Values) -> str:
    return str((values.astype(np.uint8) + ord("0")).tobytes(), "ascii")
