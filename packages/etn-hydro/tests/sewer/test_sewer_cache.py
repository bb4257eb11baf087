import inspect
import zlib
from pathlib import Path

from etn_hydro.kernel_cache import kernel_sources
from etn_hydro.sewer.hydrology.shedding import shed
from etn_hydro.sewer.stepping import advance


def test_the_cache_is_named_after_every_file_that_a_kernel_draws_on():
    """Checked against what the kernels' modules really hold, and not against their import lines."""
    for kernel in (advance, shed):
        called, waiting = set(), [kernel.py_func]
        while waiting:
            if (function := waiting.pop()) not in called:
                called.add(function)
                found = (function.__globals__.get(name) for name in function.__code__.co_names)
                waiting += [item for item in found if inspect.isfunction(item)]
        sources = kernel_sources(Path(inspect.getfile(kernel.py_func)))
        assert len(called) > 10
        assert {Path(inspect.getfile(function)) for function in called} <= sources.keys()
        assert kernel.py_func.__qualname__.endswith(f"{zlib.crc32(b''.join(sources.values())):08x}")
