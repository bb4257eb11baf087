"""MATPOWER case files, with the statements that convert their units."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, read_text

from etn_grid.readers.draft import Draft, Reading
from etn_grid.readers.matpower.matlab import Matrix, NotUnderstoodError, Workspace
from etn_grid.readers.matpower.tokens import statements

_MAX_MB = 5
_REFERENCE, _VOLTAGE_CONTROLLED, _ISOLATED = 3, 2, 4
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
}
_MAY_BE_INFINITE = {"QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "RATE_A", "RATE_B", "RATE_C", "MBASE"}
_COLUMN_NUMBERS = {  # in the order in which MATPOWER's functions return them
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, 1, 2, 3, 4, 5),
}
_NOT_ELECTRICAL = {"baseMVA", "version", "gencost", "areas", *_COLUMNS}

Row = dict[str, float]


def read_matpower(path: Path) -> Reading:
    """Read a version 2 case. Buses keep their numbers, and a branch is called `FROM-TO`."""
    draft = Draft(path)
    case = _evaluate(path)
    base = case.get("baseMVA", np.zeros(0))
    if base.size != 1 or not 0 < base.item() < math.inf:
        draft.fault("mpc.baseMVA", "must be one number above 0; is this a MATPOWER case of version 2?")
    buses, generators, branches = (list(_rows(draft, case, table)) for table in _COLUMNS)
    draft.stop_at_faults()
    for place, row in buses:
        _add_bus(draft, place, row)
    draft.stop_at_faults()
    kinds = {_id(row["BUS_I"]): row["BUS_TYPE"] for _, row in buses}
    for place, row in generators:
        if _connected(draft, place, kinds, row["GEN_BUS"]) and row["GEN_STATUS"] > 0:
            _add_generator(draft, place, row, kinds[_id(row["GEN_BUS"])])
    for place, row in branches:
        if _connected(draft, place, kinds, row["F_BUS"], row["T_BUS"]):
            _add_branch(draft, place, row, base.item())
    if unread := sorted(case.keys() - _NOT_ELECTRICAL):
        draft.note("Left out are the fields", *unread)
    bands = [(row["VMIN"], row["VMAX"]) for _, row in buses if row["BUS_TYPE"] < _REFERENCE]
    return draft.finish(bands)


def _evaluate(path: Path) -> dict[str, Matrix]:
    """The numeric fields of the case. It stops at the first unknown statement, since later ones may rest on it."""
    source = read_text(path, max_mb=_MAX_MB)
    workspace, result = Workspace(_COLUMN_NUMBERS), "mpc"
    found = list(statements(source))
    if found and found[0][0].text == "function":
        header = [token.text for token in found.pop(0) if token.text not in "[]"]
        result = header[1] if header[2:3] == ["="] else result
    while found and len(found[-1]) == 1 and found[-1][0].text in ("end", "endfunction", "return"):
        found.pop()
    for tokens in found:
        try:
            if [token.text for token in tokens] == ["define_constants"]:
                workspace.values |= _column_constants()
            else:
                workspace.run(tokens)
        except NotUnderstoodError as error:
            start = "".join(" " * token.spaced + token.text for token in tokens[:12]).strip().split("\n")[0]
            remedy = "Mend it, or load the case in MATPOWER and write it out with savecase"
            message = f'the statement "{start[:60]}" is not understood: {error}. {remedy}'
            raise InputError(Fault(message, str(path), f"line {error.line}")) from None
    prefix = f"{result}."
    return {name.removeprefix(prefix): value for name, value in workspace.values.items() if name.startswith(prefix)}


def _column_constants() -> dict[str, Matrix]:
    lists = ["PQ PV REF NONE", *_COLUMNS.values()]
    return {name: np.full((1, 1), float(n)) for names in lists for n, name in enumerate(names.split(), start=1)}


def _rows(draft: Draft, case: dict[str, Matrix], table: str) -> Iterator[tuple[str, Row]]:
    columns = _COLUMNS[table].split()
    if table not in case or (case[table].size and case[table].shape[1] < len(columns)):
        draft.fault(f"mpc.{table}", f"must be a matrix with at least {len(columns)} columns")
        return
    for number, cells in enumerate(case[table].tolist(), start=1):
        place, row = f"mpc.{table}, row {number}", dict(zip(columns, cells, strict=False))
        for column, cell in row.items():
            if math.isnan(cell) or (math.isinf(cell) and column not in _MAY_BE_INFINITE):
                draft.fault(f"{place}, {column}", f"must be a finite number, got {cell}")
        yield place, row


def _id(number: float) -> str:
    return f"{number:.15g}"


def _connected(draft: Draft, place: str, kinds: dict[str, float], *numbers: float) -> bool:
    for bus in map(_id, numbers):
        if bus not in kinds:
            draft.fault(place, f"there is no bus {bus} in mpc.bus")
    return all(bus in draft.buses for bus in map(_id, numbers))


def _add_bus(draft: Draft, place: str, row: Row) -> None:
    bus = _id(row["BUS_I"])
    if row["BUS_TYPE"] == _ISOLATED:
        draft.note("Left out, with all that is connected to them, are the isolated buses", bus)
        return
    if row["BASE_KV"] == 0:
        draft.note("100 kV is assumed, which changes no per-unit result, where buses have no base voltage", bus)
    held = row["VM"] if row["BUS_TYPE"] == _REFERENCE else None
    draft.add_bus(place, id=bus, base_kv=row["BASE_KV"] or 100.0, substation_pu=held)
    if bus in draft.buses:
        draft.add_load(place, bus, complex(row["PD"], row["QD"]))
        draft.add_shunt(place, bus, complex(row["GS"], -row["BS"]))


def _add_generator(draft: Draft, place: str, row: Row, bus_kind: float) -> None:
    bus = _id(row["GEN_BUS"])
    if bus_kind == _REFERENCE:
        draft.change_bus(place, bus, substation_pu=row["VG"])
        return
    p_max, q_max = (row[limit] if math.isfinite(row[limit]) else 0.0 for limit in ("PMAX", "QMAX"))
    output, s_max = complex(row["PG"], row["QG"]), math.hypot(p_max, q_max)
    name = draft.add_generator(place, f"G{bus}", bus, output, kind="dispatchable", p_max_mw=p_max, s_max_mva=s_max)
    if name:
        draft.note("Taken as dispatchable from zero, with an MVA limit from PMAX and QMAX, are generators", name)
    if name and bus_kind == _VOLTAGE_CONTROLLED:
        draft.held_pu[name] = row["VG"]


def _add_branch(draft: Draft, place: str, row: Row, base_mva: float) -> None:
    ends = _id(row["F_BUS"]), _id(row["T_BUS"])
    base_ohm = draft.buses[ends[1]].base_kv ** 2 / base_mva
    closed = row["BR_STATUS"] > 0
    if not closed:
        draft.note("Branches out of service are taken as open ties with a remote switch", "-".join(ends))
    if row["SHIFT"]:
        draft.note("Phase shifts, which matter only in loops, are left out", "-".join(ends))
    draft.add_line(
        place,
        None,
        ends,
        complex(row["BR_R"], row["BR_X"]) * base_ohm,
        rating_mva=row["RATE_A"],
        closed=closed,
        remote_switch=not closed,
        charging_us=1e6 * row["BR_B"] / base_ohm,
        tap_ratio=row["TAP"] or 1.0,
    )
