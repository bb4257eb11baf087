"""A modest fleet, sized to the feeder's load."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from etn_contracts import Feeder, Vehicle

_SIZES_KW = (20, 50, 100, 250, 500, 1000, 2000)
_SHARE_OF_LOAD = 0.06
_GENERATORS, _BATTERIES, _TRUCKS = 3, 1, 2
_BATTERY_HOURS = 2
_DRAIN_M_PER_H = 0.3
_SETUP_MIN = 10
_PUMP_M3_H = 2000
_TANK_H, _FUEL_L_PER_KWH = 16, 0.3


@dataclass(frozen=True)
class Fleet:
    """Vehicles of one kind are alike, which keeps the optimisation small."""

    power_kw: float
    trucks: int
    for_days: bool
    """Whether it has tanks, and pumps that drain by the area of a pond."""

    @property
    def size(self) -> int:
        return _GENERATORS + _BATTERIES + self.trucks

    @property
    def _tank_l(self) -> int:
        return math.ceil(round(_TANK_H * _FUEL_L_PER_KWH * self.power_kw, 6))

    def capacities_kw(self, intakes_kw: Mapping[str, float]) -> dict[str, float]:
        """Of a connection point at each bus whose lines take a vehicle: room for two, if they take that much."""
        return {
            bus: max(int(min(kw, 2 * self.power_kw)), self.power_kw)
            for bus, kw in intakes_kw.items()
            if kw >= self.power_kw
        }

    def vehicles(self, depot: str) -> tuple[Vehicle, ...]:
        electric = {"power_kw": self.power_kw, "reactive_kvar": 0.75 * self.power_kw}
        energy_kwh = _BATTERY_HOURS * self.power_kw
        tank = {"tank_l": self._tank_l, "fuel_l_per_kwh": _FUEL_L_PER_KWH} if self.for_days else {}
        pump = {"pump_m3_h": _PUMP_M3_H} if self.for_days else {"drain_m_per_h": _DRAIN_M_PER_H}
        builds = (
            ("generator", _GENERATORS, electric | tank),
            ("battery", _BATTERIES, electric | {"energy_kwh": energy_kwh, "reserve_kwh": 0.1 * energy_kwh}),
            ("drainage", self.trucks, pump),
        )
        return tuple(
            Vehicle.model_validate({"id": f"{kind}-{k}", "kind": kind, "depot": depot, "setup_min": _SETUP_MIN} | build)
            for kind, count, build in builds
            for k in range(1, count + 1)
        )

    def assumption(self, depot: str) -> str:
        rate = f"{_PUMP_M3_H:,} m³/h" if self.for_days else f"{_DRAIN_M_PER_H} m/h"
        tank = f" A generator's tank of {self._tank_l:,} L lasts {_TANK_H} h at full power." if self.for_days else ""
        trucks = f"{self.trucks} drainage trucks of {rate}" if self.trucks else "no drainage truck"
        return (
            f"Fleet (vehicles.csv): {_GENERATORS} generators and {_BATTERIES} battery of {self.power_kw:g} kW, and "
            f"{trucks}, all kept at node {depot}.{tank} Replace them with your own."
        )


def propose_fleet(feeder: Feeder, intakes_kw: Mapping[str, float], *, drainage: bool, for_days: bool) -> Fleet:
    """Each power vehicle has the usual size that is nearest to 6 % of the load, and that most of the lines take."""
    wanted_kw = 1000 * _SHARE_OF_LOAD * sum(bus.p_mw for bus in feeder.buses)
    most_kw = statistics.median_low(intakes_kw.values())
    sizes: list[float] = [size for size in _SIZES_KW if size <= most_kw] or [most_kw]
    return Fleet(min(sizes, key=lambda size: abs(math.log(size / wanted_kw))), _TRUCKS if drainage else 0, for_days)
