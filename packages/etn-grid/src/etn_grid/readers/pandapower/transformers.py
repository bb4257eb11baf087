"""pandapower's transformers as branches: taps, tap tables, phase shifts and the core."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from etn_grid.readers.draft import star_impedances
from etn_grid.readers.pandapower.controls import controlled_taps
from etn_grid.readers.pandapower.tables import Net, Row

SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Series:
    """A branch's impedance, and its other fields for `Draft.add_line`."""

    ohm: complex
    fields: dict[str, Any]


class Transformers:
    """Works out each transformer of a network."""

    def __init__(self, net: Net) -> None:
        self._net, self._draft = net, net.draft
        self._controlled = controlled_taps(net)

    def two_winding(self, row: Row, name: str, hv_kv: float, lv_kv: float) -> Series:
        """Between buses with these base voltages."""

        def ratio(at: Row) -> complex:
            hv, lv = (at.positive(f"vn_{side}_kv") * self._step(at, name, side) for side in ("hv", "lv"))
            return hv / hv_kv / (lv / lv_kv)

        row = self._with_tabled_impedances(row)
        count, rated_mva = row.positive("parallel", 1.0), row.positive("sn_mva")
        base_ohm = abs(row.positive("vn_lv_kv") * self._step(row, name, "lv")) ** 2 / count
        shares = [row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
        if shares != [0.5, 0.5]:
            self._draft.note("The core's current is shared evenly by the two sides of", name)
        z = _short_circuit_pu(row, "") / rated_mva
        series = self._with_core(name, z * base_ohm, _magnetising_mva(row, rated_mva) / base_ohm, *shares)
        taps = self._taps([ratio(at) for at in self._positions(row, name)], row.number("shift_degree", 0.0))
        return Series(series.ohm, {**series.fields, **taps, "rating_mva": rated_mva * count * row.number("df", 1.0)})

    def leg(self, row: Row, name: str, side: str, bus_kv: float, star_kv: float) -> Series:
        """From one terminal of a three-winding transformer to its centre."""
        row = self._with_tabled_impedances(row)
        hv, mv, lv = rated_mva = [row.positive(f"sn_{own}_mva") for own in SIDES]
        pairs = (("_hv", min(hv, mv)), ("_lv", min(hv, lv)), ("_mv", min(mv, lv)))
        z = star_impedances(*(_short_circuit_pu(row, suffix) / mva for suffix, mva in pairs))[SIDES.index(side)]
        mva, at_star = rated_mva[SIDES.index(side)], row.flag("tap_at_star_point", default=False)
        base_ohm = (star_kv / (abs(self._step(row, name, side)) if at_star else 1)) ** 2
        loss_side = (row.text("loss_side") or self._net.options.text("trafo3w_losses") or "hv").lower()
        if loss_side == "star":
            self._draft.note("The core is in the high-voltage leg, not at the centre, of", name)
        core = _magnetising_mva(row, mva) if side == loss_side.replace("star", "hv") else 0j
        series = self._with_core(name, z * base_ohm, core / base_ohm, 0.5, 0.5)
        ratios = [
            row.positive(f"vn_{side}_kv") * self._step(at, name, side) / bus_kv for at in self._positions(row, name)
        ]
        taps = self._taps(ratios, -row.number(f"shift_{side}_degree", 0.0))
        return Series(series.ohm, {**series.fields, **taps, "rating_mva": mva})

    def _with_core(self, name: str, ohm: complex, siemens: complex, r_share: float, x_share: float) -> Series:
        """pandapower puts the core between two parts of the impedance, unless told otherwise."""
        if self._net.options.text("trafo_model") != "pi" and ohm:
            before = complex(ohm.real * r_share, ohm.imag * x_share)
            t_to_pi = 1 + before * (ohm - before) * siemens / ohm
            ohm, siemens = ohm * t_to_pi, siemens / t_to_pi
        if ohm.real < -1e-3 * abs(ohm):
            self._draft.note("A negative resistance is taken as none in", name)
        return Series(complex(max(ohm.real, 0), ohm.imag), shunt_fields(siemens))

    def _positions(self, row: Row, name: str) -> list[Row]:
        """As it stands, and then at both ends of its range if it is under control."""
        if (row.table, row.index) not in self._controlled:
            if row.flag("oltc", default=False):
                self._draft.note("On-load tap changers without a controller stay where they are", name)
            return [row]
        self._draft.note("Taps under control start from their stored position", name)
        ends = [row.cells[end] for end in ("tap_min", "tap_max") if row.has(end)]
        untyped = "tap_changer_type" in row.cells and not row.has("tap_changer_type")  # as all of SimBench's are
        cells = row.cells | ({"tap_changer_type": "Ratio"} if untyped else {})
        return [row, *(replace(row, cells={**cells, "tap_pos": end}) for end in ends)]

    def _taps(self, ratios: list[complex], shift_deg: float) -> dict[str, float]:
        sizes = [round(abs(ratio), 12) for ratio in ratios]
        shift_deg = shift_deg * self._net.has_angles + math.degrees(cmath.phase(ratios[0]))
        limits = {"tap_min": min(sizes), "tap_max": max(sizes)} if min(sizes) < max(sizes) else {}
        return {"tap_ratio": sizes[0], "shift_deg": shift_deg, **limits}

    def _step(self, row: Row, name: str, side: str) -> complex:
        """What the tap changers on one side multiply its rated voltage by."""
        factor = 1 + 0j
        for tap in (tap for tap in ("tap", "tap2") if row.text(f"{tap}_side") == side and row.has(f"{tap}_pos")):
            if tap == "tap" and (tabled := self._tabled(row)):
                factor *= cmath.rect(tabled.positive("voltage_ratio"), math.radians(tabled.number("angle_deg", 0.0)))
            elif (step := _plain_step(row, tap)) is not None:
                factor *= step
            elif row.number(f"{tap}_pos") != row.number(f"{tap}_neutral", 0.0):
                self._draft.note("As in pandapower, a tap whose data are incomplete has no effect, on", name)
        return factor or 1e-9

    def _tabled(self, row: Row) -> Row | None:
        if not row.flag("tap_dependency_table", default=False):
            return None
        return self._net.at_step(row, "trafo_characteristic_table", "tap_pos")

    def _with_tabled_impedances(self, row: Row) -> Row:
        """From pandapower 3's table, or pandapower 2's curves."""
        columns = [column for column in row.cells if str(column).startswith("vk") and str(column).endswith("_percent")]
        if tabled := self._tabled(row):
            return replace(row, cells=row.cells | {c: tabled.cells[c] for c in columns if tabled.has(c)})
        if not row.flag("tap_dependent_impedance", default=False):
            return row
        curves = {curve.index: self._net.stored_object(curve)[1] for curve in self._net.rows("characteristic")}
        changes = {}
        for column in (column for column in columns if row.has(f"{column}_characteristic")):
            try:
                curve = curves[row.reference(f"{column}_characteristic")]
                changes[column] = float(np.interp(row.number("tap_pos"), curve["x_vals"], curve["y_vals"]))
            except (KeyError, TypeError, ValueError):
                self._draft.fault(f"{row.place}, {column}_characteristic", "must be the index of a characteristic")
        return replace(row, cells=row.cells | changes)


def _plain_step(row: Row, tap: str) -> complex | None:
    newer = f"{tap}_changer_type" in row.cells
    older = "Ideal" if row.flag(f"{tap}_phase_shifter", default=False) else "Ratio"
    changer = row.text(f"{tap}_changer_type") if newer else older
    needs_angle = newer and row.flag("tap_at_star_point", default=False)
    if not row.has(f"{tap}_neutral") or (needs_angle and not row.has("tap_step_degree")):
        return None
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    size, angle = (
        steps * row.number(f"{tap}_step_percent", 0.0) / 100,
        math.radians(row.number(f"{tap}_step_degree", 0.0)),
    )
    if changer == "Ideal":
        return cmath.rect(1, steps * angle or 2 * math.asin(min(max(size / 2, -1), 1)))
    return 1 + cmath.rect(size, angle) if changer in ("Ratio", "Symmetrical") else None


def _short_circuit_pu(row: Row, suffix: str) -> complex:
    z, r = row.number(f"vk{suffix}_percent") / 100, row.number(f"vkr{suffix}_percent") / 100
    if r > abs(z):
        row.draft.fault(f"{row.place}, vkr{suffix}_percent", f"must not be above vk{suffix}_percent")
    return complex(r, math.copysign(math.sqrt(max(z * z - r * r, 0)), z))


def _magnetising_mva(row: Row, rated_mva: float) -> complex:
    """The admittance of the core, times the rated voltage squared."""
    iron_mw, no_load_mva = row.number("pfe_kw", 0.0) / 1000, row.number("i0_percent", 0.0) / 100 * rated_mva
    return complex(iron_mw, -math.sqrt(max(no_load_mva**2 - iron_mw**2, 0)))


def shunt_fields(siemens: complex) -> dict[str, float]:
    """A branch's whole admittance to earth, as fields of a Line."""
    return {"leakage_us": max(1e6 * siemens.real, 0), "charging_us": 1e6 * siemens.imag}
