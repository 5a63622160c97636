"""Boards unlike the built-in ones: large, unsolvable, or with another name for the input."""

import numpy as np
import pytest
from scipy.signal import lsim

from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import InputError, Signal

RATE_HZ = 1000
TIMES_S = np.arange(200) / RATE_HZ
SINE = Signal(np.sin(90 * TIMES_S), RATE_HZ)


# The kernel has a loop for each multiple of four rows up to 32, and one for more.
@pytest.mark.parametrize("sections", [3, 4, 17, 31, 32, 70])
def test_a_long_rc_ladder_matches_its_state_equations(board_from, sections):
    nodes = ["in", *(f"n{k}" for k in range(1, sections)), "out"]
    resistors = [f"R{k} {nodes[k]} {nodes[k + 1]} 100" for k in range(sections)]
    capacitors = [f"C{k} {nodes[k + 1]} 0 1u" for k in range(sections)]
    identity = np.eye(sections)
    coupling = np.eye(sections, k=1) + np.eye(sections, k=-1) - 2 * identity
    coupling[-1, -1] = -1
    ladder = coupling / 1e-4, identity[:, :1] / 1e-4, identity[-1:], 0
    _, expected, _ = lsim(ladder, SINE.values, TIMES_S)
    stage = start_circuit(board_from(*resistors, *capacitors), rate_hz=RATE_HZ, engine="fast")
    assert stage.process({"in": SINE})["out"].values == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("keys", [["probe"], ["in"], ["in", "probe"]], ids="+".join)
def test_a_port_is_fed_by_its_own_name_or_else_by_in(board_from, keys):
    board = board_from("R1 probe out 1k", "R2 out 0 1k", input_node="probe")
    inputs = dict.fromkeys(keys, Signal(0 * TIMES_S, RATE_HZ)) | {keys[-1]: SINE}
    outputs = start_circuit(board, rate_hz=RATE_HZ).process(inputs)
    assert outputs["out"].values == pytest.approx(SINE.values / 2)


def test_a_negative_resistance_that_cancels_the_path_to_ground_is_refused(board_from):
    board = board_from("R1 in out 1k", "C1 out 0 1u", "G1 0 out out 0 1m")
    with pytest.raises(InputError, match="no single DC solution"):
        start_circuit(board, rate_hz=RATE_HZ, engine="fast")


def test_a_source_that_cancels_a_capacitor_is_left_to_ngspice(board_from):
    board = board_from("R1 in a 1k", "C1 a 0 1u", "V1 a out 0", "C2 out 0 1u", "F1 a 0 V1 -2")
    stage = start_circuit(board, rate_hz=RATE_HZ)
    assert stage.engine == "ngspice"
    assert "tie capacitors" in stage.reason
