"""Evaporation, and the monthly adjustments to it, to the rain and to the soil."""

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.swmm.keywords import keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.tables import Tables

_SOURCES = ("CONSTANT", "MONTHLY", "TIMESERIES", "TEMPERATURE", "FILE", "RECOVERY", "DRY_ONLY")
_BY_SUBCATCHMENT = ("N-PERV", "DSTORE", "INFIL")


class Climate:
    def __init__(self, file: InpFile, options: Options, tables: Tables) -> None:
        self._file, self._options, self._tables = file, options, tables
        self._settings = {line.choice(0, "the setting", _SOURCES): line for line in file.lines("EVAPORATION")}
        self._adjustments: dict[tuple[str, str], Line] = {}
        for line in file.lines("ADJUSTMENTS"):
            kind = line.word(1) and line.choice(0, "the kind", ("TEMP", "EVAP", "RAIN", "CONDUCT", *_BY_SUBCATCHMENT))
            self._adjustments[kind, line.word(1) if kind in _BY_SUBCATCHMENT else ""] = line
        self.rain_factors = self._by_month("RAIN", 1.0)
        conductivities, recovery = self._by_month("CONDUCT", 1.0), self._settings.get("RECOVERY")
        self.conductivity_factor = self._at_start(np.where(conductivities > 0, conductivities, 1.0), "CONDUCTIVITY")
        self.recovery_factor = self._at_start(tables.monthly(recovery, 1), "RECOVERY") if recovery else 1.0
        self.evaporates_in_rain = not ("DRY_ONLY" in self._settings and self._settings["DRY_ONLY"].yes(1, "the value"))

    def _by_month(self, kind: str, default: float) -> Floats:
        line = self._adjustments.get((kind, ""))
        return _twelve(line) if line else np.full(12, default)

    def land_factor(self, kind: str, land: Line, default: float = 1.0) -> float:
        """What a subcatchment's own pattern does to its soil's roughness, storage or infiltration."""
        line = self._adjustments.get((kind, land.key))
        return max(self._at_start(self._tables.monthly(line, 2), kind), 0.0) if line else default

    def _at_start(self, factors: Floats, name: str) -> float:
        month = self._tables.month
        during = factors[month.y[month.x < max(self._options.duration_s, 1)].astype(int)]
        if np.ptp(during):
            self._file.warn("Monthly adjustments to the soil keep the value of the run's first month", name)
        return float(during[0])

    def evaporation(self) -> Curve | None:
        """In m/s over time. The last line that gives rates counts."""
        lines = [line for kind, line in self._settings.items() if kind not in ("RECOVERY", "DRY_ONLY", "")]
        if not lines and ("EVAP", "") not in self._adjustments:
            return None
        month, rates = self._tables.month, self._rates(max(lines, key=lambda line: line.number) if lines else None)
        edges_s = np.union1d(month.x, rates.x)
        middles_s = (edges_s[1:] + edges_s[:-1]) / 2
        by_day = rates.at(middles_s) + self._by_month("EVAP", 0.0)[month.at(middles_s).astype(int)]
        return Curve.steps(edges_s, by_day.clip(min=0) * self._options.rain / 86400)

    def _rates(self, line: Line | None) -> Curve:
        kind, month = keyword(line.key, _SOURCES) if line else "", self._tables.month
        if line and kind == "CONSTANT":
            return Curve.through([0], [line.real(1, "the rate")])
        if line and kind == "MONTHLY":
            return Curve(month.x, _twelve(line)[month.y.astype(int)])
        if line and kind == "TIMESERIES":
            series = self._tables.series(line, 1)
            return Curve.steps(np.append(series.x, series.x[-1] + 1), series.y)
        if line:
            self._file.warn("Evaporation from a climate file or from temperatures is left out; give MONTHLY rates")
        return Curve.through([0], [0])


def _twelve(line: Line) -> Floats:
    return np.array([line.real(index, "a month's value") for index in range(1, 13)])
