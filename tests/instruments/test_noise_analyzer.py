import math

import pytest
from scipy import constants

from apnealab.instruments import (
    NoiseAnalyzer,
)

ENGINES = pytest.mark.parametrize("engine", ["fast", "ngspice"])
KT_J = constants.k * 300.15


@ENGINES
def test_the_noise_of_a_low_pass_is_kt_over_c(low_pass, engine):
    noise = NoiseAnalyzer(low_pass, engine=engine).measure(low_hz="1mHz", high_hz="100kHz")
    assert noise.rms_v == pytest.approx(math.sqrt(KT_J / 1e-6), rel=1e-3)


def test_noise_is_shared_among_the_parts_and_referred_to_the_input(netlist, drawn):
    board = netlist("R1 in a 30k", "R2 a 0 10k", "E1 out 0 a 0 100")
    noise = NoiseAnalyzer(board).measure("a", low_hz=1, high_hz=101)
    assert noise.rms_v == pytest.approx(math.sqrt(4 * KT_J * 7.5e3 * 100), rel=1e-3)
    assert noise.input_rms == pytest.approx(4 * noise.rms_v)
    assert list(noise.shares.items()) == [("R2", pytest.approx(0.75)), ("R1", pytest.approx(0.25))]
    assert len(drawn(noise)[0].lines) == 3
    assert NoiseAnalyzer(board).measure("in").rms_v == pytest.approx(0, abs=1e-15)
