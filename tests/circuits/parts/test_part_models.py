"""Each macromodel in ngspice, against the figures that it was written from."""

import numpy as np
import pytest

from apnealab.circuits import bode, load_board, noise_spectrum
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal

OWN_FIGURES = "gain_bandwidth_hz=2meg slew_v_per_s=1meg offset_v=1m bias_a=5n cmrr_db=70"
OWN_FIGURES += " cmrr_corner_hz=50k noise_v_per_root_hz=20n headroom_high_v=1 input_high_v=2"
# Model: GBW, V/µs, offset, bias, highest output, highest input, CMRR, its corner, noise.
OP_AMPS = {
    "LM358": (0.7e6, 0.3, 3e-3, 20e-9, 3.5, 3.5, 80, 10e3, 40e-9),
    "OP491": (3e6, 0.5, 700e-6, 30e-9, 4.95, 5, 90, 10e3, 35e-9),
    f"OPAMP {OWN_FIGURES}": (2e6, 1, 1e-3, 5e-9, 4, 3, 70, 50e3, 20e-9),
}
each_op_amp = pytest.mark.parametrize("model", OP_AMPS)


def circuit(*lines):
    return load_board("\n".join(["*", "Vcc vcc 0 5", "Vee vee 0 -5", *lines]))


def trace(board, values, rate_hz=100, engine="ngspice"):
    stage = start_circuit(board, rate_hz=rate_hz, engine=engine, ngspice_steps=4)
    return stage.process({"in": Signal(values, rate_hz)})["out"].values


def settled(board, level):
    fast, reference = (trace(board, [level] * 2, engine=each)[-1] for each in ("fast", "ngspice"))
    assert fast == pytest.approx(reference, abs=1e-4)
    return reference


def gain(board, hertz):
    return bode(board, hertz, engine="ngspice").gain


def slew_v_per_us(board):
    step = np.repeat([-2.0, 2.0], [5, 300])
    fast, reference = (trace(board, step, 1e7, engine) for engine in ("fast", "ngspice"))
    assert np.sqrt(np.mean((fast - reference) ** 2)) < 0.02
    return np.median(np.diff(reference)[abs(reference[1:]) < 1]) * 10


def ad620(*, plus="in", minus=0, g=100):
    return circuit(f"XU1 {plus} {minus} a b 0 out vcc vee AD620", f"Rg a b {49.4e3 / (g - 1)}")


@each_op_amp
def test_op_amp_bandwidth_slew_and_noise(model):
    gain_bandwidth_hz, slew, *_, noise = OP_AMPS[model]
    follower = circuit(f"XU1 in out out vcc vee {model}")
    amplifier = circuit(f"XU1 in m out vcc vee {model}", "R1 out m 99k", "R2 m 0 1k")
    assert gain(amplifier, gain_bandwidth_hz / 100) == pytest.approx([70.7], rel=0.01)
    assert slew_v_per_us(follower) == pytest.approx(slew, rel=0.01)
    density = noise_spectrum(follower, 1e3, engine="ngspice").output_v_per_root_hz
    assert density == pytest.approx([noise], rel=0.01)


@each_op_amp
def test_op_amp_offset_bias_swing_and_input_range(model):
    _, _, offset_v, bias_a, highest_v, highest_input_v, *_ = OP_AMPS[model]
    follower = circuit(f"XU1 in out out vcc vee {model}")
    assert settled(follower, 0) == pytest.approx(offset_v, rel=0.01)
    biased = circuit(f"XU1 p out out vcc vee {model}", "R1 in p 1meg")
    assert settled(biased, 0) == pytest.approx(offset_v + bias_a * 1e6, rel=0.01)
    assert settled(circuit(f"XU1 in 0 out vcc vee {model}"), 1) == pytest.approx(
        highest_v, abs=0.01
    )
    lifted = circuit(f"XU1 in m out vcc vee {model}", "V1 m out 2")
    assert settled(lifted, 6) == pytest.approx(highest_input_v - 2, abs=0.01)


