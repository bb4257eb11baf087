"""Choosing between one thread and several. Both give the same result, bit for bit."""

import time

import numba
from numpy import float32 as f32

from etn_hydro.surface.state import Bands, Cells, Edges
from etn_hydro.surface.sweep import Step, sweep, sweep_in_parallel

_CELLS_PER_THREAD = 20_000
_TRIAL_S, _SPELL_S = 0.05, 1.0


def thread_count(cells: int, threads: int | None) -> int:
    """As many as asked for, or else as have enough to do; never more than the machine has."""
    return int(max(1, min(threads or cells // _CELLS_PER_THREAD, numba.config.NUMBA_NUM_THREADS)))


class Sweeper:
    """Runs the sweep with a thread for each band.

    Threads wait for one another at every step, so on a busy machine they are several times slower than one alone. If
    `adaptive`, it tries the other way briefly every second, and keeps the faster.
    """

    def __init__(self, cells: Cells, edges: Edges, bands: Bands, *, adaptive: bool) -> None:
        self._arrays = cells, edges, bands
        self.threads = len(bands.speed_m_s)
        self._adaptive = adaptive and self.threads > 1
        self._kernel, self._other = (sweep_in_parallel, sweep) if self.threads > 1 else (sweep, sweep)
        self._rival_step_s: float | None = None
        self._left_s = self._spell_s = _TRIAL_S
        self._steps = 0

    def load(self, no_step: Step) -> tuple[f32, f32]:
        """Compile or load the kernels, by a step of no length."""
        if self.threads > 1:
            numba.set_num_threads(self.threads)
        if self._adaptive:
            self._other(*self._arrays, no_step)
        return self._kernel(*self._arrays, no_step)

    def __call__(self, step: Step) -> tuple[f32, f32]:
        began = time.perf_counter()
        speeds = self._kernel(*self._arrays, step)
        self._left_s -= time.perf_counter() - began
        self._steps += 1
        if self._adaptive and self._left_s < 0:
            self._end_spell((self._spell_s - self._left_s) / self._steps)
        return speeds

    def _end_spell(self, step_s: float) -> None:
        was_trial = self._rival_step_s is not None
        if self._rival_step_s is None or step_s > self._rival_step_s:
            self._kernel, self._other = self._other, self._kernel
        self._rival_step_s = None if was_trial else step_s
        self._left_s = self._spell_s = max(_SPELL_S, 20 * step_s) if was_trial else _TRIAL_S
        self._steps = 0
