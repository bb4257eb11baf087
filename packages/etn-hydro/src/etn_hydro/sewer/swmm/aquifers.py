"""Groundwater: [AQUIFERS] and [GROUNDWATER]."""

from collections.abc import Mapping, Sequence

from etn_hydro.sewer.land import Aquifer
from etn_hydro.sewer.network import Node
from etn_hydro.sewer.swmm.keywords import fold
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import FOOT_M, Options


def read_aquifers(
    file: InpFile, options: Options, lands: Mapping[str, int], nodes: Sequence[Node]
) -> dict[str, Aquifer]:
    """The groundwater under each subcatchment that has any."""
    if "GROUNDWATER" in options.ignored or not (grounds := file.latest("AQUIFERS")):
        return {}
    index, aquifers = {fold(node.id): position for position, node in enumerate(nodes)}, {}
    for key, line in file.latest("GROUNDWATER").items():
        line.refer(0, "subcatchment", lands)
        node = line.refer(2, "node", index) or 0
        if ground := line.refer(1, "aquifer", grounds):
            aquifers[key] = _aquifer(line, ground, options, node, nodes[node].invert_level_m)
    for line in file.lines("GWF"):
        line.warn("Groundwater flows by the formulas in [GWF] are left out")
    return {key: aquifer for key, aquifer in aquifers.items() if aquifer.surface_m > 0}


def _aquifer(line: Line, ground: Line, options: Options, node: int, invert_m: float) -> Aquifer:
    unit_m, rate = options.length, options.rain / 3600
    # Flows are in cfs an acre, or in m³/s a hectare.
    flow_m_s = (FOOT_M**3 if unit_m == FOOT_M else 1.0) / options.land
    bottom_m = line.real(11, "the bottom elevation", ground.real(10, "the bottom elevation")) * unit_m
    outflow_exponent, inflow_exponent = (line.amount(i, "an exponent", most=30) for i in (5, 7))
    if ground.word(13):
        ground.note("Evaporation from aquifers follows no monthly pattern")
    return Aquifer(
        node=node,
        porosity=ground.positive(1, "the porosity"),
        wilting_point=ground.amount(2, "the wilting point"),
        field_capacity=ground.amount(3, "the field capacity"),
        conductivity_m_s=ground.amount(4, "the conductivity") * rate,
        conductivity_slope=ground.amount(5, "the conductivity slope"),
        tension_slope_m=ground.amount(6, "the tension slope") * unit_m,
        upper_evaporation_share=ground.amount(7, "the upper evaporation share"),
        evaporation_depth_m=ground.amount(8, "the evaporation depth") * unit_m,
        deep_loss_m_s=ground.real(9, "the seepage rate") * rate,
        bottom_level_m=bottom_m,
        surface_m=line.real(3, "the surface elevation") * unit_m - bottom_m,
        table_m=line.real(12, "the water table", ground.real(11, "the water table")) * unit_m - bottom_m,
        moisture=line.real(13, "the moisture", ground.real(12, "the moisture")),
        threshold_m=line.real(10, "the threshold elevation", invert_m / unit_m) * unit_m - bottom_m,
        outflow_coefficient=line.real(4, "A1") * flow_m_s / unit_m**outflow_exponent,
        outflow_exponent=outflow_exponent,
        inflow_coefficient=line.real(6, "A2") * flow_m_s / unit_m**inflow_exponent,
        inflow_exponent=inflow_exponent,
        joint_coefficient=line.real(8, "A3") * flow_m_s / unit_m**2,
        fixed_depth_m=max(line.real(9, "the surface water depth"), 0) * unit_m,
    )
