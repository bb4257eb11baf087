"""The loads, shunts, generators and substations of a pandapower network."""

import math
import re
from typing import Any

from etn_grid.readers.draft import VoltageControl, phase_set
from etn_grid.readers.pandapower.tables import Net, Row

_FUELLED = re.compile("chp|diesel|gas|fuel|bio")
_FOLLOWS_WEATHER = re.compile(r"wind|solar|photovolt|(?<![a-z])(pv|wp|wt)(?![a-z])")
_LIMITS = ("max_p_mw", "max_q_mvar")


def add_loads(net: Net) -> None:
    """Everything that has a set power."""
    draft = net.draft
    _add_unbalanced(net)
    balanced = dict(draft.load_mva)
    for row, bus in net.in_service("load"):
        draft.add_load(row.place, bus, row.power(), current=_part(net, row, "i"), impedance=_part(net, row, "z"))
        if row.number("scaling", 1.0) != 1:
            draft.note("Loads are multiplied by their scaling", f"{row.number('scaling'):g}")
    for row, bus in net.in_service("motor"):
        p_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100)
        q_mvar = p_mw * math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        draft.add_load(row.place, bus, complex(p_mw, q_mvar) * row.number("scaling", 1.0))
    for row, bus in net.in_service("storage"):
        draft.note("Storage is held at its set power, with no limit on energy", row.place)
        draft.add_load(row.place, bus, row.power())
    for row, bus in (*net.in_service("ward"), *net.in_service("xward")):
        draft.note("Ward equivalents count as a load and a shunt", row.place)
        draft.add_load(row.place, bus, row.power("ps_mw", "qs_mvar"))
        draft.add_shunt(row.place, bus, row.power("pz_mw", "qz_mvar"))
    for row, bus in net.in_service("shunt"):
        _add_shunt(net, row, bus)
    for bus in (bus for bus, mva in balanced.items() if draft.load_mva[bus] != mva):
        draft.change_bus(f"bus {bus}", bus, phases=None)


