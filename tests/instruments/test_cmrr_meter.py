import math
from pathlib import Path

import numpy as np
import pytest

from apnealab import InputError, load_board
from apnealab.instruments import (
    CmrrMeter,
    Multimeter,
)
from apnealab.sim import ApnealabWarning

ENGINES = pytest.mark.parametrize("engine", ["fast", "ngspice"])


@ENGINES
def test_cmrr_of_a_difference_amplifier_with_one_resistor_off(engine):
    sources = "A title\nV1 plus 0 0\nV2 minus 0 0\nE1 out 0 b a 1e8\n"
    board = sources + "R1 minus a 10k\nR2 a out 101k\nR3 plus b 10k\nR4 b 0 100k\n"
    sweep = CmrrMeter(board, inputs=("plus", "minus"), engine=engine).sweep(frequencies_hz=[50])
    plus, minus = 10 / 11 * 11.1, -10.1
    assert sweep.cmrr_db_at(50) == pytest.approx(
        20 * math.log10((plus - minus) / 2 / abs(plus + minus))
    )


@ENGINES
def test_cmrr_of_the_ad620_chain_is_that_of_its_first_stage(engine):
    settings = {"U1.cmrr_db": 73, "U1.cmrr_corner_hz": 100}
    meter = CmrrMeter(load_board("thermocouple-amplifier").with_settings(settings), engine=engine)
    hertz = np.array([1, 5, 50])
    expected_db = 73 + 20 * np.log10(99.8 / np.hypot(1, hertz / 100))
    assert meter.sweep(frequencies_hz=hertz).cmrr_db == pytest.approx(expected_db, abs=0.1)


def test_cmrr_plots_beside_measured_points_and_ranges(drawn):
    sweep = CmrrMeter("thermocouple-amplifier").sweep(frequencies_hz=[1, 100])
    rejection, _ = drawn(sweep, measured={1: 124, (1, 5): (110, 126), 50: 92})
    assert [line.get_ydata()[0] for line in rejection.lines[1:]] == [124, 92]
    assert len(rejection.collections) == 1


def test_the_docs_give_the_present_cmrr_of_the_ad620_chain():
    page = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
    sweep = CmrrMeter("thermocouple-amplifier").sweep(frequencies_hz=[1, 5, 50])
    for row, level_db in zip(("1 Hz", "Up to 5 Hz", "50 Hz"), sweep.cmrr_db, strict=True):
        assert f"| {row} | {level_db:.1f} dB |" in page


@pytest.mark.parametrize("ohms", [1e10, 1e12, 1e15])
def test_a_body_left_floating_is_said_to_rail_the_in_amp(ohms):
    """With the leg's resistor open, bias currents take both leads far below the supply."""
    board = load_board("ecg-amplifier").with_settings({"R9": ohms})
    assert Multimeter(board, engine="fast").voltage("lead1").value < -5
    with pytest.warns(ApnealabWarning, match="U1 rests at a rail"):
        sweep = CmrrMeter(board, engine="fast").sweep(frequencies_hz=[50])
    assert sweep.differential_gain[0] < 1


def test_a_board_with_one_input_has_no_cmrr():
    with pytest.raises(InputError, match="no 'common' input"):
        CmrrMeter("oximeter-filter")
