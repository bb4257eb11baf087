import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("ETN_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ETN_REFERENCE_DATA does not name the folder of outside reference data")
    return Path(folder)
