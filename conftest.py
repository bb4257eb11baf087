import gc
import os
import signal
from pathlib import Path

import pytest

NEVER_PLAN = ("etn-contracts", "etn-grid", "etn-hydro", "etn-robust", "etn-transport")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("ETN_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ETN_REFERENCE_DATA does not name the folder of outside reference data")
    return Path(folder)


def pytest_collection_modifyitems(items):
    """Workers start evenly spread over the list. So the first compiles the planner, and the others need not wait."""

    def place(item):
        package = next((part for part in item.path.parts if part in NEVER_PLAN), None)
        return {None: 0, "etn-hydro": 2}.get(package, 1)

    items.sort(key=place)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with it ignored, and a test that interrupts a solver would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module", autouse=True)
def survivors_are_not_collected_again():
    """Compiled kernels and imports leave millions of objects, which each full collection would walk through."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def kernels_compile_once(tmp_path_factory):
    """A worker that needs a kernel which another is compiling waits, and then finds it in numba's cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ or os.name != "posix":
        yield
        return
    import fcntl

    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    shared, compile_now = tmp_path_factory.getbasetemp().parent, Dispatcher.compile

    def compile_in_turn(kernel, signature):
        if kernel.stats.cache_path is None:
            return compile_now(kernel, signature)
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}.lock"
        with global_compiler_lock, (shared / name).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_now(kernel, signature)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "compile", compile_in_turn)
        yield
