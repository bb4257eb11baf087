"""Deadlines, and the one way in which every package runs SCIP."""

import contextlib
import math
import threading
import time
from concurrent import futures
from typing import Any


class Deadline:
    """A moment by which to be done."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def seconds(self) -> float:
        """The time left."""
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        """Whether no time is left."""
        return self.seconds == 0

    def part(self, share: float, at_most_s: float = math.inf) -> "Deadline":
        """An earlier deadline, after this share of the time left."""
        return Deadline(min(share * self.seconds, at_most_s))


def optimize(model: Any, deadline: Deadline) -> str:
    """Solve a PySCIPOpt model, or go on solving it, until the deadline, and return SCIP's status.

    Ctrl-C stops SCIP and is raised again, with the model left readable.
    """
    # SCIP's own handler prints to stdout and can lose a Ctrl-C, so SCIP works in a thread while Python listens.
    solving = model.getStageName() == "SOLVING"
    seconds = deadline.seconds + (model.getSolvingTime() if solving else 0.0)
    model.setParams({"misc/catchctrlc": False, "limits/time": min(seconds, 1e20)})
    finished: futures.Future[None] = futures.Future()
    try:
        threading.Thread(target=_run, args=(model, finished)).start()
        while not futures.wait([finished], 0.1).done:  # An endless wait cannot be interrupted on Windows.
            pass
    except KeyboardInterrupt:
        while not finished.cancel() and not finished.done():
            with contextlib.suppress(BaseException):  # SCIP refuses in some stages, and Ctrl-C may come again.
                futures.wait([finished], 0.01)
                model.interruptSolve()
        raise
    finished.result()
    return str(model.getStatus())


def _run(model: Any, finished: futures.Future[None]) -> None:
    if finished.set_running_or_notify_cancel():
        try:
            finished.set_result(model.optimizeNogil())
        except Exception as error:
            finished.set_exception(error)
