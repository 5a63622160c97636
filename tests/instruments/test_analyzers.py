import math
from pathlib import Path

import numpy as np
import pytest
from scipy import constants
from scipy import signal as scipy_signal

from apnealab import InputError, Signal, load_board
from apnealab.instruments import (
    BodeAnalyzer,
    CmrrMeter,
    FunctionGenerator,
    Multimeter,
    NoiseAnalyzer,
    SpectrumAnalyzer,
)
from apnealab.sim import ApnealabWarning

ENGINES = pytest.mark.parametrize("engine", ["fast", "ngspice"])
CORNER_HZ = 1 / (math.tau * 0.01)
KT_J = constants.k * 300.15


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


@pytest.mark.parametrize("hertz", [50, 50.37, 50.5])
def test_a_tone_reads_true_wherever_it_falls(hertz, drawn):
    tone = FunctionGenerator(frequency_hz=hertz, peak_to_peak="2mV", offset=5)
    spectrum = SpectrumAnalyzer(tone.signal(duration_s=8, rate_hz=1000)).measure(resolution_hz=1)
    assert spectrum.peak_hz == pytest.approx(hertz, abs=1e-3)
    assert spectrum.amplitude_at(hertz) == pytest.approx(1e-3, rel=1e-4)
    assert spectrum.rms() == pytest.approx(1e-3 / math.sqrt(2), rel=1e-4)
    assert spectrum.thd < 1e-4
    assert drawn(spectrum)[0].get_yscale() == "log"


def test_the_density_is_welchs_and_skips_gaps():
    values = np.random.default_rng(1).normal(0, 1, 200_000)
    spectrum = SpectrumAnalyzer(Signal(values, 1000)).measure(resolution_hz=2)
    _, expected = scipy_signal.welch(values, 1000, "blackmanharris", 500, detrend=False)
    assert spectrum.density[4:] ** 2 == pytest.approx(expected[4:], rel=1e-6)
    values[50_000:150_000] = np.nan
    gapped = SpectrumAnalyzer(Signal(values, 1000)).measure(resolution_hz=2)
    assert gapped.averages == 2 * 199
    assert gapped.rms(100, 348) == pytest.approx(math.sqrt(0.5), rel=0.01)


def test_the_harmonics_of_a_square_wave_through_a_low_pass(low_pass):
    drive = FunctionGenerator("square", frequency_hz=10, peak_to_peak=2)
    spectrum = SpectrumAnalyzer(low_pass, drive=drive).measure()
    sizes = [4 / math.pi / n / math.hypot(1, 10 * n / CORNER_HZ) for n in (1, 3, 5, 7, 9)]
    assert spectrum.amplitude_at(30) == pytest.approx(sizes[1], rel=1e-3)
    assert spectrum.thd == pytest.approx(math.hypot(*sizes[1:]) / sizes[0], rel=1e-3)


def test_a_record_too_short_for_the_resolution_is_explained():
    analyzer = SpectrumAnalyzer(Signal(np.sin(np.arange(100.0) / 9), 10))
    with pytest.raises(InputError, match="segments of 1,000 samples"):
        analyzer.measure(resolution_hz=0.01)
    with pytest.raises(InputError, match="cannot separate the harmonics"):
        _ = analyzer.measure().thd
