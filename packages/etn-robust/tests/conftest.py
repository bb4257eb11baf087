import locale
import sys
from pathlib import Path

import pytest

sys.path += [str(Path(__file__).parent), str(Path(__file__).parents[3] / "tools/benchmarks")]


@pytest.fixture
def plain_numbers():
    """PySCIPOpt switches the locale to read or write a file, and fails to switch back to one such as C.UTF-8."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    yield
    locale.setlocale(locale.LC_NUMERIC, before)
