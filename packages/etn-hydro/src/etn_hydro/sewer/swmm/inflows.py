"""Water that enters the network at its nodes: direct, dry-weather and rainfall-dependent inflows."""

from collections.abc import Mapping

import numpy as np

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.land import RainInflow, UnitHydrographs
from etn_hydro.sewer.network import Inflow
from etn_hydro.sewer.swmm.keywords import keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import MONTHS, Options
from etn_hydro.sewer.swmm.rain import Gauges
from etn_hydro.sewer.swmm.tables import Tables

_RESPONSES = ("SHORT", "MEDIUM", "LONG")
_FIELDS = ("the share R", "the time to peak T", "the ratio K", "the abstraction", "its recovery", "its initial use")


def read_inflows(file: InpFile, options: Options, tables: Tables, nodes: Mapping[str, int]) -> list[Inflow]:
    inflows = []
    bounded: dict[Curve, Curve] = {}
    for line in _flow_lines(file, "INFLOWS"):
        node = line.refer(0, "node", nodes) or 0
        if line.word(2) not in ("", "*"):
            series = tables.series(line, 2)
            if series not in bounded:
                # Nothing flows before the first point or after the last.
                bounded[series] = Curve(np.pad(series.x, 1, "edge"), np.pad(series.y, 1))
            inflows.append(Inflow(node, bounded[series], line.real(5, "the scale factor", 1) * options.flow))
        if baseline := line.real(6, "the baseline", 0):
            inflows.append(Inflow(node, tables.pattern(line, range(7, 8)), baseline * options.flow))
    for line in _flow_lines(file, "DWF"):
        node = line.refer(0, "node", nodes) or 0
        inflows.append(Inflow(node, tables.pattern(line, range(3, 7)), line.real(2, "the average") * options.flow))
    return inflows


def _flow_lines(file: InpFile, section: str) -> list[Line]:
    """Leave out the lines on pollutants. A node's later line replaces its earlier one, as in SWMM."""
    pollutants = file.grouped("POLLUTANTS")
    lines: dict[str, Line] = {}
    for line in file.lines(section):
        if line.word(1) not in pollutants and line.choice(1, "the constituent", ["FLOW", *pollutants]) == "FLOW":
            if line.key in lines:
                line.note(f"Of a node's several lines in [{section}] only the last counts, as in SWMM")
            lines[line.key] = line
    return list(lines.values())


def read_rain_inflows(
    file: InpFile, options: Options, tables: Tables, nodes: Mapping[str, int], gauges: Gauges
) -> list[RainInflow]:
    if options.ignored & {"RDII", "RAINFALL"}:
        return []
    groups, inflows = file.grouped("HYDROGRAPHS"), []
    read: dict[str, UnitHydrographs] = {}
    for line in file.latest("RDII").values():
        node, area_m2 = line.refer(0, "node", nodes) or 0, line.amount(2, "the sewered area") * options.land
        if lines := line.refer(1, "unit hydrograph", groups):
            if lines[0].key not in read:
                read[lines[0].key] = _unit_hydrographs(lines, options, tables, gauges)
            inflows.append(RainInflow(node, read[lines[0].key], area_m2))
    return inflows


def _unit_hydrographs(lines: list[Line], options: Options, tables: Tables, gauges: Gauges) -> UnitHydrographs:
    """A later line replaces an earlier one. Old files give all three triangles in one line, with one abstraction."""
    values, gauge = np.zeros((12, 3, 6)), None
    for line in lines:
        if len(line.words) == 2:
            gauge = gauges.index(line, 1)
            continue
        month = line.choice(1, "the month", ("ALL", *MONTHS))
        rows = values[MONTHS.index(month) : MONTHS.index(month) + 1] if month in MONTHS else values
        response = keyword(line.word(2), _RESPONSES)
        for kind in [_RESPONSES.index(response)] if response else range(3):
            fields = range(3, 9) if response else (*range(2 + 3 * kind, 5 + 3 * kind), 11, 12, 13)
            rows[:, kind] = [line.amount(i, _FIELDS[k], None if k < 3 else 0) for k, i in enumerate(fields)]
    share, peak_h, ratio, abstraction, recovery, used = np.moveaxis(values, 2, 0)
    if gauge is None:
        lines[0].fault("names no rain gage; add a line with the hydrograph's id and the gage's")
    if (most := (share * (peak_h > 0)).sum(axis=1).max()) > 1.01:
        lines[0].fault(f"the shares R of a month add up to {most:g}, and must be at most 1")
    return UnitHydrographs(
        gauge=gauge or 0,
        month=tables.month,
        share=share,
        peak_s=3600 * peak_h,
        base_s=3600 * peak_h * (1 + ratio),
        abstraction_m=abstraction * options.rain,
        recovery_m_s=recovery * options.rain / 86400,
        used_m=used * options.rain,
    )
