"""Inlet control of culverts, by the equations of the FHWA's Hydraulic Design of Highway Culverts (HDS 5), in feet."""

import numpy as np

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Section
from etn_hydro.sewer.sections import widths
from etn_hydro.sewer.swmm.options import FOOT_M

# The form of the equation, K, M, c and Y for SWMM's culvert codes 1 to 57.
_TABLE = """
    1,.0098,2,.0398,.67     1,.0018,2,.0292,.74     1,.0045,2,.0317,.69     1,.0078,2,.0379,.69
    1,.021,1.33,.0463,.75   1,.034,1.5,.0553,.54    1,.0018,2.5,.03,.74     1,.0018,2.5,.0243,.83
    1,.026,1,.0347,.81      1,.061,.75,.04,.8       1,.061,.75,.0423,.82    2,.51,.667,.0309,.8
    2,.486,.667,.0249,.83   2,.515,.667,.0375,.79   2,.495,.667,.0314,.82   2,.486,.667,.0252,.865
    2,.545,.667,.04505,.73  2,.533,.667,.0425,.705  2,.522,.667,.0402,.68   2,.498,.667,.0327,.75
    2,.497,.667,.0339,.803  2,.493,.667,.0361,.806  2,.495,.667,.0386,.71   2,.497,.667,.0302,.835
    2,.495,.667,.0252,.881  2,.493,.667,.0227,.887  1,.0083,2,.0379,.69     1,.0145,1.75,.0419,.64
    1,.034,1.5,.0496,.57    1,.01,2,.0398,.67       1,.0018,2.5,.0292,.74   1,.0045,2,.0317,.69
    1,.01,2,.0398,.67       1,.0018,2.5,.0292,.74   1,.0095,2,.0317,.69     1,.0083,2,.0379,.69
    1,.03,1,.0463,.75       1,.034,1.5,.0496,.57    1,.03,1.5,.0496,.57     1,.0088,2,.0368,.68
    1,.003,2,.0269,.77      1,.03,1.5,.0496,.57     1,.0088,2,.0368,.68     1,.003,2,.0269,.77
    1,.0083,2,.0379,.69     1,.03,1,.0473,.75       1,.034,1.5,.0496,.57    2,.534,.555,.0196,.9
    2,.519,.64,.021,.9      2,.536,.622,.0368,.83   2,.5035,.719,.0478,.8   2,.547,.8,.0598,.75
    2,.475,.667,.0179,.97   2,.56,.667,.0446,.85    2,.56,.667,.0378,.87    2,.5,.667,.0446,.65
    2,.5,.667,.0378,.71
"""
_INLETS = {code: [float(value) for value in row.split(",")] for code, row in enumerate(_TABLE.split(), start=1)}
_MITRED = (5, 37, 46)
_OPEN_UP_TO, _DROWNED_FROM = 0.95, 4.0
"""A depth over the height, and a flow over A √D. A straight line joins the two states."""


def inlet_rating(code: int, section: Section, slope: float) -> Curve | None:
    """The flow in m³/s over the depth in m at the inlet; None for a code that is not a culvert's."""
    if code not in _INLETS:
        return None
    form, k, m, c, y = _INLETS[code]
    height_m = section.height_m
    unit_m3_s = section.area_m2[-1] * np.sqrt(height_m * FOOT_M)
    by_slope = (0.7 if code in _MITRED else -0.5) * abs(slope)
    if form == 1:
        mean_depth_m = section.area_m2 / widths(section)
        flow = np.maximum.accumulate(section.area_m2 * np.sqrt(GRAVITY * mean_depth_m) / unit_m3_s)
        depth = np.maximum.accumulate((section.depth_m + mean_depth_m / 2) / height_m + k * flow**m + by_slope)
    else:
        depth = np.linspace(0, 1, 65) ** 2
        flow = (depth / k) ** (1 / m)
    low, drowned = _OPEN_UP_TO * np.linspace(0, 1, 33) ** 2, _DROWNED_FROM * np.geomspace(1, 12, 60)
    depths = np.append(low, c * drowned**2 + y + by_slope)
    flows = np.concatenate(([0], np.interp(low[1:], depth, flow), drowned))
    return Curve(np.maximum.accumulate(depths) * height_m, np.maximum.accumulate(flows) * unit_m3_s)
