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
