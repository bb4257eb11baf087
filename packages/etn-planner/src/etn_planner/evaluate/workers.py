"""Running samples in this process, on local processes or on a Dask cluster. They come back in any order."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from etn_contracts import Fault, InputError

from etn_planner.evaluate.samples import Sample, solve_sample

CONNECT_S = 10
FIRST_WORKER_S = 60
# Each process takes a second or two and some 200 MB to start.
SAMPLES_PER_PROCESS = 4
MOST_PROCESSES = 16


def on_processes(job_json: str, count: int, workers: int | None) -> Generator[Sample, None, None]:
    processes = min(workers, count) if workers else min(_cores(), MOST_PROCESSES, count // SAMPLES_PER_PROCESS)
    if processes <= 1:
        yield from (solve_sample(job_json, index) for index in range(count))
        return
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(processes, context, _start_worker) as pool:
        try:
            with _ctrl_c_held_back():
                futures = [pool.submit(solve_sample, job_json, index) for index in range(count)]
            yield from (future.result() for future in as_completed(futures))
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            if not isinstance(error, BrokenProcessPool):
                raise
            message = (
                "a worker process died. If memory ran out, use fewer; in a script, call evaluate_plan under "
                '`if __name__ == "__main__":`'
            )
            raise InputError(Fault(message, place="workers")) from None


@contextmanager
def cluster(scheduler: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, once that has a worker."""
    try:
        from distributed import Client
    except ModuleNotFoundError:
        message = 'needs Dask, which comes with the extra "dask" of etn-planner; or run: pip install distributed'
        raise InputError(Fault(message, place="scheduler")) from None
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        message = f'no Dask scheduler answers at "{scheduler}"; start one, and give its address as tcp://HOST:PORT'
        raise InputError(Fault(message, place="scheduler")) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            message = f'"{scheduler}" has had no worker for {FIRST_WORKER_S} s; start some with `dask worker`'
            raise InputError(Fault(message, place="scheduler")) from None
        yield client


def on_cluster(job_json: str, count: int, client: Any) -> Generator[Sample, None, None]:
    import distributed

    # A task and not scattered data, so that the scheduler can make it again if the worker that holds it is lost.
    job = client.submit(str, job_json, pure=False)
    futures = [client.submit(solve_sample, job, index, pure=False) for index in range(count)]
    try:
        for future in distributed.as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            yield future.result()
    except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
        message = f"the cluster failed ({error}); check that it is up, and has the same etn on scheduler and workers"
        raise InputError(Fault(message, place="scheduler")) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes that start in here never see Ctrl-C: not during their imports, and not through SCIP's handler."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    """End this process, even in mid-solve, if its parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
