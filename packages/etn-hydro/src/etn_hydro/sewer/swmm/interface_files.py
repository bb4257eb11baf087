"""The [FILES] section: a hot start, and the inflows that another model wrote."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from etn_contracts import Fault

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.network import Conduit, Inflow, Link, Node, RatedLink
from etn_hydro.sewer.swmm.keywords import fold, keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.links import LINK_SECTIONS
from etn_hydro.sewer.swmm.nodes import NODE_SECTIONS
from etn_hydro.sewer.swmm.options import FLOW_M3_S, FOOT_M, Options
from etn_hydro.sewer.swmm.text import read_any_text

_KINDS = ("RAINFALL", "RUNOFF", "HOTSTART", "RDII", "INFLOWS", "OUTFLOWS")
_STAMP = re.compile(rb"SWMM5-HOTSTART([234]?)")
_FLOW_UNIT = re.compile(rf"^\s*FLOW\s+({'|'.join(FLOW_M3_S)})", re.MULTILINE | re.IGNORECASE)
_FLOW_ROW = re.compile(r"^[ \t]*(\S+)" + r"[ \t]+(\d+)" * 6 + r"[ \t]+(\S+)", re.MULTILINE)
_LARGEST_HOT_START = 200e6


def used_files(file: InpFile) -> dict[str, Path]:
    """The hot start and the inflows file, where they can be found. Any other file that is used is a warning."""
    found = {}
    for line in file.lines("FILES"):
        if not (line.key.startswith("USE") and line.word(2)):
            continue
        kind = keyword(line.word(1), _KINDS)
        if kind not in ("HOTSTART", "INFLOWS"):
            what = "Saved rain, runoff and RDII in [FILES] are not read; these come from the rain gages instead"
            file.warn(what, line.words[2])
        elif path := line.path(2):
            found[kind] = path
        else:
            file.warn("Files in [FILES] that are missing are left out; put them beside the .inp file", line.words[2])
    return found


def read_inflows_file(file: InpFile, path: Path, options: Options, nodes: Mapping[str, int]) -> list[Inflow]:
    text = read_any_text(path)[0]
    points = defaultdict(list)
    try:
        if not (text.lstrip().startswith("SWMM5") and (unit := _FLOW_UNIT.search(text))):
            raise ValueError("it does not begin with SWMM5 and the unit of FLOW")
        for name, year, month, day, hour, minute, second, flow in _FLOW_ROW.findall(text):
            time = datetime(int(year), int(month), int(day), int(hour), int(minute), int(second))
            points[name].append(((time - options.start).total_seconds(), float(flow)))
    except (ValueError, OverflowError) as error:
        file.faults.append(Fault(f"cannot be read as a routing interface file: {error}", str(path)))
        return []
    if strangers := [name for name in points if fold(name) not in nodes]:
        file.note("The inflows file has flows for nodes that are not in this model", *strangers)
    series = {nodes[fold(name)]: np.nan_to_num(sorted(rows)).T for name, rows in points.items() if fold(name) in nodes}
    scale = FLOW_M3_S[unit[1].upper()]
    return [Inflow(node, Curve(np.pad(x, 1, "edge"), np.pad(y, 1)), scale) for node, (x, y) in series.items()]


def hot_start(file: InpFile, path: Path, nodes: Sequence[Node], links: Sequence[Link]) -> tuple[list[Node], list[Link]]:
    """Give the nodes their depths, and the links their flows and settings. The file is in feet and seconds."""
    node_lines, link_lines = (
        sorted(file.lines(*sections), key=lambda line: line.number) for sections in (NODE_SECTIONS, LINK_SECTIONS)
    )
    data = path.read_bytes() if path.stat().st_size < _LARGEST_HOT_START else b""
    if not (state := _routing_state(data, node_lines, link_lines)):
        file.warn("The hot start file does not fit this model, so the run starts without it", path.name)
        return list(nodes), list(links)
    if file.lines("SUBCATCHMENTS") and data[14:15] in (b"3", b"4"):
        file.warn("The hot start fills the sewers, but the subcatchments start dry", path.name)
    depths, flows = state
    return (
        [
            replace(node, initial_depth_m=max(depths[node.id], 1e-9) * FOOT_M) if node.kind != "outfall" else node
            for node in nodes
        ],
        [_started(link, *flows[link.id]) for link in links],
    )


def _routing_state(
    data: bytes, nodes: Sequence[Line], links: Sequence[Line]
) -> tuple[dict[str, float], dict[str, tuple[float, float]]] | None:
    """The state of the nodes and links is the end of the file, in the order in which the model lists them."""
    if not (stamp := _STAMP.match(data)) or len(data) < 48:
        return None
    version = int(stamp[1] or 1)
    counts = np.frombuffer(data, "<i4", 3, stamp.end() + 4 * min(version - 1, 2)).tolist()
    pollutants = counts[2]
    sizes = [2 + pollutants * (2 if version <= 2 else 1) + (version >= 4 and n.section == "STORAGE") for n in nodes]
    size = sum(sizes) + len(links) * (3 + pollutants)
    if counts[:2] != [len(nodes), len(links)] or pollutants < 0 or 4 * size > len(data) - stamp.end():
        return None
    values = np.frombuffer(data, "<f4", size, len(data) - 4 * size).astype(float)
    depths, rows = values[np.cumsum(sizes) - sizes], values[sum(sizes) :].reshape(len(links), 3 + pollutants)
    if not (np.isfinite(depths).all() and np.isfinite(rows[:, :3]).all()):
        return None
    flows = {line.id: (row[0], max(row[2], 0.0)) for line, row in zip(links, rows.tolist(), strict=True)}
    return dict(zip((line.id for line in nodes), depths.tolist(), strict=True)), flows


def _started(link: Link, flow_cfs: float, setting: float) -> Link:
    if isinstance(link, Conduit):
        # SWMM turns a conduit that climbs around, and saves its flow in that direction.
        sign = -1 if link.to_level_m > link.from_level_m else 1
        return replace(link, initial_flow_m3_s=sign * flow_cfs * FOOT_M**3, setting=setting)
    return (
        replace(link, setting=setting, running=True) if isinstance(link, RatedLink) else replace(link, setting=setting)
    )
