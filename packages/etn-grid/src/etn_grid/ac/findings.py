"""Write down what the AC check found, island by island and in total."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island
from etn_grid.ac.limits import Limits
from etn_grid.ac.remedy import Remedies
from etn_grid.ac.results import OUT_OF_TIME, AcCheck, AcState, IslandCheck, Violation

_NEGLIGIBLE_KW = 1e-3
_MOST_VOLTAGES = 200


class Findings:
    """`planned` lacks the islands that time did not reach, and `broken` has what the others break as planned."""

    def __init__(
        self,
        islands: Sequence[Island],
        planned: Mapping[Island, Solution | None],
        broken: Mapping[Island, Sequence[Violation]],
        remedies: Remedies,
        limits: Limits,
        every_voltage: bool,
    ) -> None:
        self._islands, self._planned, self._broken, self._remedies = islands, planned, broken, remedies
        self._limits, self._every_voltage = limits, every_voltage
        sound = {
            i: solution for i, solution in planned.items() if solution and not broken[i] and i not in remedies.open
        }
        self._final = {island: None for island in islands if not island.leader} | sound | remedies.final
        unknown = [island for island in islands if island not in self._final]
        self._remaining = limits.violations([solution for solution in self._final.values() if solution], unknown)
        self._states: dict[object, AcState] = {}

    def check(self, unopened: Sequence[int]) -> AcCheck:
        """`unopened` are the periods that time did not reach at all."""
        islands, hours = [self._island(island) for island in self._islands], self._limits.hours
        unchecked = sorted({*unopened, *(island.period for island in islands if not island.checked)})
        storm = [pair for pair in zip(self._islands, islands, strict=True) if pair[0].period > 0]
        shed_mwh = [
            (island.buses[island.wiring.position[bus]].weight, kw * hours[island.period] / 1000)
            for island, found in storm
            for bus, kw in found.extra_shed_kw.items()
        ]
        totals = {
            "extra_shed_mwh": sum(mwh for _, mwh in shed_mwh),
            "extra_cost": sum(weight * mwh for weight, mwh in shed_mwh),
            "pre_storm_shed_kw": sum(sum(island.extra_shed_kw.values()) for island in islands if island.period == 0),
            "loss_mwh": sum(found.final.loss_kw * hours[found.period] for _, found in storm if found.final) / 1000,
        }
        planned = [island.planned for island in islands if island.planned]
        loadings = [state.max_loading_percent for state in planned if state.max_loading_percent is not None]
        return AcCheck(
            status="failed" if unchecked else _status(islands),
            **(dict.fromkeys(totals) if unchecked else totals),
            min_voltage_pu=min((state.min_voltage_pu for state in planned), default=None),
            max_voltage_pu=max((state.max_voltage_pu for state in planned), default=None),
            max_loading_percent=max(loadings, default=None),
            islands=tuple(islands),
            solver_message=(self._remedies.failure or OUT_OF_TIME) if unchecked else "",
            unchecked_periods=tuple(unchecked),
        )

    def _island(self, island: Island) -> IslandCheck:
        planned, final, checked = self._planned.get(island), self._final.get(island), island in self._final
        return IslandCheck(
            period=island.period,
            buses=island.wiring.bus_ids,
            sources=tuple(source.planned.id for source in island.sources if source.planned.kind != "capacitor"),
            load_kw=1000 * island.load_mva.real.sum(),
            grid_forming=island.leader is not None,
            planned=self._state(planned, self._broken[island]) if planned else None,
            final=self._state(final, self._remaining[island]) if final else None,
            extra_shed_kw=_extra_shed_kw(island, final) if checked else {},
            redispatched_by=self._remedies.method.get(island),
            checked=checked,
        )

    def _state(self, solution: Solution, violations: Sequence[Violation]) -> AcState:
        """Like periods share their arrays, and so their record."""
        key = (id(solution.voltage_pu), *violations)
        if key not in self._states:
            outputs = zip(solution.island.sources, solution.output_mva.tolist(), strict=True)
            rating_mva = solution.island.wiring.rating_mva
            loading = (solution.flow_mva / rating_mva)[np.isfinite(rating_mva)]
            self._states[key] = AcState(
                loss_kw=solution.loss_kw.sum(),
                min_voltage_pu=solution.voltage_pu.min(),
                max_voltage_pu=solution.voltage_pu.max(),
                max_loading_percent=100 * loading.max() if loading.size else None,
                voltage_pu=self._voltages(solution),
                injections=tuple(s.planned.model_copy(update={"p_mw": x.real, "q_mvar": x.imag}) for s, x in outputs),
                violations=tuple(violations),
                tap_ratio=dict(solution.tap_ratio),
            )
        return self._states[key]

    def _voltages(self, solution: Solution) -> dict[str, float]:
        wiring, voltage_pu = solution.island.wiring, solution.voltage_pu.round(8)
        if self._every_voltage or len(voltage_pu) <= _MOST_VOLTAGES:
            return dict(zip(wiring.bus_ids, voltage_pu.tolist(), strict=True))
        sources = (wiring.position[source.planned.bus] for source in solution.island.sources)
        return {
            wiring.bus_ids[n]: voltage_pu[n] for n in (*sources, int(voltage_pu.argmin()), int(voltage_pu.argmax()))
        }


def _extra_shed_kw(island: Island, solution: Solution | None) -> dict[str, float]:
    shed_kw = 1000 * island.load_mva.real * (solution.shed_fraction if solution else 1.0)
    return {island.wiring.bus_ids[bus]: shed_kw[bus] for bus in np.flatnonzero(shed_kw > _NEGLIGIBLE_KW).tolist()}


def _status(islands: Sequence[IslandCheck]) -> Literal["passed", "redispatched", "extra_shedding", "violated"]:
    if any(island.final and island.final.violations for island in islands):
        return "violated"
    if any(island.extra_shed_kw for island in islands):
        return "extra_shedding"
    return "passed" if all(island.planned and not island.planned.violations for island in islands) else "redispatched"
