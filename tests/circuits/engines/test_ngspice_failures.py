"""A run of ngspice counts only if it both ends well and leaves a result."""

import os
import shutil

import pytest

from apnealab.circuits.engines.ngspice.runner import ngspice_available, run_ngspice
from apnealab.sim import SimulationError

DIVIDER = ["V1 a 0 2", "R1 a b 1k", "R2 b 0 1k", ".op"]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("exit 0", "status 0 and gave no result"),
        ('"$REAL" "$@" > /dev/null 2>&1; exit 1', "status 1"),
        ('"$REAL" "$@"; echo "run simulation(s) aborted"', "ngspice failed"),
        ("kill -TERM $$", r"crashed \(Terminated"),
        ("echo ok; echo Error: one; echo two; echo three; echo four", ": one / two / three$"),
    ],
    ids=["no-result", "bad-status", "aborted", "killed", "complaint"],
)
def test_a_failed_run_is_reported_with_its_cause(tmp_path, monkeypatch, script, message):
    monkeypatch.setenv("REAL", shutil.which("ngspice"))
    program = tmp_path / "ngspice"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(SimulationError, match=message):
        run_ngspice(DIVIDER, time_limit_s=20)


def test_ngspice_is_available_only_while_it_is_on_the_path(monkeypatch):
    assert ngspice_available()
    monkeypatch.setenv("PATH", "")
    assert not ngspice_available()
