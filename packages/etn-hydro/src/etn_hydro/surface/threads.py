"""Choosing between one thread and several. Both give the same result, bit for bit."""

import time
from collections.abc import Callable
from typing import Generic, TypeVar

import numba

Step = TypeVar("Step")
Speeds = TypeVar("Speeds")

_CELLS_PER_THREAD = 20_000
_SHORTEST_SPELL_S, _LONGEST_SPELL_S = 0.01, 2.0


def thread_count(cells: int, threads: int | None) -> int:
    """As many as asked for, or else as have enough to do; never more than the machine has."""
    return int(max(1, min(threads or cells // _CELLS_PER_THREAD, numba.config.NUMBA_NUM_THREADS)))


def band_count(threads: int) -> int:
    """Several bands a thread, so that a fast core can take work off a slow one."""
    return 1 if threads == 1 else 6 * threads


class Sweeper(Generic[Step, Speeds]):
    """Runs a step's kernel, `alone` or `shared` with threads taking one band after another.

    Threads wait for one another at every step, so on a busy machine they can be twenty times slower than one alone.
    Whenever they are slower, one thread takes over for a spell, which doubles while they stay slower.
    """

    def __init__(self, alone: Callable[[Step], Speeds], shared: Callable[[Step], Speeds], threads: int) -> None:
        self._run_alone, self._run_shared = alone, shared
        self.threads = threads
        self._shared = self.threads > 1
        self._lone_step_s = self._spent_s = 0.0
        self._lone_spell_s = _SHORTEST_SPELL_S
        self._steps = 0

    def load(self, no_step: Step) -> Speeds:
        """Compile or load the kernels by a step of no length, and learn how long one thread takes."""
        speeds = self._run_alone(no_step)
        if self.threads > 1:
            numba.set_num_threads(self.threads)
            if not self._lone_step_s:
                began = time.perf_counter()
                self._run_alone(no_step)
                self._lone_step_s = time.perf_counter() - began
                speeds = self._run_shared(no_step)
        return speeds

    def __call__(self, step: Step) -> Speeds:
        began = time.perf_counter()
        if self._shared:
            with numba.parallel_chunksize(1):
                speeds = self._run_shared(step)
        else:
            speeds = self._run_alone(step)
        self._spent_s += time.perf_counter() - began
        self._steps += 1
        if self.threads > 1 and self._spent_s > (_SHORTEST_SPELL_S if self._shared else self._lone_spell_s):
            self._end_spell()
        return speeds

    def _end_spell(self) -> None:
        step_s = self._spent_s / self._steps
        if self._shared:
            self._shared = step_s < self._lone_step_s
            self._lone_spell_s = _SHORTEST_SPELL_S if self._shared else min(2 * self._lone_spell_s, _LONGEST_SPELL_S)
        else:
            self._shared, self._lone_step_s = True, step_s
        self._spent_s, self._steps = 0.0, 0