def _add_unbalanced(net: Net) -> None:
    draft = net.draft
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row, bus in net.in_service(table):
            powers = {phase: sign * row.power(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"}
            draft.note("Unbalanced elements are spread evenly over the phases, as by runpp", row.place)
            draft.add_load(row.place, bus, sum(powers.values()))
            if phases := [phase for phase, mva in powers.items() if mva.real > 0]:
                draft.change_bus(row.place, bus, phases=phase_set([*phases, draft.buses[bus].phases or ""]))


def _part(net: Net, load: Row, kind: str) -> complex:
    """Of constant current (`i`) or impedance (`z`). pandapower 2 has one share for active and reactive power."""
    if not net.options.flag("voltage_depend_loads"):
        return 0j
    both, mva = load.number(f"const_{kind}_percent", 0.0), load.power()
    active, reactive = (load.number(f"const_{kind}_{part}_percent", both) / 100 for part in "pq")
    return complex(mva.real * active, mva.imag * reactive)


def _add_shunt(net: Net, row: Row, bus: str) -> None:
    tabled = row.flag("step_dependency_table", default=False) and net.at_step(row, "shunt_characteristic_table", "step")
    source, steps = (tabled, 1.0) if tabled else (row, row.number("step", 1.0))
    base_kv = net.draft.buses[bus].base_kv
    scale = steps * (base_kv / row.positive("vn_kv", base_kv)) ** 2
    net.draft.add_shunt(row.place, bus, complex(source.number("p_mw", 0.0), source.number("q_mvar")) * scale)
    if row.number("step", 1.0) < row.number("max_step", 1.0):
        net.draft.note("Only the steps that are switched in count of", row.place)


def thyristor_siemens(row: Row) -> float:
    """The inductive susceptance of a capacitor beside a thyristor-controlled reactor, at its firing angle."""
    angle = math.radians(row.number("thyristor_firing_angle_degree"))
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return conducting / row.positive("x_l_ohm") + 1 / (row.number("x_cvar_ohm") or math.inf)


def add_sources(net: Net) -> None:
    """Everything that feeds in, or holds a voltage."""
    draft = net.draft
    for row, bus in net.in_service("ext_grid"):
        draft.change_bus(row.place, bus, substation_pu=row.positive("vm_pu", 1.0))
        draft.angle_deg[bus] = row.number("va_degree", 0.0) * net.has_angles
        if any(row.number(column, 1e9) < 1e6 for column in _LIMITS):
            draft.note("Substations have no limit, so those for an optimal power flow are left out of", row.place)
    for table in ("gen", "sgen"):
        for row, bus in net.in_service(table):
            if table == "gen" and row.flag("slack", default=False):
                draft.note("Slack generators are substations, without limit", net.ids(table)[row.index])
                draft.change_bus(row.place, bus, substation_pu=row.positive("vm_pu", 1.0))
            else:
                _add_generator(net, row, net.ids(table)[row.index], bus)
    _add_compensators(net)
    for row in net.rows("dcline"):
        if row.flag("in_service"):
            _add_dc_line(net, row)


def _control(net: Net, row: Row, voltage: str, reactive: str = "q") -> VoltageControl:
    limits = row.number(f"min_{reactive}_mvar", -math.inf), row.number(f"max_{reactive}_mvar", math.inf)
    return VoltageControl(row.positive(voltage, 1.0), *limits, net.options.flag("enforce_q_lims", default=False))


def _output(net: Net, row: Row) -> complex:
    """pandapower applies any limit before the scaling."""
    parts = []
    for column, option in (("p_mw", "enforce_p_lims"), ("q_mvar", "enforce_q_lims")):
        value = row.number(column, None if column == "p_mw" else 0.0)
        if net.options.flag(option, default=False) and column in row.cells:
            value = min(max(value, row.number(f"min_{column}", -math.inf)), row.number(f"max_{column}", math.inf))
        parts.append(value)
    return complex(*parts) * row.number("scaling", 1.0)


def _add_generator(net: Net, row: Row, name: str, bus: str) -> None:
    draft, output, kind = net.draft, _output(net, row), row.text("type").lower()
    fields: dict[str, Any] = {"kind": "wind", "s_max_mva": row.number("sn_mva", 0.0), "grid_forming": _forms_grid(row)}
    if _FUELLED.search(kind) or (row.table == "gen" and not _FOLLOWS_WEATHER.search(kind)):
        p_max = row.number("max_p_mw", max(row.number("p_mw"), output.real))
        s_max = fields["s_max_mva"] or math.hypot(p_max, row.number("max_q_mvar", 0.0))
        fields |= {"kind": "dispatchable", "p_max_mw": p_max, "s_max_mva": s_max}
    control = _control(net, row, "vm_pu") if row.table == "gen" else None
    if not (added := draft.add_generator(row.place, name, bus, output, control=control, **fields)):
        return
    if fields["kind"] == "wind":
        draft.note("Static generators give at most their scaled output", added)
    else:
        draft.note("Taken as dispatchable from zero are generators", added)
    if row.flag("reactive_capability_curve", default=False):
        draft.note("Left out are the capability curves of generators", added)


def _forms_grid(unit: Row) -> bool | None:
    """An induction machine or a current source cannot. A synchronous machine can."""
    if unit.has("grid_forming"):
        return unit.flag("grid_forming")
    machine = unit.text("type" if unit.table == "gen" else "generator_type").lower()
    return False if machine.startswith(("async", "current_source")) else True if machine.startswith("sync") else None


def _add_holder(net: Net, row: Row, bus: str, voltage: str) -> None:
    net.draft.note("Generators of reactive power alone stand for the voltage control of", row.place)
    control = VoltageControl(row.positive(voltage))
    net.draft.add_generator(row.place, row.place, bus, 0j, control=control, kind="dispatchable")


def _add_compensators(net: Net) -> None:
    draft = net.draft
    for row, bus in net.in_service("xward"):
        inner, outer = f"{row.place} source", draft.buses[bus]
        draft.add_bus(row.place, id=inner, base_kv=outer.base_kv, x=outer.x, y=outer.y)
        draft.add_line(row.place, row.place, (bus, inner), complex(row.number("r_ohm"), row.number("x_ohm")))
        _add_holder(net, row, inner, "vm_pu")
    for row, bus in (*net.in_service("svc"), *net.in_service("ssc")):
        if row.flag("controllable"):
            _add_holder(net, row, bus, "set_vm_pu")
        elif row.table == "svc":
            draft.add_shunt(row.place, bus, 1j * thyristor_siemens(row) * draft.buses[bus].base_kv ** 2)
        else:
            draft.warn("Left out are static synchronous compensators without voltage control", row.place)


def _add_dc_line(net: Net, row: Row) -> None:
    sent = abs(row.number("p_mw"))
    received = sent * (1 - row.number("loss_percent", 0.0) / 100) - row.number("loss_mw", 0.0)
    net.draft.note("DC lines are a load at one end and a generator at the other, and never fail", row.place)
    for end, p_mw in zip(
        ("from", "to"), (-sent, received) if row.number("p_mw") > 0 else (received, -sent), strict=True
    ):
        if bus := net.bus(row, f"{end}_bus"):
            control = _control(net, row, f"vm_{end}_pu", f"q_{end}")
            net.draft.add_generator(row.place, f"{row.place} {end}", bus, complex(p_mw), control=control, kind="wind")
