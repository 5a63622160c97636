"""What a cross-check needs, and how it separates ngspice's step error from a real difference."""

import numpy as np
import pytest

from apnealab.circuits.engines.cross_check import cross_check
from apnealab.sim import InputError, Signal

LOW_PASS = ("R1 in out 1k", "C1 out 0 1u")


@pytest.mark.parametrize(
    "inputs", [{}, {"in": Signal([], 100)}, {"other": Signal([1], 100)}], ids=str
)
def test_a_cross_check_without_samples_is_refused(board_from, inputs):
    with pytest.raises(InputError, match="needs samples"):
        cross_check(board_from(*LOW_PASS), inputs)


@pytest.mark.parametrize(("size_v", "steps"), [(0.5, 4), (5, 16), (100, 64)])
def test_ngspice_takes_finer_steps_only_until_the_engines_agree(board_from, size_v, steps):
    board, inputs = board_from(*LOW_PASS), {"in": Signal(size_v * np.sin(np.arange(40)), 1000)}
    check = cross_check(board, inputs)
    assert check == cross_check(board, inputs, ngspice_steps=steps)
    assert check.rms_error < 0.001


def test_a_port_with_another_name_can_be_cross_checked(board_from):
    board = board_from("R1 probe out 1k", "R2 out 0 1k", input_node="probe")
    check = cross_check(board, {"probe": Signal([0, 1, 2, 1], 100)})
    assert check.duration_s == 0.04
    assert check.rms_error < 0.001
