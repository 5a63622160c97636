import numpy as np
import pytest

from apnealab.circuits import BoardBuilder, bode, load_board
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import InputError, Signal

HERTZ = np.array([1, 12, 40, 300])
S = 2j * np.pi * HERTZ * 10e3 * 1e-6  # s R C


def one_block(kind, **parts):
    builder = BoardBuilder("mine")
    builder.add(kind, amplifier="OPAMP", **parts)
    return builder.board()


def run(board, rate_hz=1000, **inputs):
    stage = start_circuit(load_board(board), rate_hz=rate_hz)
    signals = {port.rstrip("_"): Signal(values, rate_hz) for port, values in inputs.items()}
    return list(stage.process(signals).values())[-1].values, stage.clipped


@pytest.mark.parametrize(
    ("kind", "parts", "expected"),
    [
        (
            "notch",
            {"first_resistor": "10k", "second_resistor": "10k", "ground_resistor": "5k"}
            | {"first_capacitor": "1u", "second_capacitor": "1u", "feedback_capacitor": "2u"},
            (1 + S**2) / (1 + 2 * S + S**2),
        ),
        (
            "sallen-key-bandpass",
            dict.fromkeys(("input_resistor", "ground_resistor", "feedback_resistor"), "10k")
            | {"ground_capacitor": "1u", "series_capacitor": "1u"},
            S / (2 + 3 * S + S**2),
        ),
        (
            "inverting-gain",
            {"input_resistor": "2k", "feedback_resistor": "10k", "feedback_capacitor": "1u"},
            -5 / (1 + S),
        ),
    ],
)
def test_a_block_has_its_textbook_response(kind, parts, expected):
    response = bode(one_block(kind, **parts), HERTZ, engine="ngspice")
    actual = response.gain * np.exp(1j * np.radians(response.phase_deg))
    assert actual == pytest.approx(expected, abs=1e-4)


def test_a_level_shift_adds_its_level():
    roles = ("input_resistor", "level_resistor", "feedback_resistor", "gain_resistor")
    board = one_block("level-shift", level="2.5V", **dict.fromkeys(roles, "10k"))
    assert run(board, in_=[-1, 0, 1])[0] == pytest.approx([1.5, 2.5, 3.5], abs=1e-4)
    assert load_board(board.netlist()) == board


@pytest.mark.parametrize(
    ("kind", "parts", "message"),
    [
        ("noch", {}, "Did you mean 'notch'"),
        ("gain", {"gain_resistor": 1}, "also needs feedback_resistor"),
        ("gain", {"gain_resistor": "1M", "feedback_resistor": 1}, "R2: .*ambiguous"),
        ("gain", {"gain_resistor": ("G", 1), "feedback_resistor": 1}, "must start with R"),
        ("gain", {"gain_resistor": ("R1", 1), "feedback_resistor": 1}, "already a part"),
        ("buffer", {"output_node": "a\nR9 a 0 1"}, "letters, digits"),
    ],
)
def test_a_faulty_block_is_refused(kind, parts, message):
    with pytest.raises(InputError, match=message):
        one_block(kind, **parts)


def test_only_a_part_with_a_value_can_be_assumed():
    with pytest.raises(InputError, match="Unknown part with a value 'R7'"):
        BoardBuilder("mine").assume("R7")


@pytest.mark.parametrize("offset_v", [-0.3, 0.3])
def test_ecg_amplifier_fits_5_3_mv_into_the_adc_on_any_electrode_offset(offset_v):
    wave = 2.65e-3 * np.sin(2 * np.pi * 10 * np.arange(3000) / 1000)
    output, clipped = run("ecg-amplifier", in_=offset_v + wave)
    assert 0.3 < output.min() < 0.7
    assert 4.3 < output.max() < 4.7
    assert not any(clipped.values())
    assert bode("ecg-amplifier").band_hz() == pytest.approx((0.5, 90), rel=0.05)


def test_mains_leaks_through_unequal_electrodes_and_the_driven_leg_holds_it_down():
    def leak(**settings):
        settings = {"E1.resistance_ohm": "200k", "E1.capacitance_f": "10n"} | settings
        return bode("ecg-amplifier", 50, input_node="common", settings=settings).gain[0]

    assert leak() > 10 * leak(**{"E1.resistance_ohm": "51k", "E1.capacitance_f": "47n"})
    assert leak(R8=1) > 30 * leak()


@pytest.mark.parametrize("name", ["ecg-amplifier", "thermocouple-amplifier"])
def test_common_mode_reaches_the_night_as_ngspice_predicts(name):
    mains = np.sin(2 * np.pi * 50 * np.arange(20_000) / 5000)
    expected = bode(name, 50, input_node="common", engine="ngspice").gain[0]
    assert np.ptp(run(name, 5000, common=mains)[0][-100:]) / 2 == pytest.approx(expected, rel=0.01)


def test_demultiplexed_oximeter_settles_within_each_led_phase():
    output, _ = run("demultiplexed-oximeter", in_=np.repeat([0, 2e-6, 0], 4))
    assert output[7] == pytest.approx(2.5, abs=0.1)
    assert output[6] == pytest.approx(output[7], abs=5 / 2**16)
    assert output[10] == pytest.approx(output[0], abs=5 / 2**16)
    assert output[0] > 0.02
