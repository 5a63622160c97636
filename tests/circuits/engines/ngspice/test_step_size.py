"""ngspice's step is chosen by convergence, and the result is right by closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lsim

from apnealab.circuits.engines.ngspice.step_size import MAX_STEPS, TrialSchedule, refine
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal

RATE_HZ = 1000
# A resonance at 500 Hz, which ngspice damps and detunes unless its steps are fine.
RINGING = ("R1 in a 200", "L1 a out 0.1", "C1 out 0 1u")
DARK_THEN_SWITCHED = np.append(np.zeros(300), np.resize([2.0, 2, 2, 2, 0, 0, 0], 400))


def simulate(board, values, cuts=(), **options):
    stage = start_circuit(board, rate_hz=RATE_HZ, engine="ngspice", **options)
    blocks = (Signal(values[a:b], RATE_HZ) for a, b in pairwise([0, *cuts, len(values)]))
    return np.concatenate([stage.process({"in": one})["out"].values for one in blocks]), stage


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_step_is_refined_once_a_dark_start_gives_way_to_switching(board_from):
    board, times_s = board_from(*RINGING), np.arange(700) / RATE_HZ
    _, expected, _ = lsim(([1], [1e-7, 2e-4, 1]), DARK_THEN_SWITCHED, times_s)
    assert simulate(board, DARK_THEN_SWITCHED[:300])[1].step_size.steps_per_sample == 4
    coarse, _ = simulate(board, DARK_THEN_SWITCHED, ngspice_steps=1)
    chosen, stage = simulate(board, DARK_THEN_SWITCHED)
    assert rms((coarse - expected)[500:]) > 5e-3
    assert rms((chosen - expected)[500:]) < 0.3e-3
    assert stage.step_size.converged

    pieces, cut = simulate(board, DARK_THEN_SWITCHED, cuts=[1, 128, 301, 333, 500])
    assert cut.step_size.steps_per_sample == stage.step_size.steps_per_sample > 4
    assert pieces == pytest.approx(chosen, abs=1e-3)


def test_ngspice_stops_at_every_sample_to_the_end_of_a_long_block(board_from):
    values = np.resize([2.0, 2, 0], 30_000)
    output, _ = simulate(board_from("R1 in out 1k", "R2 out 0 1k"), values, ngspice_steps=1)
    assert output == pytest.approx(values / 2, abs=1e-6)


@pytest.mark.parametrize("block", [1, 7, 128, 2000])
def test_trials_begin_where_the_input_first_changes_far_more_than_before(block):
    values = np.zeros(2000)
    values[[300, 350, 900, 1500]] = 1, 10, 30, 50  # the second lies in the trial of the first
    schedule = TrialSchedule(1)
    starts = [
        first + start
        for first in range(0, 2000, block)
        for start in schedule.starts_in([values[first : first + block]])
    ]
    assert (starts, schedule.steepest) == ([0, 300, 1500], 1500)


def test_an_output_that_never_settles_is_said_not_to_converge():
    size = refine(lambda steps: np.array([0, np.log2(steps)]), None)
    assert (size.steps_per_sample, size.converged) == (MAX_STEPS, False)
    assert not refine(lambda steps: np.zeros(2), size).converged
