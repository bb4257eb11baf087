"""MATPOWER cases, as `runpf` takes them."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from etn_grid.readers.draft import Draft, VoltageControl
from etn_grid.readers.finishing import Reading, finish
from etn_grid.readers.matpower.fields import COLUMNS, Fields, evaluate
from etn_grid.readers.switches import GUESSED, NO_SWITCH, TIE_NOTE

_LOAD, _VOLTAGE_CONTROLLED, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_WIDTHS = {"bus": (13, 17), "gen": (10, 21, 25), "branch": (11, 13, 17, 21)}
"""The numbers of columns that MATPOWER writes, with and without results. The first are required."""
_MAY_BE_INFINITE = {"QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "VMIN", "RATE_A", "RATE_B", "RATE_C", "MBASE"}
_NOT_ELECTRICAL = {"baseMVA", "version", "gencost", "areas", "bus_name", "gentype", "genfuel", *COLUMNS}
_RAMPS_PER_HOUR = {"RAMP_30": 2, "RAMP_10": 6, "RAMP_AGC": 60}
_FOLLOWS_WEATHER = {"wind", "solar", "wt", "ws", "w1", "w2", "w3", "w4", "pv"}

Row = dict[str, float]
Rows = Sequence[tuple[str, Row]]


def read_matpower(path: Path) -> Reading:
    """Read a case of version 1 or 2. Buses keep their numbers, and a branch is called `FROM-TO`."""
    draft = Draft(path)
    case = evaluate(path)
    base = case.numbers.get("baseMVA", np.zeros(0))
    if base.size != 1 or not 0 < base.item() < math.inf:
        draft.fault("mpc.baseMVA", "must be one number above 0; is this a MATPOWER case?")
    buses, generators, branches = (list(_rows(draft, case, table)) for table in COLUMNS)
    draft.stop_at_faults()
    kinds = _bus_kinds(draft, buses, generators)
    for place, row in buses:
        _add_bus(draft, place, row, kinds[_id(row["BUS_I"])])
    draft.stop_at_faults()
    for number, (place, row) in enumerate(generators):
        if not _connected(draft, place, kinds, row["GEN_BUS"]):
            continue
        if row["GEN_STATUS"] > 0:
            _add_generator(draft, place, row, kinds[_id(row["GEN_BUS"])], _follows_weather(case, number))
        else:
            draft.note("Left out, being out of service, are the generators at buses", _id(row["GEN_BUS"]))
    for place, row in branches:
        if _connected(draft, place, kinds, row["F_BUS"], row["T_BUS"]):
            _add_branch(draft, place, row, base.item())
    if unread := sorted({*case.numbers, *case.texts} - _NOT_ELECTRICAL):
        draft.note("Left out are the fields", *unread)
    return finish(draft, [(row["VMIN"], row["VMAX"]) for _, row in buses if row["BUS_TYPE"] < _REFERENCE])


def _rows(draft: Draft, case: Fields, table: str) -> Iterator[tuple[str, Row]]:
    matrix, required = case.numbers.get(table), _WIDTHS[table][0]
    if matrix is None or (matrix.size and matrix.shape[1] < required):
        draft.fault(f"mpc.{table}", f"must be a matrix with at least {required} columns")
        return
    known = max((width for width in _WIDTHS[table] if width <= matrix.shape[1]), default=0)
    if unknown := [f"mpc.{table} {column + 1}" for column in range(known, matrix.shape[1])]:
        draft.note("Left out are columns that are not known", *unknown)
    columns = COLUMNS[table].split()[:known]
    for number, cells in enumerate(matrix.tolist(), start=1):
        place, row = f"mpc.{table}, row {number}", dict(zip(columns, cells, strict=False))
        for column, cell in zip(columns[:required], cells, strict=False):
            if math.isnan(cell) or (math.isinf(cell) and column not in _MAY_BE_INFINITE):
                draft.fault(f"{place}, {column}", f"must be a finite number, got {cell}")
        yield place, row


def _id(number: float) -> str:
    return f"{number:.15g}"


def _bus_kinds(draft: Draft, buses: Rows, generators: Rows) -> dict[str, float]:
    """As in MATPOWER, a bus without a running generator holds no voltage, and a PV bus can stand in as reference."""
    listed = {_id(row["GEN_BUS"]) for _, row in generators}
    running = {_id(row["GEN_BUS"]) for _, row in generators if row["GEN_STATUS"] > 0}
    written = {_id(row["BUS_I"]): row["BUS_TYPE"] for _, row in buses}
    kinds = {bus: kind if bus in running or kind == _ISOLATED else _LOAD for bus, kind in written.items()}
    references = [bus for bus, kind in written.items() if kind == _REFERENCE]
    if _REFERENCE not in kinds.values():
        if stand_in := next((bus for bus, kind in kinds.items() if kind == _VOLTAGE_CONTROLLED), None):
            draft.warn("No reference bus has a running generator, so the first PV bus is the substation", stand_in)
            kinds[stand_in] = _REFERENCE
        else:  # a case that was typed without its generator
            kinds |= {bus: _REFERENCE for bus in references if bus not in listed}
    if idle := [bus for bus in references if kinds[bus] != _REFERENCE]:
        draft.note("Reference buses without a running generator feed nothing", *idle)
    return kinds


def _connected(draft: Draft, place: str, kinds: dict[str, float], *numbers: float) -> bool:
    for bus in map(_id, numbers):
        if bus not in kinds:
            draft.fault(place, f"there is no bus {bus} in mpc.bus")
    return all(bus in draft.buses for bus in map(_id, numbers))


def _add_bus(draft: Draft, place: str, row: Row, kind: float) -> None:
    bus = _id(row["BUS_I"])
    if row["BUS_TYPE"] not in (_LOAD, _VOLTAGE_CONTROLLED, _REFERENCE, _ISOLATED):
        draft.fault(f"{place}, BUS_TYPE", f"must be 1, 2, 3 or 4, got {row['BUS_TYPE']:g}")
    if kind == _ISOLATED:
        draft.note("Left out, with all that is connected to them, are the isolated buses", bus)
        return
    if row["BASE_KV"] == 0:
        draft.note("100 kV is assumed, which changes no per-unit result, where buses have no base voltage", bus)
    draft.add_bus(place, id=bus, base_kv=row["BASE_KV"] or 100.0)
    if bus not in draft.buses:
        return
    if kind == _REFERENCE:
        draft.change_bus(place, bus, substation_pu=row["VM"] or 1.0)
        draft.angle_deg[bus] = row["VA"]
    draft.add_load(place, bus, complex(row["PD"], row["QD"]))
    draft.add_shunt(place, bus, complex(row["GS"], -row["BS"]))


def _follows_weather(case: Fields, number: int) -> bool:
    words = [*case.texts.get("gentype", [])[number : number + 1], *case.texts.get("genfuel", [])[number : number + 1]]
    return any(word.strip().lower() in _FOLLOWS_WEATHER for word in words)


def _add_generator(draft: Draft, place: str, row: Row, bus_kind: float, follows_weather: bool) -> None:
    bus = _id(row["GEN_BUS"])
    if bus_kind == _REFERENCE:
        draft.change_bus(place, bus, substation_pu=row["VG"])
        return
    p_max, q_max = (row[limit] if math.isfinite(row[limit]) else 0.0 for limit in ("PMAX", "QMAX"))
    fields: dict[str, Any] = {"kind": "wind", "grid_forming": False, "s_max_mva": math.hypot(p_max, q_max)}
    if not follows_weather:
        ramps = (row[column] * times for column, times in _RAMPS_PER_HOUR.items() if 0 < row.get(column, 0) < math.inf)
        fields |= {"kind": "dispatchable", "grid_forming": None, "p_max_mw": p_max, "ramp_mw_per_h": next(ramps, None)}
    control = VoltageControl(row["VG"], row["QMIN"], row["QMAX"]) if bus_kind == _VOLTAGE_CONTROLLED else None
    if not (
        name := draft.add_generator(place, f"G{bus}", bus, complex(row["PG"], row["QG"]), control=control, **fields)
    ):
        return
    if follows_weather:
        draft.note("Wind and solar units give at most their normal output, and cannot form a grid", name)
    else:
        draft.note("Taken as dispatchable from zero, with an MVA limit from PMAX and QMAX, are generators", name)
    if row.get("PC1") != row.get("PC2"):
        draft.note("Left out are the capability curves of generators", name)


def _add_branch(draft: Draft, place: str, row: Row, base_mva: float) -> None:
    ends = _id(row["F_BUS"]), _id(row["T_BUS"])
    base_ohm = draft.buses[ends[1]].base_kv ** 2 / base_mva
    closed = row["BR_STATUS"] > 0
    if not closed:
        draft.note(TIE_NOTE, "-".join(ends))
    if any(0 < abs(row.get(limit, 0)) < 360 for limit in ("ANGMIN", "ANGMAX")):
        draft.note("Angle limits, which only an optimal power flow uses, are left out", "-".join(ends))
    draft.add_line(
        place,
        None,
        ends,
        complex(row["BR_R"], row["BR_X"]) * base_ohm,
        shift_deg=row["SHIFT"],
        rating_mva=row["RATE_A"],
        closed=closed,
        charging_us=1e6 * row["BR_B"] / base_ohm,
        tap_ratio=row["TAP"] or 1.0,
        **(NO_SWITCH if closed else GUESSED)._asdict(),
    )
