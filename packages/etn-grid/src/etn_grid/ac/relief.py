"""Re-dispatch of one radial island by sweeps: correct the setting by a small linear programme, solve, and repeat.

A state counts only once a sweep has shown that it meets the limits. So the shedding is enough, however rough the steps.
"""

from dataclasses import replace

import numpy as np
from etn_contracts import Deadline

from etn_grid.ac.correction import Corrector
from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island
from etn_grid.ac.limits import Limits
from etn_grid.ac.program import require_time
from etn_grid.ac.sweep import Flow, Setting, Sweeps

_STEPS = 40
_THRIFTY_STEPS = 8
"""The first steps may bring load back. The later ones only mend what is still broken, and so come to an end."""
_WORTH_A_STEP = 0.01
"""Of the cost."""
_HALVINGS = 8


def relieve(
    island: Island, planned: Solution | None, limits: Limits, deadline: Deadline, thrift: Deadline
) -> Solution | None:
    """A state within the limits, or else the nearest found; None if the island must stay dark.

    After `thrift`, the first sound state will do. Raises `OutOfTimeError` if there is none by the `deadline`.
    """
    sweeps = Sweeps(island)
    flow = _first_flow(sweeps, planned, limits)
    if flow is None:
        return None
    corrector, best, least = Corrector(sweeps, limits, flow), None, np.inf
    for step in range(_STEPS):
        solution, thrifty = sweeps.solution(flow), step < _THRIFTY_STEPS and not thrift.passed
        sound = not limits.broken_by(solution)
        if sound and solution.cost_per_h < least:
            best, least = solution, solution.cost_per_h
        if best and not (least and thrifty) and (sound or deadline.passed):
            break
        require_time(deadline)
        setting = corrector.corrected(flow, deadline, may_restore=thrifty)
        saving = corrector.cost_per_h(flow.setting) - corrector.cost_per_h(setting)
        if (sound and saving < _WORTH_A_STEP * least) or _same(setting, flow.setting):
            break
        flow = _towards(sweeps, flow, setting)
    if best is None:
        require_time(deadline)
    return best or (sweeps.solution(flow) if island.substations else None)


def _first_flow(sweeps: Sweeps, planned: Solution | None, limits: Limits) -> Flow | None:
    """The planned state with every output within its limits. Where that collapses, less and less of it."""
    island, tree = sweeps.island, sweeps.tree
    level_pu = max(island.substations.values(), default=(limits.v_min_pu + limits.v_max_pu) / 2)
    setting = sweeps.planned(float(planned.voltage_pu[tree.bus[0]]) if planned else level_pu)
    if planned:
        setting = replace(setting, taps=np.array([planned.tap_ratio[line.id] for line in tree.regulators.values()]))
    for share in (*(0.5**halving for halving in range(_HALVINGS)), 0.0):
        outputs = [s.nearest(share * mva) for s, mva in zip(island.sources, setting.output_mva.tolist(), strict=True)]
        shed = (1 - share) * (sweeps.load_mva != 0)
        if flow := sweeps.solve(replace(setting, output_mva=np.array(outputs), shed=shed)):
            return flow
    return None


def _towards(sweeps: Sweeps, flow: Flow, wanted: Setting) -> Flow:
    """Go as far towards a setting as the voltage does not collapse."""
    now = flow.setting
    for _ in range(_HALVINGS):
        if reached := sweeps.solve(wanted, near=flow):
            return reached
        wanted = Setting(
            (now.level_pu + wanted.level_pu) / 2,
            (now.taps + wanted.taps) / 2,
            (now.output_mva + wanted.output_mva) / 2,
            (now.shed + wanted.shed) / 2,
        )
    return flow


def _same(one: Setting, other: Setting) -> bool:
    return all(np.allclose(vars(one)[name], value, rtol=0, atol=1e-9) for name, value in vars(other).items())
