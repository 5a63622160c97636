import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which the repository does not hold."""
    folder = os.environ.get("APNEALAB_DATA")
    if not folder:
        pytest.skip("APNEALAB_DATA does not name a folder of real recordings")
    return Path(folder).resolve()
