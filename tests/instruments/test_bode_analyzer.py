import math

import numpy as np
import pytest

from apnealab import InputError
from apnealab.instruments import (
    BodeAnalyzer,
)

ENGINES = pytest.mark.parametrize("engine", ["fast", "ngspice"])
CORNER_HZ = 1 / (math.tau * 0.01)


def test_the_bode_analyzer_finds_the_corner(low_pass, drawn):
    sweep = BodeAnalyzer(low_pass).sweep()
    assert sweep.band_hz() == (None, pytest.approx(CORNER_HZ, rel=1e-3))
    assert sweep.gain_at(CORNER_HZ) == pytest.approx(2**-0.5, rel=1e-3)
    assert sweep.phase_deg_at(CORNER_HZ) == pytest.approx(-45, abs=0.01)
    gain, _ = drawn(sweep, measured={10: 0.1})
    assert gain.lines[-1].get_xydata().tolist() == [[10, -20]]
    with pytest.raises(InputError, match="outside the sweep"):
        sweep.gain_at("1MHz")


@ENGINES
def test_one_stage_is_measured_relative_to_its_own_input(engine):
    analyzer = BodeAnalyzer("thermocouple-amplifier", engine=engine)
    sweep = analyzer.sweep("filtered", relative_to="amplified", frequencies_hz=["10Hz", 1])
    assert sweep.gain == pytest.approx(
        1 / np.hypot(1, math.tau * 0.15 * np.array([1, 10])), rel=1e-4
    )


def test_the_phase_is_unwrapped(netlist):
    ladder = [f"R{n} {a} {b} 1k\nC{n} {b} 0 1u" for n, (a, b) in enumerate(["ia", "ab", "bc"])]
    sweep = BodeAnalyzer(netlist(*ladder, input_node="i", output_node="c")).sweep()
    assert sweep.phase_deg[-1] == pytest.approx(-270, abs=5)
