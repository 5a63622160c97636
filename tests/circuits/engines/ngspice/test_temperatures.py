"""Noise is right whatever a part's `temp=`, which ngspice's versions read in different ways."""

import math
import re

import pytest
from scipy.constants import Boltzmann

from apnealab.circuits import load_board, noise_spectrum

FOLLOWER = ("XU1 in out out vcc vee OPAMP noise_v_per_root_hz=1u", "V1 vcc 0 5", "V2 vee 0 -5")


def density(board):
    return noise_spectrum(board, [100], engine="ngspice").output_v_per_root_hz[0]


@pytest.mark.parametrize("circuit_c", [27, 85])
@pytest.mark.parametrize("released", [False, True])
def test_an_amplifier_has_its_stated_noise(board_from, circuit_c, released):
    text = board_from(*FOLLOWER, f".temp {circuit_c}").netlist()
    assert "temp=" not in text
    if released:  # boards saved by the first release
        text, count = re.subn(r"(?m)^(Rnoise .*)$", r"\1 temp=27", text)
        assert count == 1
    assert density(load_board(text)) == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("temperature", ["127", "{hot}"])
def test_a_resistor_has_the_thermal_noise_of_its_own_temperature(board_from, temperature):
    board = board_from(".param hot=127", f"R1 in out 1k temp={temperature}", "C1 out 0 1p")
    assert density(board) == pytest.approx(math.sqrt(4 * Boltzmann * 400.15 * 1e3), rel=1e-3)
