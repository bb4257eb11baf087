"""pandapower networks saved with `to_json`, as `runpp` takes them."""

import math
from pathlib import Path
from statistics import median

from etn_grid.readers.draft import Draft
from etn_grid.readers.finishing import Reading, finish
from etn_grid.readers.pandapower.branches import Branches
from etn_grid.readers.pandapower.columns import name_the_unread
from etn_grid.readers.pandapower.injections import add_loads, add_sources
from etn_grid.readers.pandapower.tables import Net, position

_KM_PER_DEGREE = 111.2
_UNFOLLOWED_OPTIONS = ("distributed_slack", "tdpf", "run_control")


def read_pandapower(path: Path) -> Reading:
    """Read a network of pandapower 2 or later."""
    draft = Draft(path)
    net = Net(draft)
    _add_buses(net)
    draft.stop_at_faults()
    Branches(net).add_all()
    add_loads(net)
    add_sources(net)
    _guess_crs(net)
    name_the_unread(net)
    if options := [option for option in _UNFOLLOWED_OPTIONS if net.options.flag(option, default=False)]:
        draft.warn("The power flow differs from pandapower's, since it does not follow the stored options", *options)
    return finish(draft, [(row.number("min_vm_pu", 0.0), row.number("max_vm_pu", 2.0)) for row in net.rows("bus")])


def _add_buses(net: Net) -> None:
    older = {row.index: position(row) for row in net.rows("bus_geodata")}
    for row in net.rows("bus"):
        bus = net.ids("bus")[row.index]
        if row.flag("in_service"):
            x, y = position(row) or older.get(row.index) or (None, None)
            net.draft.add_bus(row.place, id=bus, base_kv=row.positive("vn_kv"), x=x, y=y)
        else:
            net.draft.note("Left out, with all that is connected to them, are buses out of service", bus)


def _guess_crs(net: Net) -> None:
    """The file names no coordinate system, and a schematic's units may look like degrees. Line lengths tell."""
    points = {bus.id: (bus.x, bus.y) for bus in net.draft.buses.values() if bus.x is not None and bus.y is not None}
    if not points:
        return
    stretch = []
    for row in net.rows("line"):
        start, end = (points.get(net.ids("bus").get(row.reference(column), "")) for column in ("from_bus", "to_bus"))
        if start and end and start != end and (length_km := row.number("length_km", 0.0)) > 0:
            east = (end[0] - start[0]) * math.cos(math.radians(start[1]))
            stretch.append(_KM_PER_DEGREE * math.hypot(east, end[1] - start[1]) / length_km)
    if all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values()) and stretch and median(stretch) < 3:
        net.draft.crs = "EPSG:4326"
        net.draft.note("Coordinates are taken as longitude and latitude (EPSG:4326), which fits the line lengths")
    else:
        net.draft.note("Coordinates are not longitude and latitude, and the file names no coordinate system")