@each_op_amp
def test_op_amp_cmrr_falls_above_its_corner(model):
    *_, cmrr_db, corner_hz, _ = OP_AMPS[model]
    # The feedback rides on the common mode, so the output is the amplifier's error alone.
    board = circuit(f"XU1 in m out vcc vee {model}", "E1 m in out 0 1")
    assert -20 * np.log10(gain(board, [1, corner_hz])) == pytest.approx(
        [cmrr_db, cmrr_db - 3], abs=0.1
    )


def test_ad620_gain_bandwidth_slew_offset_and_limits():
    assert gain(ad620(), [1, 120e3]) == pytest.approx([100, 70.7], rel=0.005)
    assert slew_v_per_us(ad620(g=1.001)) == pytest.approx(1.2, rel=0.01)
    assert settled(ad620(), 0) == pytest.approx(100 * 50e-6, rel=0.01)
    assert settled(ad620(), 1) == pytest.approx(3.8, abs=0.01)
    assert settled(ad620(g=1.001), -3.5) == pytest.approx(-3.1, abs=0.01)


@pytest.mark.parametrize(("g", "cmrr_db"), [(10, 100), (100, 120)])
def test_ad620_cmrr_rises_with_gain_and_falls_with_frequency(g, cmrr_db):
    measured_db = 20 * np.log10(g / gain(ad620(minus="in", g=g), [1, 2e5 / g]))
    assert measured_db == pytest.approx([cmrr_db, cmrr_db - 20], abs=0.2)


def test_ad620_noise():
    hertz = np.geomspace(0.1, 10, 15)
    low = noise_spectrum(ad620(g=1000), hertz, engine="ngspice").input_referred
    assert 6.6 * np.sqrt(np.trapezoid(low**2, hertz)) == pytest.approx(0.28e-6, rel=0.15)
    for g, expected in ((1000, 9e-9), (1.001, np.hypot(9e-9, 72e-9))):
        density = noise_spectrum(ad620(g=g), 1e3, engine="ngspice").input_referred
        assert density == pytest.approx([expected], rel=0.02)
    source = circuit("R1 in p 10meg noisy=0", "XU1 p 0 a b 0 out vcc vee AD620", "Rg a b 1k")
    current = noise_spectrum(source, 1e4, engine="ngspice").input_referred / 10e6
    assert current == pytest.approx([0.1e-12], rel=0.01)


def test_photodiode_dark_current_capacitance_and_shot_noise():
    board = circuit("I1 0 in DC 1u AC 1", "XD1 out vcc in BPW24R", "R1 out 0 1meg noisy=0")
    assert settled(board, 0) == pytest.approx(2e-3, rel=1e-3)
    assert gain(board, 1 / (2 * np.pi * 11e-6)) == pytest.approx([1e6 / np.sqrt(2)], rel=1e-3)
    shot = noise_spectrum(board, 10, engine="ngspice").input_referred
    assert shot == pytest.approx([np.sqrt(2 * 1.602e-19 * 1.002e-6)], rel=1e-3)


def test_led_forward_voltage_and_light():
    lit = circuit("I1 0 in", "XD1 in 0 light LED", "R1 light 0 1k", "E1 out 0 in 0 1")
    assert trace(lit, [20e-3] * 2)[-1] == pytest.approx(1.9, abs=0.005)
    lit = circuit("I1 0 in", "XD1 in 0 out LED transfer_ratio=1m", "R1 out 0 1k")
    assert trace(lit, [10e-3] * 2)[-1] == pytest.approx(0.01, rel=1e-3)


def test_electrode_impedance_and_half_cell():
    board = circuit("I1 0 in", "XE1 0 in ELECTRODE half_cell_v=0.2", "E2 out 0 in 0 1")
    hertz = np.array([1, 60, 1e4])
    assert gain(board, hertz) == pytest.approx(
        abs(500 + 51e3 / (1 + 2j * np.pi * hertz * 51e3 * 47e-9))
    )
    assert settled(board, 0) == pytest.approx(0.2)


def test_thermocouple_slope_and_lag():
    board = circuit("XT1 out 0 in THERMOCOUPLE")
    assert settled(board, 32) == pytest.approx(407e-6)
    assert gain(board, 1 / np.pi) == pytest.approx([40.7e-6 / np.sqrt(2)])
