import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import kurtosis

from apnealab.circuits import load_board, noise_spectrum
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal

KT = 1.380649e-23 * 300.15
ELEMENTARY_CHARGE_C = 1.602176634e-19


def night(board, values, rate_hz=1000, *, cuts=(), **options):
    stage = start_circuit(load_board(board), rate_hz=rate_hz, **{"seed": 1} | options)
    blocks = np.split(np.asarray(values, dtype=float), cuts)
    return np.concatenate([stage.process({"in": Signal(b, rate_hz)})["out"].values for b in blocks])


@pytest.mark.parametrize(
    ("name", "level", "bands_hz"),
    [
        ("thermocouple-amplifier", 0, [(0.1, 0.3), (0.3, 1), (1, 4), (4, 15)]),
        ("ppg-amplifier", 2e-6, [(0.1, 0.5), (0.5, 2), (2, 10), (10, 30)]),
        ("ecg-amplifier", 0, [(0.2, 1), (1, 10), (10, 50)]),
    ],
)
def test_the_nights_spectrum_is_within_one_decibel_of_ngspice(name, level, bands_hz):
    hertz, power = welch(night(name, np.full(1_000_000, level)), 1000, nperseg=2**16)
    swept_hz = np.geomspace(0.1, 1e7, 25 if name == "ecg-amplifier" else 65)  # flat, and slow
    swept = noise_spectrum(name, swept_hz, engine="ngspice").output_v_per_root_hz ** 2
    folded = np.trapezoid(swept[swept_hz > 500], swept_hz[swept_hz > 500]) / 500
    expected = np.interp(hertz, swept_hz, swept) + folded
    for low_hz, high_hz in bands_hz:
        band = (low_hz < hertz) & (hertz < high_hz)
        assert abs(10 * np.log10(np.mean(power[band] / expected[band]))) < 1


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_sampling_folds_all_of_a_capacitors_kt_over_c_into_the_band(board_from, engine):
    noise = night(board_from("R1 in out 10k", "C1 out 0 1n"), np.zeros(20_000), engine=engine)
    assert noise.std() == pytest.approx(np.sqrt(KT / 1e-9), rel=0.03)
    assert abs(kurtosis(noise)) < 0.15


def test_shot_noise_follows_the_light():
    board = load_board("demultiplexed-oximeter").with_settings({"U1.noise_v_per_root_hz": 0})
    dark, lit = night(board, np.repeat([0, 3e-6], 50_000)).reshape(2, -1)[:, 20:]
    bandwidth_hz = 1 / (4 * 1.24e6 * 150e-12)
    expected = 2 * ELEMENTARY_CHARGE_C * 3e-6 * bandwidth_hz * 1.24e6**2
    assert lit.var() - dark.var() == pytest.approx(expected, rel=0.05)


def test_noise_is_seeded_and_the_block_size_changes_nothing():
    light = 2e-6 + 1e-7 * np.sin(np.arange(20_000) / 30)
    whole = night("ppg-amplifier", light, 100)
    cuts = [0, 1, 2, 5, 7167, 7168, 7169, 19_001]
    assert np.array_equal(night("ppg-amplifier", light, 100, cuts=cuts), whole)
    for other in ({"seed": 2}, {"seed": None}, {"name": "second"}):
        assert not np.array_equal(night("ppg-amplifier", light, 100, **other), whole)


def test_an_amplifier_at_its_rail_passes_no_noise():
    assert night("thermocouple-amplifier", np.full(2000, 5e-3)).std() < 1e-9
