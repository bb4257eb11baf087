"""The surfaces through which tanks and conduits lose water to the ground and the air."""

import numpy as np

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.network import Conduit, Node, Section
from etn_hydro.sewer.packing import CurveTable, Fields
from etn_hydro.sewer.sections import widths


class Leaks:
    def __init__(self, curves: CurveTable, *, evaporating: bool) -> None:
        self.rows: list[Fields] = []
        self._curves, self._evaporating = curves, evaporating
        self._widths: dict[Section, Curve] = {}

    def add_tank(self, point: int, tank: Node) -> None:
        """The floor soaks under the whole depth, and the banks under half of it."""
        if (area := tank.plan_area) is None:
            return
        place = {"point": point, "bed": tank.invert_level_m, "scale": 1.0}
        if tank.evaporation_share and self._evaporating:
            self.rows.append(place | self._curves.span(area) | {"evaporation_share": tank.evaporation_share})
        if soil := tank.seepage:
            place |= {"conductivity": soil.min_rate_m_s, "suction": soil.suction_m, "deficit": soil.moisture_deficit}
            floor_m2 = max(float(area.at(0)), 0.0)
            banks = Curve(area.x, np.maximum(np.maximum.accumulate(area.y) - floor_m2, 0))
            self.rows.append(place | self._curves.span(Curve.through([0], [floor_m2])) | {"head_share": 1.0})
            self.rows.append(place | self._curves.span(banks) | {"head_share": 0.5})

    def add_conduit(self, point: int, conduit: Conduit, bed_level_m: float, length_m: float) -> None:
        """Water seeps straight down, so through the greatest width that it fills."""
        section = conduit.section
        evaporates = self._evaporating and not section.closed
        if not (conduit.seepage_m_s or evaporates):
            return
        if section not in self._widths:
            self._widths[section] = Curve(section.depth_m, np.append(0, np.maximum.accumulate(widths(section))[1:]))
        place = {"point": point, "bed": bed_level_m, "scale": length_m} | self._curves.span(self._widths[section])
        self.rows.append(place | {"conductivity": conduit.seepage_m_s, "evaporation_share": evaporates})
