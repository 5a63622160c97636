import math

import numpy as np
import pytest
from scipy import signal as scipy_signal

from apnealab import InputError, Signal
from apnealab.instruments import (
    FunctionGenerator,
    SpectrumAnalyzer,
)

CORNER_HZ = 1 / (math.tau * 0.01)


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
