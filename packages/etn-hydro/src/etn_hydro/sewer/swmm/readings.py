"""What a rule can ask about: a node, a link, a rain gauge or the clock, in the file's own units."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.network import Conduit, Link, Node
from etn_hydro.sewer.rules import Formula, Reading
from etn_hydro.sewer.swmm.keywords import fold
from etn_hydro.sewer.swmm.lines import Line
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.rain import Gauges
from etn_hydro.sewer.swmm.tables import Tables

LINK_OBJECTS = ("LINK", "CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")
OBJECTS = ("GAGE", "NODE", *LINK_OBJECTS, "SIMULATION")
_OF_NODES = ("DEPTH", "MAXDEPTH", "HEAD", "VOLUME", "INFLOW")
_OF_CONDUITS = ("FULLFLOW", "FULLDEPTH", "LENGTH", "SLOPE")
_OF_LINKS = ("FLOW", "DEPTH", "VELOCITY", "STATUS", "SETTING", "TIMEOPEN", "TIMECLOSED", *_OF_CONDUITS)
_OF_THE_CLOCK = ("TIME", "DATE", "CLOCKTIME", "DAYOFYEAR", "DAY", "MONTH")
_DAY_S = 86400.0
_LONGEST_PAST_H = 48


class Quantity(NamedTuple):
    formula: Formula
    attribute: str = ""
    """It says how a number that this is compared with is written."""


class Readings:
    def __init__(
        self, options: Options, tables: Tables, gauges: Gauges, nodes: Sequence[Node], links: Sequence[Link]
    ) -> None:
        self._options, self._tables, self._gauges, self._nodes, self._links = options, tables, gauges, nodes, links
        self._node_index = {fold(node.id): index for index, node in enumerate(nodes)}
        self.link_index = {fold(link.id): index for index, link in enumerate(links)}
        self._clocks: dict[str, Curve] = {}

    def read(self, line: Line, first: int) -> tuple[Quantity, int]:
        """Read words such as NODE 7 DEPTH. Also return the index of the word after them."""
        kind = line.choice(first, "the object", OBJECTS)
        if kind == "SIMULATION":
            attribute = line.choice(first + 1, "the attribute", _OF_THE_CLOCK)
            if attribute not in self._clocks:
                self._clocks[attribute] = self._clock(attribute)
            return Quantity((self._clocks[attribute],), attribute), first + 2
        term: float | Reading = math.nan
        attribute = ""
        if kind == "GAGE":
            term = self._rain(line, first + 1)
        elif kind == "NODE":
            attribute = line.choice(first + 2, "the attribute", _OF_NODES)
            term = self._of_node(line.refer(first + 1, "node", self._node_index) or 0, attribute)
        elif kind and (index := line.refer(first + 1, "link", self.link_index)) is not None:
            attribute = line.choice(first + 2, "the attribute", _OF_LINKS)
            term = self._of_link(index, attribute)
        return Quantity((term,), attribute), first + 3

    def _clock(self, attribute: str) -> Curve:
        """Times are in days, and a date is its number since the year 1."""
        tables = self._tables
        if attribute == "TIME":
            return Curve.through([0, 1e5 * _DAY_S], [0, 1e5])
        if attribute == "CLOCKTIME":
            midnights_s = tables.midnight_s + _DAY_S * np.arange(tables.days + 1)
            return Curve.through(np.repeat(midnights_s, 2)[1:-1], np.tile([0, 1], tables.days))
        values = [
            {"DAY": date.isoweekday() % 7 + 1, "MONTH": date.month, "DAYOFYEAR": date.timetuple().tm_yday}.get(
                attribute, date.toordinal()
            )
            for date in tables.dates
        ]
        return tables.by_day(np.array(values, dtype=float))

    def _rain(self, line: Line, index: int) -> Reading:
        gauge = self._gauges.index(line, index)
        if line.word(index + 1).startswith("INTENSITY"):
            return Reading("intensity", gauge, 3600 / self._options.rain)
        hours = int(found[0]) if (found := re.match("[0-9]{1,9}", line.word(index + 1))) else 0
        if not 1 <= hours <= _LONGEST_PAST_H:
            line.fault(
                f'a gage has INTENSITY, or 1-HR_DEPTH to {_LONGEST_PAST_H}-HR_DEPTH; got "{line.word(index + 1)}"'
            )
        return Reading("past_rain", gauge, 1 / self._options.rain, hours=hours)

    def _of_node(self, index: int, attribute: str) -> float | Reading:
        node, per_length = self._nodes[index], 1 / self._options.length
        if attribute == "MAXDEPTH":
            return node.rim_depth_m * per_length
        if attribute == "INFLOW":
            return Reading("inflow", index, 1 / self._options.flow)
        if attribute == "VOLUME":
            return Reading("node_depth", index, per_length**3, _own_volume(node))
        return Reading("level" if attribute == "HEAD" else "node_depth", index, per_length)

    def _of_link(self, index: int, attribute: str) -> float | Reading:
        link, per_length = self._links[index], 1 / self._options.length
        if attribute not in _OF_CONDUITS:
            return {
                "FLOW": Reading("flow", index, 1 / self._options.flow),
                "DEPTH": Reading("link_depth", index, per_length),
                "VELOCITY": Reading("velocity", index, per_length),
                "TIMEOPEN": Reading("time_open", index, 1 / _DAY_S),
                "TIMECLOSED": Reading("time_closed", index, 1 / _DAY_S),
            }.get(attribute, Reading("setting", index))
        if not isinstance(link, Conduit):
            return math.nan
        slope = abs(link.from_level_m - link.to_level_m) / link.length_m
        return {
            "FULLFLOW": float(link.section.factor[-1]) * math.sqrt(slope) / link.manning / self._options.flow,
            "FULLDEPTH": link.section.height_m * per_length,
            "LENGTH": link.length_m * per_length,
            "SLOPE": slope,
        }[attribute]


def _own_volume(node: Node) -> Curve:
    """Over depth: what a tank holds, or the pond above a junction. As in SWMM, the pipes do not count."""
    if node.plan_area is None:
        return Curve.through([node.rim_depth_m, node.rim_depth_m + 1000], [0, 1000 * node.ponded_area_m2])
    depth = np.linspace(0, node.rim_depth_m, 400)
    return Curve(depth, np.append(0, np.cumsum(node.plan_area.at((depth[1:] + depth[:-1]) / 2) * np.diff(depth))))
