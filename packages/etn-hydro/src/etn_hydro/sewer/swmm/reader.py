"""From an EPA SWMM 5 input file to a `SewerNetwork`."""

from dataclasses import replace
from pathlib import Path

from etn_contracts import Fault, InputError, did_you_mean

from etn_hydro.sewer.garbage import collector_paused
from etn_hydro.sewer.network import Conduit, Link, Node, Orifice, SewerNetwork, Weir
from etn_hydro.sewer.rules import Controls
from etn_hydro.sewer.swmm.climate import Climate
from etn_hydro.sewer.swmm.controls import RuleReader
from etn_hydro.sewer.swmm.inflows import read_inflows, read_rain_inflows
from etn_hydro.sewer.swmm.interface_files import hot_start, read_inflows_file, used_files
from etn_hydro.sewer.swmm.keywords import SECTIONS, fold
from etn_hydro.sewer.swmm.lines import InpFile
from etn_hydro.sewer.swmm.links import LinkReader
from etn_hydro.sewer.swmm.nodes import NODE_SECTIONS, read_nodes
from etn_hydro.sewer.swmm.options import Options, read_options
from etn_hydro.sewer.swmm.rain import Gauges
from etn_hydro.sewer.swmm.readings import Readings
from etn_hydro.sewer.swmm.subcatchments import read_subcatchments
from etn_hydro.sewer.swmm.tables import Tables
from etn_hydro.sewer.swmm.text import read_any_text

_LEFT_OUT = {
    "INLET_USAGE": "Street inlets in [INLET_USAGE] are left out, so the water stays in its street",
    "EVENTS": "The periods in [EVENTS] are left out, so the sewers also flow between them",
}


@collector_paused()
def read_swmm(path: str | Path) -> SewerNetwork:
    """Read a file in US or SI units.

    The result's `notes` name whatever is approximated or left out, and its `warnings` those that bear on the water.
    """
    file = _open(path)
    if not file.lines(*NODE_SECTIONS):
        raise InputError(Fault("has no [JUNCTIONS], [STORAGE] or [OUTFALLS]; give a SWMM 5 .inp file", file.name))
    options = read_options(file)
    _warn_of_unread_sections(file)
    tables = Tables(file, options)
    network = _with_water(_pipes(file, options, tables), file, options, tables)
    file.raise_faults()
    dry = tuple(gauge.warning for gauge in network.gauges if gauge.warning)
    return replace(network, notes=dry + file.notes, warnings=dry + file.warnings)


def named_files(path: Path) -> list[Path]:
    """The rain, time series, hot start and inflow files that a model names, as far as they can be found."""
    file = _open(path)
    named = [
        *(line.path(5) for line in file.lines("RAINGAGES") if line.word(4).startswith("FILE")),
        *(line.path(2) for line in file.lines("TIMESERIES") if line.word(1) == "FILE"),
        *used_files(file).values(),
    ]
    return list(dict.fromkeys(filter(None, named)))


def _open(path: str | Path) -> InpFile:
    text, code_page = read_any_text(Path(path))
    file = InpFile(str(path), text)
    if code_page:
        file.note(
            f"The file is not Unicode and is read as {code_page}; names may look wrong, but no flow depends on it"
        )
    return file


def _pipes(file: InpFile, options: Options, tables: Tables) -> SewerNetwork:
    nodes = read_nodes(file, options, tables)
    links = LinkReader(file, options, tables, nodes).read()
    if not file.lines("OUTFALLS"):
        file.note("There is no outfall, so water leaves only by overflowing")
    if (start := used_files(file).get("HOTSTART")) and not file.faults:
        nodes, links = hot_start(file, start, nodes, links)
    return SewerNetwork(
        nodes=_raise_rims(nodes, links),
        links=tuple(links),
        duration_s=options.duration_s,
        report_step_s=options.report_step_s,
        routing_step_s=options.routing_step_s,
        runoff_step_s=options.runoff_step_s,
        manhole_area_m2=options.manhole_area_m2,
        scheme=options.scheme,
        source=file.name,
    )


def _with_water(network: SewerNetwork, file: InpFile, options: Options, tables: Tables) -> SewerNetwork:
    """Add what feeds the pipes and what steers them."""
    index = {fold(node.id): position for position, node in enumerate(network.nodes)}
    climate = Climate(file, options, tables)
    gauges = Gauges(file, options, tables, climate)
    inflows = read_inflows(file, options, tables, index)
    if path := used_files(file).get("INFLOWS"):
        inflows += read_inflows_file(file, path, options, index)
    rules = RuleReader(file, tables, Readings(options, tables, gauges, network.nodes, network.links)).read()
    return replace(
        network,
        inflows=tuple(inflows),
        subcatchments=tuple(read_subcatchments(file, options, climate, network.nodes, gauges)),
        rain_inflows=tuple(read_rain_inflows(file, options, tables, index, gauges)),
        gauges=tuple(gauges.used),
        controls=Controls(tuple(rules), options.rule_step_s, tables.midnight_s),
        evaporation=climate.evaporation(),
        evaporates_in_rain=climate.evaporates_in_rain,
    )


def _warn_of_unread_sections(file: InpFile) -> None:
    for section, lines in file.sections.items():
        if section in _LEFT_OUT:
            file.warn(_LEFT_OUT[section], *(line.id for line in lines))
        elif section not in SECTIONS:
            file.warn("Unknown sections are left out", f"[{section}]{did_you_mean(section, SECTIONS)}")


def _raise_rims(nodes: list[Node], links: list[Link]) -> tuple[Node, ...]:
    """As in SWMM, a junction or a roofed tank reaches to the top of every conduit at it and every opening from it."""
    tops_m = [node.invert_level_m + node.rim_depth_m for node in nodes]
    for link in links:
        openings = []
        if isinstance(link, Conduit):
            height_m = link.section.height_m
            openings = [(link.from_node, link.from_level_m + height_m), (link.to_node, link.to_level_m + height_m)]
        elif isinstance(link, Weir) or (isinstance(link, Orifice) and not link.in_floor):
            openings = [(link.from_node, link.sill_level_m + link.height_m)]
        for node, top_m in openings:
            tops_m[node] = max(tops_m[node], top_m)
    return tuple(
        replace(node, rim_depth_m=top_m - node.invert_level_m)
        if top_m > node.invert_level_m + node.rim_depth_m and (node.kind == "junction" or node.surcharge_m)
        else node
        for node, top_m in zip(nodes, tops_m, strict=True)
    )
