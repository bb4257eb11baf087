"""The AC state of islands with the loads, outputs and voltages of the plan."""

from dataclasses import replace

from etn_contracts import Deadline, Operation

from etn_grid.ac.equations import Solution
from etn_grid.ac.flow import solve_flows
from etn_grid.ac.islands import Island, Source
from etn_grid.ac.limits import Limits
from etn_grid.ac.program import NoSolutionError, require_time
from etn_grid.ac.sweep import Sweeps


class PlannedFlows:
    """Solves an island once for all the periods in which it is alike."""

    def __init__(self, limits: Limits, deadline: Deadline) -> None:
        self._limits, self._deadline = limits, deadline
        self._known: dict[object, Solution | None] = {}

    def solve(self, island: Island, leader: Source, operation: Operation) -> Solution | None:
        """None if there is no solution. Raises `OutOfTimeError`."""
        level_pu, held_pu = self._voltages(island, leader, operation)
        key = (island.likeness, level_pu, *held_pu.items())
        if key not in self._known:
            require_time(self._deadline)
            if island.wiring.radial:
                sweeps = Sweeps(island)
                flow = sweeps.solve(sweeps.planned(level_pu), held_pu)
                self._known[key] = sweeps.solution(flow) if flow else None
            else:
                self._known[key] = self._meshed(island, {} if island.substations else {leader.key: level_pu})
        solution = self._known[key]
        return solution and replace(solution, island=island)

    def _voltages(self, island: Island, leader: Source, operation: Operation) -> tuple[float, dict[int, float]]:
        """What the leader holds, and each regulator on its far side, by its place in the tree.

        The linear model leaves the level of an island without a substation free, so its profile is centred in the band.
        """
        wiring, root, planned_pu, shift_pu = island.wiring, leader.planned.bus, operation.voltage_pu, 0.0
        if not island.substations:
            profile = [planned_pu.get(bus, 1.0) for bus in wiring.bus_ids]
            shift_pu = (self._limits.v_min_pu + self._limits.v_max_pu - min(profile) - max(profile)) / 2
        held_pu = {}
        if wiring.radial and wiring.regulators:
            tree = wiring.tree(root)
            for place, line in tree.regulators.items():
                if line.id in operation.tap_ratio and (bus := wiring.bus_ids[tree.bus[place]]) in planned_pu:
                    held_pu[place] = planned_pu[bus] + shift_pu
        return island.substations.get(root) or planned_pu.get(root, 1.0) + shift_pu, held_pu

    def _meshed(self, island: Island, held_pu: dict[tuple[str, str], float]) -> Solution | None:
        require_time(self._deadline, len(island.buses))
        try:
            return solve_flows([island], [held_pu], deadline=self._deadline)[0]
        except NoSolutionError:
            return None
