"""What a cross-check needs, and that it judges ngspice at the steps that a run takes."""

import numpy as np
import pytest

from apnealab.circuits.engines.cross_check import cross_check
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import InputError, Signal

LOW_PASS = ("R1 in out 1k", "C1 out 0 1u")


@pytest.mark.parametrize(
    "inputs", [{}, {"in": Signal([], 100)}, {"other": Signal([1], 100)}], ids=str
)
def test_a_cross_check_without_samples_is_refused(board_from, inputs):
    with pytest.raises(InputError, match="needs samples"):
        cross_check(board_from(*LOW_PASS), inputs)


def test_a_port_with_another_name_can_be_cross_checked(board_from):
    board = board_from("R1 probe out 1k", "R2 out 0 1k", input_node="probe")
    check = cross_check(board, {"probe": Signal([0, 1, 2, 1], 100)})
    assert check.duration_s == 0.04
    assert check.rms_error < 0.001


def test_a_cross_check_takes_the_steps_of_a_run_and_no_finer(board_from):
    board, inputs = board_from(*LOW_PASS), {"in": Signal(100 * np.sin(np.arange(200)), 1000)}
    fast, slow = (
        start_circuit(board, rate_hz=1000, engine=engine).process(inputs)["out"].values
        for engine in ("fast", "ngspice")
    )
    assert cross_check(board, inputs).worst_error == np.abs(fast - slow).max() / 5
