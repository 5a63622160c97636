import numpy as np
import pytest

from apnealab.circuits import noise_spectrum
from apnealab.circuits.catalog import BOARDS

ELEMENTARY_CHARGE_C = 1.602176634e-19


@pytest.mark.parametrize("name", BOARDS.built_ins)
def test_each_parts_noise_agrees_with_ngspice(name):
    hertz = [3, 0.05, 40, 1e3, 1e5]
    fast, reference = (noise_spectrum(name, hertz, engine=each) for each in ("fast", "ngspice"))
    assert fast.output_v_per_root_hz == pytest.approx(reference.output_v_per_root_hz, rel=1e-3)
    assert fast.input_referred == pytest.approx(reference.input_referred, rel=1e-3)
    assert fast.contributions.keys() == reference.contributions.keys()
    for part, density in fast.contributions.items():
        assert density == pytest.approx(reference.contributions[part], rel=1e-2, abs=1e-13)


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
@pytest.mark.parametrize(("card", "kelvin"), [("", 300.15), (".temp 100", 373.15)])
def test_a_resistor_has_johnson_noise(board_from, engine, card, kelvin):
    board = board_from("R_1 in out 10k", "C1 out 0 1u", card)
    spectrum = noise_spectrum(board, [1, 1000], engine=engine)
    expected = np.sqrt(4 * 1.380649e-23 * kelvin * 10e3)
    assert spectrum.input_referred == pytest.approx([expected] * 2, rel=1e-4)
    assert list(spectrum.contributions) == ["R_1"]


def test_a_diodes_noise_is_counted_once(board_from):
    board = board_from("I1 0 in DC 1m AC 1", "D1 in 0 plain", ".model plain D", output_node="in")
    spectrum = noise_spectrum(board, 100)
    assert (spectrum.engine, spectrum.input_unit) == ("ngspice", "A")
    assert spectrum.input_referred == pytest.approx(
        [np.sqrt(2 * ELEMENTARY_CHARGE_C * 1e-3)], rel=1e-3
    )
