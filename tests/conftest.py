import json
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

# A background job starts with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["MPLBACKEND"] = "Agg"
# Every core has a test process already, and BLAS threads that wait for one only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which the repository does not hold."""
    folder = os.environ.get("APNEALAB_DATA")
    if not folder:
        pytest.skip("APNEALAB_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def example_site(tmp_path_factory):
    """A folder into which pip has installed the example package, for a process's PYTHONPATH."""
    folder = tmp_path_factory.mktemp("example")
    shutil.copytree(Path(__file__).parents[1] / "examples" / "effort-belt", folder / "source")
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--target", folder / "site"]
    install = [sys.executable, "-m", "pip", "install", *options, folder / "source"]
    subprocess.run(install, check=True, capture_output=True)
    return folder / "site"


@pytest.fixture
def allocating_under():
    """A context manager that fails if its block ever holds this many bytes more than before."""

    @contextmanager
    def check(max_bytes):
        tracemalloc.start()
        try:
            yield
            assert tracemalloc.get_traced_memory()[1] < max_bytes
        finally:
            tracemalloc.stop()

    return check


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `apnealab ARGUMENTS` in an empty folder; gives its exit code and what it printed."""
    from apnealab.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return Printed(stopped.value.code, printed.out, printed.err)

    return call


class Printed(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)
