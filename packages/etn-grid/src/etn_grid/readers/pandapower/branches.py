"""The lines, transformers and switches of a pandapower network."""

import cmath
import math
from typing import Any

from etn_grid.readers.draft import star_impedances
from etn_grid.readers.pandapower.tables import Net, Row
from etn_grid.readers.switches import GUESSED, NO_SWITCH

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SIDES = ("hv", "mv", "lv")
_SWITCH_R_OVER_X = 2.0
"""pandapower's default for a bus-bus switch that has an impedance."""


class Branches:
    """Adds everything that joins two buses to the network's draft."""

    def __init__(self, net: Net, bus_ids: dict[str, str]) -> None:
        self._net, self._draft, self._bus_ids = net, net.draft, bus_ids
        self._switches: dict[tuple[str, str], list[Row]] = {}
        self._switch_ids = net.ids(net.rows("switch"))

    def add_all(self) -> None:
        """Add the branches, with the state of their switches."""
        switches = self._net.rows("switch")
        for switch in switches:
            if table := _SWITCHED_TABLES.get(str(switch.cells.get("et"))):
                self._switches.setdefault((table, switch.reference("element")), []).append(switch)
            elif switch.cells.get("et") != "b":
                self._draft.fault(f"{switch.place}, et", 'must be "b", "l", "t" or "t3"')
        kinds = {"line": self._line, "trafo": self._trafo, "trafo3w": self._trafo3w, "impedance": self._impedance}
        known = set()
        for table, add in kinds.items():
            rows = self._net.rows(table)
            names = self._net.ids(rows)
            for row in rows:
                known.add((table, row.index))
                add(row, names[row.index])
        for table, index in sorted(self._switches.keys() - known):
            self._draft.fault(f"{self._switches[table, index][0].place}, element", f"there is no {table} {index}")
        for switch in switches:
            if switch.cells.get("et") == "b":
                self._coupler(switch)
        if switches:
            self._draft.note("The file does not say which switches are remote, so all are taken to be")

    def _ends(self, row: Row, *columns: str) -> tuple[str, ...] | None:
        """The element's buses, unless one is missing or out of service."""
        for column in columns:
            if row.reference(column) not in self._bus_ids:
                self._draft.fault(f"{row.place}, {column}", f"there is no bus {row.reference(column)}")
        ends = tuple(self._bus_ids.get(row.reference(column), "") for column in columns)
        return ends if all(end in self._draft.buses for end in ends) else None

    def _kv(self, bus: str) -> float:
        return self._draft.buses[bus].base_kv

    def _state(self, row: Row, name: str, switches: list[Row] | None = None) -> dict[str, Any]:
        switches = self._switches.get((row.table, row.index), []) if switches is None else switches
        if not row.flag("in_service"):
            self._draft.note("Branches out of service are taken as open ties with a remote switch", name)
            return {"closed": False, **GUESSED._asdict()}
        return {
            "closed": all(switch.flag("closed") for switch in switches),
            **(GUESSED if switches else NO_SWITCH)._asdict(),
        }

    def _line(self, row: Row, name: str) -> None:
        if not (ends := self._ends(row, "from_bus", "to_bus")):
            return
        length_km, count = row.number("length_km"), row.positive("parallel", 1.0)
        ohm = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * length_km / count
        radians_per_s = 2 * math.pi * self._net.settings.number("f_hz", 50.0)
        fields = {
            "rating_mva": math.sqrt(3) * self._kv(ends[1]) * row.number("max_i_ka", 0.0) * row.number("df", 1) * count,
            "charging_us": radians_per_s * row.number("c_nf_per_km", 0.0) * 1e-3 * length_km * count,
            "leakage_us": row.number("g_us_per_km", 0.0) * length_km * count,
        }
        self._add_switched(row, name, (ends[0], ends[1]), ohm, fields)

    def _add_switched(self, row: Row, name: str, ends: tuple[str, str], ohm: complex, fields: dict[str, Any]) -> None:
        """A branch that is open at one end only still draws its charging current, so that end becomes a bus."""
        opened = [switch for switch in self._switches.get((row.table, row.index), []) if not switch.flag("closed")]
        far = self._bus_ids.get(opened[0].reference("bus")) if len(opened) == 1 else None
        if far not in ends or not row.flag("in_service") or not (fields["charging_us"] or fields["leakage_us"]):
            self._draft.add_line(row.place, name, ends, ohm, **fields, **self._state(row, name))
            return
        stub, bus = f"{name} end", self._draft.buses[far]
        self._draft.note("A bus is added between an open switch and the live branch behind it", stub)
        self._draft.add_bus(row.place, id=stub, base_kv=bus.base_kv, x=bus.x, y=bus.y)
        self._draft.add_line(row.place, name, (stub, ends[1]) if far == ends[0] else (ends[0], stub), ohm, **fields)
        switch = self._switch_ids[opened[0].index]
        self._draft.add_line(row.place, switch, (stub, far), 0j, closed=False, **GUESSED._asdict())

    def _coupler(self, row: Row) -> None:
        if ends := self._ends(row, "bus", "element"):
            ohm = cmath.rect(row.number("z_ohm", 0.0), math.atan(1 / _SWITCH_R_OVER_X))
            rating_mva = math.sqrt(3) * self._kv(ends[1]) * row.number("in_ka", 0.0)
            fields = {"rating_mva": rating_mva, "closed": row.flag("closed"), **GUESSED._asdict()}
            self._draft.add_line(row.place, self._switch_ids[row.index], (ends[0], ends[1]), ohm, **fields)

    def _impedance(self, row: Row, name: str) -> None:
        if ends := self._ends(row, "from_bus", "to_bus"):
            self._draft.note("Impedances have their from-to value in both directions, and no shunt", name)
            ohm = complex(row.number("rft_pu"), row.number("xft_pu")) * self._kv(ends[1]) ** 2 / row.positive("sn_mva")
            self._draft.add_line(row.place, name, (ends[0], ends[1]), ohm, **self._state(row, name))

    def _trafo(self, row: Row, name: str) -> None:
        if not (ends := self._ends(row, "hv_bus", "lv_bus")):
            return
        hv_kv, lv_kv = (self._tapped_kv(row, name, side) for side in ("hv", "lv"))
        count, rated_mva = row.positive("parallel", 1.0), row.positive("sn_mva")
        ohm = _short_circuit_pu(row, "") * lv_kv**2 / rated_mva / count
        siemens = _magnetising_mva(row, rated_mva) * count / lv_kv**2
        t_to_pi = 1 + ohm * siemens / 4  # pandapower puts the core between the two halves of the impedance
        fields = {
            "rating_mva": rated_mva * count * row.number("df", 1.0),
            "tap_ratio": round((hv_kv / self._kv(ends[0])) / (lv_kv / self._kv(ends[1])), 12),
            **_shunt_fields(siemens / t_to_pi),
        }
        ohm *= t_to_pi
        self._add_switched(row, name, (ends[0], ends[1]), complex(max(ohm.real, 0), ohm.imag), fields)

    def _trafo3w(self, row: Row, name: str) -> None:
        if not (ends := self._ends(row, *(f"{side}_bus" for side in _SIDES))) or not row.flag("in_service"):
            self._draft.note("Left out, being out of service", row.place)
            return
        hv, mv, lv = rated_mva = [row.positive(f"sn_{side}_mva") for side in _SIDES]
        pairs = (("_hv", min(hv, mv)), ("_lv", min(hv, lv)), ("_mv", min(mv, lv)))
        legs = star_impedances(*(_short_circuit_pu(row, suffix) / mva for suffix, mva in pairs))
        star, star_kv = self._draft.add_star_bus(row.place, name, ends)
        switches = self._switches.get((row.table, row.index), [])
        for side, bus, leg, mva in zip(_SIDES, ends, legs, rated_mva, strict=True):
            own = [switch for switch in switches if switch.reference("bus") == row.reference(f"{side}_bus")]
            fields = {"rating_mva": mva, "tap_ratio": round(self._tapped_kv(row, name, side) / self._kv(bus), 12)}
            fields |= _shunt_fields(_magnetising_mva(row, mva) / star_kv**2) if side == "hv" else {}
            ohm = complex(max(leg.real, 0), leg.imag) * star_kv**2
            self._draft.add_line(row.place, f"{name} {side}", (bus, star), ohm, **fields, **self._state(row, name, own))

    def _tapped_kv(self, row: Row, name: str, side: str) -> float:
        """A winding's rated voltage at the present tap positions."""
        kv = row.positive(f"vn_{side}_kv")
        if row.number("shift_degree", 0.0) or row.number("tap_step_degree", 0.0):
            self._draft.note("Phase shifts, which matter only in loops, are left out", name)
        if row.flag("tap_dependency_table", default=False):
            self._draft.note("Tap tables are left out in favour of the plain step size", name)
        for tap in ("tap", "tap2"):
            changer = row.cells.get(
                f"{tap}_changer_type", "Ideal" if row.cells.get(f"{tap}_phase_shifter") else "Ratio"
            )
            if row.cells.get(f"{tap}_side") == side and changer in ("Ratio", "Symmetrical", "Tabular"):
                neutral = row.number(f"{tap}_neutral", 0.0)
                step = (row.number(f"{tap}_pos", neutral) - neutral) * row.number(f"{tap}_step_percent", 0.0) / 100
                kv *= abs(1 + cmath.rect(step, math.radians(row.number(f"{tap}_step_degree", 0.0))))
        return max(kv, 1e-9)


def _short_circuit_pu(row: Row, suffix: str) -> complex:
    z, r = row.number(f"vk{suffix}_percent") / 100, row.number(f"vkr{suffix}_percent") / 100
    if r > abs(z):
        row.draft.fault(f"{row.place}, vkr{suffix}_percent", f"must not be above vk{suffix}_percent")
    return complex(r, math.copysign(math.sqrt(max(z * z - r * r, 0)), z))


def _magnetising_mva(row: Row, rated_mva: float) -> complex:
    """The admittance of the core, times the rated voltage squared."""
    iron_mw, no_load_mva = row.number("pfe_kw", 0.0) / 1000, row.number("i0_percent", 0.0) / 100 * rated_mva
    return complex(iron_mw, -math.sqrt(max(no_load_mva**2 - iron_mw**2, 0)))


def _shunt_fields(siemens: complex) -> dict[str, float]:
    return {"leakage_us": max(1e6 * siemens.real, 0), "charging_us": 1e6 * siemens.imag}
