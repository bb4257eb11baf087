"""What a network's controllers and protection devices say. They are read as data, and never run."""

from collections.abc import Iterator
from typing import Any

from etn_grid.readers.pandapower.tables import Net, Row, index_of
from etn_grid.readers.switches import FUSE, GUESSED, REMOTE, Switch

_TAP_CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl", "TrafoController")
_OPERATED_FROM_AFAR = ("cb", "breaker", "recloser", "relay")


def controlled_taps(net: Net) -> set[tuple[str, str]]:
    """The table and index of each transformer whose tap a controller moves, or SimBench's `autoTap`."""
    found = {
        (row.table, row.index) for table in ("trafo", "trafo3w") for row in net.rows(table) if row.number("autoTap", 0)
    }
    for kind, settings in _in_service(net, "controller"):
        if kind in _TAP_CONTROLLERS:
            table = str(settings.get("element") or settings.get("trafotable") or "trafo")
            indices = settings.get("element_index", settings.get("tid"))
            found |= {(table, index_of(index)) for index in (indices if isinstance(indices, list) else [indices])}
        else:
            net.draft.note("Controllers are not run", kind)
    return found


def switch_kinds(net: Net) -> dict[str, Switch]:
    """By index: from the protection device on a switch, or else from its `type`."""
    kinds = {row.index: _by_type(row) for row in net.rows("switch")}
    for kind, settings in _in_service(net, "protection"):
        kinds[index_of(settings.get("switch_index"))] = FUSE if kind == "Fuse" else REMOTE
    return kinds


def _by_type(switch: Row) -> Switch:
    words = switch.text("type").lower().replace("_", " ").split()
    return FUSE if "fuse" in words else REMOTE if any(word in _OPERATED_FROM_AFAR for word in words) else GUESSED


def _in_service(net: Net, table: str) -> Iterator[tuple[str, dict[str, Any]]]:
    return (net.stored_object(row) for row in net.rows(table) if row.flag("in_service"))
