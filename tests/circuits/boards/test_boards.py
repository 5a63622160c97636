import pickle

import numpy as np
import pytest

from apnealab.circuits import bode, load_board
from apnealab.circuits.catalog import BOARDS
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import InputError, Signal

MULTISIM_HZ = [2, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 20]
MULTISIM_MV = [1090, 1060, 1030, 999, 958, 911, 858, 808, 746, 690, 635, 584, 536, 352]

AD620_GAINS = (1 + 49.4e3 / 500, 1 + 49.4e3 / 1e3)


def settled_v(name, level, **settings):
    stage = start_circuit(load_board(name).with_settings(settings), rate_hz=100)
    return stage.process({"in": Signal(np.full(3, level), 100)})["out"].values[-1]


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_oximeter_filter_is_within_one_percent_of_multisim(engine):
    response = bode("oximeter-filter", MULTISIM_HZ, engine=engine)
    assert (response.engine, response.gain_unit) == (engine, "V/V")
    assert response.gain * 100 == pytest.approx(MULTISIM_MV, rel=0.01)


def test_band_edges_match_the_closed_forms(board_from):
    assert bode("oximeter-filter").band_hz() == (None, pytest.approx(10.46, rel=2e-3))
    high_pass = board_from("C1 in out 1u", "R1 out 0 100k")
    assert bode(high_pass).band_hz() == (pytest.approx(1 / (0.2 * np.pi), rel=1e-3), None)


def test_thermocouple_amplifier_has_the_gain_offset_and_swing_of_its_parts():
    first, second = AD620_GAINS
    offset_v = 1 + second * (first * 50e-6 + 50e-6 - 1e-9 * 150e3)
    expected_v = offset_v + first * second * 200e-6
    assert settled_v("thermocouple-amplifier", 200e-6) == pytest.approx(expected_v, rel=1e-3)
    assert settled_v("thermocouple-amplifier", 5e-3) == pytest.approx(5 - 1.2, abs=1e-3)
    assert settled_v("thermocouple-amplifier", -5e-3, Vee=-3) == pytest.approx(-1.8, abs=1e-3)


def test_ad620_bandwidth_is_120_khz_at_a_gain_of_100():
    response = bode("thermocouple-amplifier", np.logspace(2, 6, 200), output_node="amplified")
    assert response.band_hz()[1] == pytest.approx(120e3, rel=0.01)


def test_ppg_amplifier_turns_20_na_into_2_v_about_1_5_v():
    response = bode("ppg-amplifier", 1.2)
    assert response.gain_unit == "V/A"
    assert response.gain[0] * 20e-9 == pytest.approx(2, rel=0.05)
    assert settled_v("ppg-amplifier", 2e-6) == pytest.approx(1.5, abs=0.05)


def test_oximeter_amplifier_gives_the_published_levels():
    assert settled_v("oximeter-amplifier", 1e-6) == pytest.approx(0.8, rel=0.05)
    assert settled_v("oximeter-amplifier", 5e-6) == pytest.approx(4.0, rel=0.05)


def test_a_setting_reaches_the_netlist_and_leaves_the_original_alone():
    board = load_board("thermocouple-amplifier")
    changed = board.with_settings({"c1": "2.2uF", "u1.OFFSET_V": "0.1 mV", "U1.bias_a": 0})
    values = {setting.path: (setting.value, setting.unit) for setting in changed.settings()}
    assert values["C1"] == (2.2e-6, "F")
    assert values["U1.offset_v"] == (1e-4, "V")
    assert values["U2.offset_v"] == (50e-6, "V")
    for each, farads in ((board, 1e-6), (changed, 2.2e-6)):
        assert bode(each).band_hz()[1] == pytest.approx(1 / (2 * np.pi * 150e3 * farads), rel=2e-3)


@pytest.mark.parametrize("name", BOARDS.built_ins)
def test_every_setting_is_described_and_can_be_written_back(name):
    board = load_board(name)
    settings = list(board.settings())
    assert all(setting.description not in ("Resistor", "Parameter") for setting in settings)
    rewritten = board.with_settings({setting.path: setting.value for setting in settings})
    assert list(rewritten.settings()) == settings
    assert list(board.probes)[-1] == "out"
    assert pickle.loads(pickle.dumps(board)) == board


@pytest.mark.parametrize("name", BOARDS.built_ins)
def test_a_saved_netlist_loads_as_the_same_board(name, tmp_path):
    board = load_board(name)
    path = tmp_path / "saved.cir"
    path.write_text(board.netlist())
    assert load_board(path).inputs == board.inputs
    assert bode(path, [1, 10]).gain == pytest.approx(bode(board, [1, 10]).gain)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"R1": -5}, "R1: It must be above zero, not -5 Ω"),
        ({"C1": 0}, "C1: It must be above zero"),
        ({"C1": "2k2 ohm"}, "not a value in F"),
        ({"R1": "1M"}, "ambiguous"),
        ({"R1": "1k\n.control"}, "not a value in Ω"),
        ({"U1.ofset_v": 0}, "Did you mean 'U1.offset_v'"),
        ({"U1.gain_bandwidth_hz": -1}, "above zero"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_board("thermocouple-amplifier").with_settings(settings)
