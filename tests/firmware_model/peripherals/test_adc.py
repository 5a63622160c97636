import numpy as np
import pytest

IDEAL = {"offset_lsb": 0, "gain_error_lsb": 0, "inl_lsb": 0, "noise_lsb": 0}
ONE_STREAM = {"ppg": {"channel": "ppg", "rate_hz": 1000}}


@pytest.mark.parametrize(
    ("adc", "volts", "code"),
    [
        ({}, 2.501, 512),
        ({}, 2.499, 511),
        ({}, -3.0, 0),
        ({}, 7.0, 1023),
        ({"bits": 12}, 1.0, 819),
        ({"bits": 8, "reference_v": "1.1V"}, 1.0, 232),
        ({"offset_lsb": 3}, 0.001, 3),
        ({"gain_error_lsb": -8}, 3.751, 768 - 6),
        ({"inl_lsb": 4}, 2.501, 512 + 4),
        ({"inl_lsb": 4}, 1.251, 256 + 3),
        ({"inl_lsb": 4}, 1000.0, 1023),
        ({}, np.nan, np.nan),
    ],
)
def test_code_of_a_steady_voltage(run_firmware, adc, volts, code):
    spec = {"adc": IDEAL | adc, "streams": ONE_STREAM}
    run = run_firmware(spec, 0.01, volts=lambda t: np.full_like(t, volts))
    np.testing.assert_equal(np.unique(run.codes["ppg"].values), [code])


def test_noise_adds_to_quantisation_and_follows_the_seed(run_firmware):
    spec = {"adc": IDEAL | {"noise_lsb": 0.7}, "streams": ONE_STREAM}
    first, again, other = (run_firmware(spec, 60, seed=s).codes["ppg"].values for s in (1, 1, 2))
    assert first.std() == pytest.approx(np.sqrt(0.7**2 + 1 / 12), rel=0.02)
    assert first.mean() == pytest.approx(1024 / 5 - 0.5, abs=0.02)
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.02


def test_streams_take_turns_and_read_the_input_at_their_own_instant(run_firmware):
    streams = {name: {"channel": "airflow", "rate_hz": 300} for name in "ab"}
    spec = {"adc": IDEAL | {"bits": 24}, "streams": streams}
    codes = run_firmware(spec, 1, volts=lambda t: 4 * t, block_s=0.0137).codes
    # 80 cycles to enter the interrupt, then the hold 12 µs into a conversion of 104 µs.
    for name, delay_s in (("a", 17e-6), ("b", 109e-6 + 17e-6)):
        times_s = np.arange(299) / 300 + delay_s
        np.testing.assert_allclose(codes[name].times_s, times_s, rtol=0, atol=1 / 16e6)
        expected = 4 * codes[name].times_s / 5 * 2**24 - 0.5
        np.testing.assert_allclose(codes[name].values, expected, rtol=0, atol=0.501)


def test_a_slow_converter_loses_what_it_has_no_time_for(run_firmware):
    spec = {"adc": {"conversion_s": "1995us"}, "streams": ONE_STREAM}
    result = run_firmware(spec, 1).result
    assert result.tasks["sample:ppg"].runs == pytest.approx(500, abs=1)
    assert result.load == 1
    # With interrupts back to back, nothing empties the buffer of 32.
    assert result.dropped_samples == pytest.approx(1000 - 32, abs=1)
