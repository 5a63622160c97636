"""Fixtures for AVR binaries, which are all built from source here."""

import subprocess

import pytest

from tests.firmware_model.compiled import EXAMPLE


@pytest.fixture(scope="session")
def runner_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def _own_cache(runner_cache, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(runner_cache))


@pytest.fixture(scope="session")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitor")
    subprocess.run(["make", "-C", EXAMPLE, f"BUILD={folder}"], check=True, capture_output=True)
    return folder / "monitor.elf"
