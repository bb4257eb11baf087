"""pandapower networks saved with `to_json`."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from etn_grid.readers.draft import Draft, VoltageControl
from etn_grid.readers.finishing import Reading, finish
from etn_grid.readers.pandapower.branches import Branches
from etn_grid.readers.pandapower.tables import Net, Row, position

_READ = {"bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load", "shunt"}
_READ |= {"storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen", "bus_geodata"}
_NOT_ELECTRICAL = {"line_geodata", "poly_cost", "pwl_cost", "measurement", "group"}
_FUELLED = ("chp", "diesel", "gas", "fuel", "bio")
_KM_PER_DEGREE = 111.2


def read_pandapower(path: Path) -> Reading:
    """Read a network of pandapower 2 or later."""
    draft = Draft(path)
    net = Net(draft)
    buses = net.rows("bus")
    bus_ids = net.ids(buses)
    _add_buses(net, buses, bus_ids)
    draft.stop_at_faults()
    Branches(net, bus_ids).add_all()
    _add_loads(net, bus_ids)
    _add_sources(net, bus_ids)
    _guess_crs(net, bus_ids)
    if unread := [table for table in net.tables() if table not in _READ | _NOT_ELECTRICAL and net.rows(table)]:
        draft.note("Left out are the tables", *unread)
    return finish(draft, [(row.number("min_vm_pu", 0.0), row.number("max_vm_pu", 2.0)) for row in buses])


def _add_buses(net: Net, buses: list[Row], bus_ids: dict[str, str]) -> None:
    older = {row.index: position(row) for row in net.rows("bus_geodata")}
    for row in buses:
        if row.flag("in_service"):
            x, y = position(row) or older.get(row.index) or (None, None)
            net.draft.add_bus(row.place, id=bus_ids[row.index], base_kv=row.positive("vn_kv"), x=x, y=y)
        else:
            net.draft.note("Left out, with all that is connected to them, are buses out of service", bus_ids[row.index])


def _in_service(net: Net, table: str, bus_ids: dict[str, str]) -> Iterator[tuple[Row, str]]:
    """The working elements of a table, each with its bus."""
    for row in net.rows(table):
        bus = bus_ids.get(row.reference("bus"))
        if bus is None:
            net.draft.fault(f"{row.place}, bus", f"there is no bus {row.reference('bus')}")
        elif not row.flag("in_service"):
            net.draft.note("Left out, being out of service", row.place)
        elif bus in net.draft.buses:
            yield row, bus


def _add_loads(net: Net, bus_ids: dict[str, str]) -> None:
    draft = net.draft
    for row, bus in _in_service(net, "load", bus_ids):
        draft.add_load(row.place, bus, row.power())
        if row.number("scaling", 1.0) != 1:
            draft.note("Loads are multiplied by their scaling", f"{row.number('scaling'):g}")
        if any(row.number(column, 0.0) for column in row.cells if str(column).startswith("const_")):
            draft.note("Loads that depend on voltage are taken at constant power", row.place)
    for row, bus in _in_service(net, "motor", bus_ids):
        p_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100)
        q_mvar = p_mw * math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        draft.add_load(row.place, bus, complex(p_mw, q_mvar) * row.number("scaling", 1.0))
    for row, bus in _in_service(net, "storage", bus_ids):
        draft.note("Storage is held at its set power, with no limit on energy", row.place)
        draft.add_load(row.place, bus, row.power())
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row, bus in _in_service(net, table, bus_ids):
            draft.note("Unbalanced elements are spread evenly over the phases", row.place)
            draft.add_load(row.place, bus, sign * sum(row.power(f"p_{p}_mw", f"q_{p}_mvar") for p in "abc"))
    for row, bus in (*_in_service(net, "ward", bus_ids), *_in_service(net, "xward", bus_ids)):
        draft.note("Ward equivalents are a load and a shunt, without any voltage source", row.place)
        draft.add_load(row.place, bus, row.power("ps_mw", "qs_mvar"))
        draft.add_shunt(row.place, bus, row.power("pz_mw", "qz_mvar"))
    for row, bus in _in_service(net, "shunt", bus_ids):
        base_kv = draft.buses[bus].base_kv
        scale = row.number("step", 1.0) * (base_kv / row.positive("vn_kv", base_kv)) ** 2
        draft.add_shunt(row.place, bus, complex(row.number("p_mw", 0.0), row.number("q_mvar")) * scale)


def _add_sources(net: Net, bus_ids: dict[str, str]) -> None:
    draft = net.draft
    for row, bus in _in_service(net, "ext_grid", bus_ids):
        draft.change_bus(row.place, bus, substation_pu=row.positive("vm_pu", 1.0))
    for table in ("gen", "sgen"):
        names = net.ids(net.rows(table))
        for row, bus in _in_service(net, table, bus_ids):
            if row.flag("slack", default=False):
                draft.note("Slack generators are substations, without limit", names[row.index])
                draft.change_bus(row.place, bus, substation_pu=row.positive("vm_pu", 1.0))
            else:
                _add_generator(draft, row, names[row.index], bus)


def _add_generator(draft: Draft, row: Row, name: str, bus: str) -> None:
    output, s_max = row.power(), row.number("sn_mva", 0.0)
    fuelled = any(word in str(row.cells.get("type")).lower() for word in _FUELLED)
    if row.table == "sgen" and not fuelled:
        if draft.add_generator(row.place, name, bus, output, kind="wind", s_max_mva=s_max):
            draft.note("Static generators give at most their scaled output, and cannot form a grid", name)
        return
    p_max = row.number("max_p_mw", max(row.number("p_mw"), output.real))
    s_max = s_max or math.hypot(p_max, row.number("max_q_mvar", 0.0))
    control = VoltageControl(row.positive("vm_pu", 1.0)) if row.table == "gen" else None
    limits = {"p_max_mw": p_max, "s_max_mva": s_max}
    if added := draft.add_generator(row.place, name, bus, output, control=control, kind="dispatchable", **limits):
        draft.note("Taken as dispatchable, and able to form a grid, are generators", added)


def _guess_crs(net: Net, bus_ids: dict[str, str]) -> None:
    """The file names no coordinate system, and a schematic's units may look like degrees. Line lengths tell."""
    points = {bus.id: (bus.x, bus.y) for bus in net.draft.buses.values() if bus.x is not None and bus.y is not None}
    if not points:
        return
    stretch = []
    for row in net.rows("line"):
        start, end = (points.get(bus_ids.get(row.reference(column), "")) for column in ("from_bus", "to_bus"))
        if start and end and start != end and (length_km := row.number("length_km", 0.0)) > 0:
            east = (end[0] - start[0]) * math.cos(math.radians(start[1]))
            stretch.append(_KM_PER_DEGREE * math.hypot(east, end[1] - start[1]) / length_km)
    if all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values()) and stretch and median(stretch) < 3:
        net.draft.crs = "EPSG:4326"
        net.draft.note("Coordinates are taken as longitude and latitude (EPSG:4326), which fits the line lengths")
    else:
        net.draft.note("Coordinates are not longitude and latitude, and the file names no coordinate system")
