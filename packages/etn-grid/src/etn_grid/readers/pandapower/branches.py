"""The lines, transformers and switches of a pandapower network."""

import cmath
import math
from collections.abc import Sequence

from etn_grid.readers.pandapower.controls import switch_kinds
from etn_grid.readers.pandapower.injections import thyristor_siemens
from etn_grid.readers.pandapower.tables import Net, Row
from etn_grid.readers.pandapower.transformers import SIDES, Series, Transformers, shunt_fields
from etn_grid.readers.switches import GUESSED, GUESSED_NOTE, TIE_NOTE, Switch, in_a_row, side_by_side

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SWITCH_R_OVER_X = 2.0
"""pandapower's default for a bus-bus switch that has an impedance."""
_PER_KELVIN = 0.004
"""Its default for how resistance grows with temperature."""


class Branches:
    """Adds everything that joins two buses to the network's draft."""

    def __init__(self, net: Net) -> None:
        self._net, self._draft = net, net.draft
        self._switches: dict[tuple[str, str], list[Row]] = {}
        self._switch_ids, self._kinds = net.ids("switch"), switch_kinds(net)
        self._transformers = Transformers(net)

    def add_all(self) -> None:
        """Add the branches, with the state of their switches."""
        for switch in self._net.rows("switch"):
            if table := _SWITCHED_TABLES.get(switch.text("et")):
                self._switches.setdefault((table, switch.reference("element")), []).append(switch)
            elif switch.text("et") != "b":
                self._draft.fault(f"{switch.place}, et", 'must be "b", "l", "t" or "t3"')
        kinds = {"line": self._line, "trafo": self._trafo, "trafo3w": self._trafo3w}
        kinds |= {"impedance": self._impedance, "tcsc": self._series_compensator}
        for table, add in kinds.items():
            for row in self._net.rows(table):
                add(row, self._net.ids(table)[row.index])
        for (table, index), switches in self._switches.items():
            if index not in self._net.ids(table):
                self._draft.fault(f"{switches[0].place}, element", f"there is no {table} {index}")
        for switch in self._net.rows("switch"):
            if switch.text("et") == "b":
                self._coupler(switch)

    def _ends(self, row: Row, first: str = "from_bus", second: str = "to_bus") -> tuple[str, str] | None:
        """The element's buses, unless one is missing or out of service."""
        one, other = self._net.bus(row, first), self._net.bus(row, second)
        return (one, other) if one and other else None

    def _kv(self, bus: str) -> float:
        return self._draft.buses[bus].base_kv

    def _add(self, row: Row, name: str, ends: tuple[str, str], series: Series, *, closed: bool, switch: Switch) -> None:
        if switch == GUESSED:
            self._draft.note(GUESSED_NOTE if row.flag("in_service") else TIE_NOTE, name)
        self._draft.add_line(row.place, name, ends, series.ohm, **series.fields, closed=closed, **switch._asdict())

    def _add_switched(self, row: Row, name: str, ends: tuple[str, str], series: Series) -> None:
        """A branch that is open at one end only still draws its charging current, so that end becomes a bus."""
        switches = self._switches.get((row.table, row.index), [])
        switches = [s for s in switches if row.table != "trafo3w" or self._net.bus(s, "bus") == ends[0]]
        series = self._derated(row, name, series, switches)
        opened = [switch for switch in switches if not switch.flag("closed")]
        open_ends = {self._net.bus(switch, "bus") or "" for switch in opened}
        kind = side_by_side([self._kinds[switch.index] for switch in opened]) if opened else None
        charged = series.fields.get("charging_us") or series.fields.get("leakage_us")
        charged = charged and not self._net.options.flag("neglect_open_switch_branches", default=False)
        if not row.flag("in_service"):
            self._add(row, name, ends, series, closed=False, switch=GUESSED)
        elif kind and charged and len(open_ends) == 1 and (far := min(open_ends)) in ends:
            stub = self._add_stub(row, name, self._kv(far), far)
            inner = in_a_row([self._kinds[switch.index] for switch in switches if switch.flag("closed")])
            self._add(
                row, name, (stub, ends[1]) if far == ends[0] else (ends[0], stub), series, closed=True, switch=inner
            )
            self._add(row, self._switch_ids[opened[0].index], (stub, far), Series(0j, {}), closed=False, switch=kind)
        else:
            kind = kind or in_a_row([self._kinds[switch.index] for switch in switches])
            self._add(row, name, ends, series, closed=not opened, switch=kind)

    def _add_stub(self, row: Row, name: str, kv: float, beside: str) -> str:
        stub, bus = f"{name} end", self._draft.buses[beside]
        while stub in self._draft.buses:
            stub += "'"
        self._draft.note("A bus is added at the open end of a live branch", stub)
        self._draft.add_bus(row.place, id=stub, base_kv=kv, x=bus.x, y=bus.y)
        return stub

    def _derated(self, row: Row, name: str, series: Series, switches: Sequence[Row]) -> Series:
        limits = [
            series.fields.get("rating_mva", 0.0) * (percent := row.number("max_loading_percent", 0.0) or 100) / 100
        ]
        if percent != 100 and limits[0]:
            self._draft.note(f"Rated at {percent:g} % of their nameplate, by max_loading_percent, are", name)
        for switch in switches:
            if bus := self._net.bus(switch, "bus"):
                limits.append(math.sqrt(3) * self._kv(bus) * switch.number("in_ka", 0.0))
        return Series(series.ohm, {**series.fields, "rating_mva": min(filter(None, limits), default=None)})

    def _line(self, row: Row, name: str) -> None:
        start, end = self._net.bus(row, "from_bus"), self._net.bus(row, "to_bus")
        if (live := start or end) and not (start and end) and row.flag("in_service"):
            stub = self._add_stub(row, name, self._kv(live), live)  # pandapower opens it at a bus out of service
            start, end = start or stub, end or stub
        if not (start and end):
            return
        length_km, count = row.number("length_km"), row.positive("parallel", 1.0)
        ohm = complex(row.number("r_ohm_per_km") * self._warming(row), row.number("x_ohm_per_km")) * length_km / count
        radians_per_s = 2 * math.pi * self._net.settings.number("f_hz", 50.0)
        siemens = complex(row.number("g_us_per_km", 0.0), radians_per_s * row.number("c_nf_per_km", 0.0) / 1000) / 1e6
        if (levels := (self._kv(end) / self._kv(start)) ** 2) != 1:
            self._draft.note("As in pandapower, lines between two voltage levels act as ideal transformers too", name)
        rating_mva = math.sqrt(3) * self._kv(start) * row.number("max_i_ka", 0.0) * row.number("df", 1.0) * count
        fields = {"rating_mva": rating_mva, **shunt_fields(siemens * length_km * count / levels)}
        self._add_switched(row, name, (start, end), Series(ohm * levels, fields))

    def _warming(self, line: Row) -> float:
        if not self._net.options.flag("consider_line_temperature", default=False):
            return 1.0
        per_kelvin = line.number("alpha", 0.0) if "alpha" in line.cells else _PER_KELVIN
        return 1 + per_kelvin * (line.number("temperature_degree_celsius", 20.0) - 20)

    def _coupler(self, row: Row) -> None:
        if ends := self._ends(row, "bus", "element"):
            angle = math.atan2(1, self._net.options.number("switch_rx_ratio", _SWITCH_R_OVER_X))
            ohm = cmath.rect(max(row.number("z_ohm", 0.0), 0), angle) * (self._kv(ends[1]) / self._kv(ends[0])) ** 2
            series = Series(ohm, {"rating_mva": math.sqrt(3) * self._kv(ends[1]) * row.number("in_ka", 0.0)})
            name, kind = self._switch_ids[row.index], self._kinds[row.index]
            self._add(row, name, ends, series, closed=row.flag("closed"), switch=kind)

    def _impedance(self, row: Row, name: str) -> None:
        if not (ends := self._ends(row)):
            return
        there = complex(row.number("rft_pu"), row.number("xft_pu"))
        back = complex(row.number("rtf_pu", there.real), row.number("xtf_pu", there.imag))
        shunts = [complex(row.number(f"g{end}_pu", 0.0), row.number(f"b{end}_pu", 0.0)) for end in "ft"]
        if not cmath.isclose(there, back, rel_tol=1e-6) or not cmath.isclose(shunts[0], shunts[1], rel_tol=1e-6):
            self._draft.warn("Made the same in both directions, with the from-to value, are the impedances", name)
        base_ohm = self._kv(ends[1]) ** 2 / row.positive("sn_mva")
        self._add_switched(row, name, ends, Series(there * base_ohm, shunt_fields(sum(shunts) / base_ohm)))

    def _series_compensator(self, row: Row, name: str) -> None:
        if ends := self._ends(row):
            if row.flag("controllable") and row.flag("in_service"):
                self._draft.warn("Series compensators keep their stored firing angle, and not their set power", name)
            self._add_switched(row, name, ends, Series(1j / (thyristor_siemens(row) or 1e-9), {}))

    def _trafo(self, row: Row, name: str) -> None:
        if ends := self._ends(row, "hv_bus", "lv_bus"):
            series = self._transformers.two_winding(row, name, self._kv(ends[0]), self._kv(ends[1]))
            self._add_switched(row, name, ends, series)

    def _trafo3w(self, row: Row, name: str) -> None:
        ends = {side: bus for side in SIDES if (bus := self._net.bus(row, f"{side}_bus"))}
        if not ends or not row.flag("in_service"):
            self._draft.note("Left out, being out of service", row.place)
            return
        star, star_kv = self._draft.add_star_bus(row.place, name, list(ends.values()))
        for side, bus in ends.items():
            series = self._transformers.leg(row, name, side, self._kv(bus), star_kv)
            self._add_switched(row, f"{name} {side}", (bus, star), series)
