"""From an EPA SWMM 5 input file to a `SewerNetwork`."""

from dataclasses import replace
from pathlib import Path

from etn_contracts import Fault, InputError, did_you_mean, read_text

from etn_hydro.sewer.network import Conduit, Link, Node, Orifice, SewerNetwork, Weir
from etn_hydro.sewer.swmm.inflows import read_evaporation, read_inflows, read_subcatchments
from etn_hydro.sewer.swmm.lines import InpFile
from etn_hydro.sewer.swmm.links import LinkReader
from etn_hydro.sewer.swmm.nodes import read_nodes
from etn_hydro.sewer.swmm.options import read_options
from etn_hydro.sewer.swmm.tables import Tables

_READ = """OPTIONS JUNCTIONS OUTFALLS STORAGE DIVIDERS CONDUITS PUMPS ORIFICES WEIRS OUTLETS XSECTIONS TRANSECTS
    STREETS LOSSES INFLOWS DWF CURVES TIMESERIES PATTERNS COORDINATES RAINGAGES SUBCATCHMENTS SUBAREAS INFILTRATION
    EVAPORATION"""
_NO_EFFECT_ON_FLOW = """TITLE REPORT MAP VERTICES POLYGONS SYMBOLS LABELS BACKDROP TAGS PROFILES POLLUTANTS LANDUSES
    COVERAGES LOADINGS BUILDUP WASHOFF TREATMENT"""
_ONLY_FOR_WHAT_IS_LEFT_OUT = "AQUIFERS GWF HYDROGRAPHS LID_CONTROLS INLETS TEMPERATURE"
_LEFT_OUT = {
    "CONTROLS": "Control rules",
    "GROUNDWATER": "Groundwater flows",
    "RDII": "Rainfall-dependent infiltration and inflow",
    "LID_USAGE": "Low impact development units",
    "SNOWPACKS": "Snow packs",
    "INLET_USAGE": "Street inlets",
    "ADJUSTMENTS": "Monthly adjustments",
    "FILES": "Hot start and interface files",
    "EVENTS": "Routing events",
}


def read_swmm(path: str | Path) -> SewerNetwork:
    """Read a file in US or SI units. The result's `notes` name whatever affects the flow and is not supported."""
    file = InpFile(str(path), read_text(path))
    if not file.lines("JUNCTIONS", "DIVIDERS", "STORAGE", "OUTFALLS"):
        raise InputError(Fault("has no [JUNCTIONS], [STORAGE] or [OUTFALLS]; give a SWMM 5 .inp file", file.name))
    _note_unread_sections(file)
    options = read_options(file)
    tables = Tables(file, options)
    nodes = read_nodes(file, options, tables)
    index = {node.id.upper(): position for position, node in enumerate(nodes)}
    links = LinkReader(file, options, tables, nodes).read()
    inflows = read_inflows(file, options, tables, index)
    subcatchments = read_subcatchments(file, options, tables, index)
    evaporation = read_evaporation(file, options, tables) if subcatchments else None
    if not file.lines("OUTFALLS"):
        file.note("There is no outfall, so water leaves only by overflowing")
    file.raise_faults()
    return SewerNetwork(
        nodes=_raise_rims(nodes, links),
        links=tuple(links),
        duration_s=options.duration_s,
        inflows=tuple(inflows),
        subcatchments=tuple(subcatchments),
        evaporation=evaporation,
        report_step_s=options.report_step_s,
        manhole_area_m2=options.manhole_area_m2,
        notes=file.notes,
        source=file.name,
    )


def _note_unread_sections(file: InpFile) -> None:
    known = [*f"{_READ} {_NO_EFFECT_ON_FLOW} {_ONLY_FOR_WHAT_IS_LEFT_OUT}".split(), *_LEFT_OUT]
    for section, lines in file.sections.items():
        if lines and section in _LEFT_OUT:
            names = [line.words[-1] for line in lines if line.key == "RULE"] or [line.id for line in lines]
            file.note(f"{_LEFT_OUT[section]} in [{section}] are not supported and are left out", *names)
        elif lines and section not in known:
            if near := [name for name in _READ.split() if section in (name[:-1], name + "S")]:
                lines[0].fault(f"there is no section [{section}]; call it [{near[0]}]")
            file.note("Unknown sections are left out", f"[{section}]{did_you_mean(section, known)}")


def _raise_rims(nodes: list[Node], links: list[Link]) -> tuple[Node, ...]:
    """As in SWMM, a junction reaches to the top of every conduit at it, and of every opening that leaves it."""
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
        replace(node, rim_depth_m=top_m - node.invert_level_m) if node.kind == "junction" else node
        for node, top_m in zip(nodes, tops_m, strict=True)
    )
