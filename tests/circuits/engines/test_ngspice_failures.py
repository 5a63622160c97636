"""A run of ngspice counts only if it both ends well and leaves a result."""

import os
import shutil

import numpy as np
import pytest

from apnealab.circuits.engines.ngspice.runner import ngspice_available, run_ngspice
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal, SimulationError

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


@pytest.mark.parametrize("fails_if", ["! grep -q method=gear", "grep -q ' uic$'"])
def test_a_block_that_does_not_converge_is_tried_in_other_ways(
    tmp_path, monkeypatch, board_from, fails_if
):
    monkeypatch.setenv("REAL", shutil.which("ngspice"))
    program = tmp_path / "ngspice"
    program.write_text(
        f'#!/bin/sh\nif {fails_if} deck.cir; then echo Timestep too small; exit 1; fi\n"$REAL" "$@"'
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    board = board_from("R1 in out 100k", "C1 out 0 1u")
    stage = start_circuit(board, rate_hz=100, engine="ngspice", ngspice_steps=8)
    stage.process({"in": Signal([1, 0, 0], 100)})
    decay = stage.process({"in": Signal([0] * 10, 100)})["out"].values
    # From 1 V, a ramp of a tenth of the time constant, and then a free decay.
    expected = 10 * (1 - np.exp(-0.1)) * np.exp(-0.1 * np.arange(2, 12))
    assert decay == pytest.approx(expected, rel=1e-3)


def test_ngspice_is_available_only_while_it_is_on_the_path(monkeypatch):
    assert ngspice_available()
    monkeypatch.setenv("PATH", "")
    assert not ngspice_available()
