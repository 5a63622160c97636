import contextlib
import warnings

import pytest

from apnealab.sim import ApnealabWarning, InputError


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def wfdb():
    """The independent reader and writer. It makes pandas calls that are deprecated."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="wfdb")
        import wfdb

        yield wfdb


@pytest.fixture(scope="session")
def survives(tmp_path_factory):
    """Read the content as a file. Any error but an `InputError` fails the test."""

    def read(reader, content, name="any.txt"):
        path = tmp_path_factory.getbasetemp() / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        quiet = warnings.catch_warnings(action="ignore", category=ApnealabWarning)
        with quiet, contextlib.suppress(InputError):
            return reader(path)
        return None

    return read
