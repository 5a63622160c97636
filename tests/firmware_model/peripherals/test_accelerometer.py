import numpy as np
import pytest

from apnealab.firmware_model.faults import TimedFault
from apnealab.firmware_model.spec import FirmwareSpec

EXACT = {"channel": "chest", "offset_g": 0, "gain_error": 0, "noise_g_per_root_hz": 0}


def steady(value):
    return lambda times_s: np.full_like(times_s, value)


@pytest.mark.parametrize(
    ("part", "value_g", "code"),
    [
        ({}, 1.0, 16_384),
        ({}, -3.0, -32_768),
        ({"bits": 8, "range_g": 2.7, "rate_hz": 75, "fifo_bytes": 0}, 1.0, 47),
    ],
)
def test_the_accelerometer_gives_its_codes_and_their_unit(run_firmware, part, value_g, code):
    spec = FirmwareSpec(accelerometer=EXACT | part)
    run = run_firmware(spec, 10, volts=steady(value_g))
    assert set(run.codes["accel_z"].values) == {code}
    np.testing.assert_allclose(np.diff(run.codes["accel_z"].times_s), 1 / part.get("rate_hz", 50))
    stream = spec.all_streams()["accel_z"]
    assert (stream.unit, stream.volts_per_code, run.result.dropped_samples) == ("g", None, 0)
    assert code * stream.unit_per_code == pytest.approx(max(value_g, -2), abs=0.02)


def test_the_accelerometer_has_its_noise_and_its_cutoff(run_firmware):
    noisy = {"accelerometer": EXACT | {"noise_g_per_root_hz": 400e-6, "low_pass_hz": 10}}
    codes = run_firmware(noisy, 100).codes["accel_x"].values
    assert codes.std() / 16_384 == pytest.approx(400e-6 * np.sqrt(1.11 * 10), rel=0.03)
    shaken = run_firmware({"accelerometer": EXACT}, 20, volts=lambda t: np.sin(2 * np.pi * 5 * t))
    assert shaken.codes["accel_x"].values[100:].std() / 16_384 == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("hang_s", "dropped"), [(3, 0), (10, 505 - 1024 // 6)])
def test_the_fifo_bridges_a_hang_until_it_is_full(run_firmware, hang_s, dropped):
    run = run_firmware(
        {"accelerometer": EXACT}, 20, faults=[TimedFault("hang", 1.05, 1.1 + hang_s)]
    )
    assert run.result.dropped_samples == dropped


@pytest.mark.parametrize(("bus", "read_s"), [("i2c", 9 * 33 / 400e3), ("spi", 8 * 31 / 400e3)])
def test_a_read_takes_its_time_on_the_bus(run_firmware, bus, read_s):
    tasks = run_firmware({"accelerometer": EXACT | {"bus": bus}}, 1).result.tasks
    assert tasks["sample:accelerometer"].worst_response_s == pytest.approx(read_s)


def test_parts_spread_over_the_datasheets_tolerances(run_firmware):
    """An MPU-6050's zero is within 50 mg on x and y and 80 mg on z, and its gain within 3 %."""
    spec = {"accelerometer": {"channel": "chest", "noise_g_per_root_hz": 0}}

    def reading_g(value_g, seed):
        codes = run_firmware(spec, 0.5, volts=steady(value_g), seed=seed).codes
        return [codes[f"accel_{axis}"].values[-1] / 16_384 for axis in "xyz"]

    zeros, ones = (np.array([reading_g(g, seed) for seed in range(40)]) for g in (0, 1))
    shares = np.column_stack([zeros / (0.05, 0.05, 0.08), (ones - zeros - 1) / 0.03])
    assert np.abs(shares).max() < 1.01
    assert (shares.max(axis=0) > 0.7).all()
    assert (shares.min(axis=0) < -0.7).all()
