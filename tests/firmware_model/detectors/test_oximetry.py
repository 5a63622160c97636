"""SpO2 from light, and indices from SpO2, on series whose answers are known by construction."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.firmware_model.detectors.spo2.entropy import approximate_entropy
from apnealab.sim.signals import Samples

TWELVE = [99.6092, 99.8450, 97.6656, 97.9422, 97.5168, 98.8377]
TWELVE += [98.3776, 97.7214, 98.5778, 99.2596, 98.3312, 98.6281]
SECONDS = np.arange(3600.0)
FAST_S = np.arange(300 * 50) / 50


def run(kind, samples, cuts_s=(), **options):
    rates_hz = {name: 1 / np.diff(series.times_s[:2])[0] for name, series in samples.items()}
    streams = {name: Stream(rate_hz, None, 4095) for name, rate_hz in rates_hz.items()}
    detector = detector_spec({"kind": kind, **options}).start(streams)
    parts = [
        detector.process({name: series.between(*block) for name, series in samples.items()})
        for block in pairwise([-np.inf, *sorted(cuts_s), np.inf])
    ]
    found = Findings.join([*parts, detector.finish()])
    return found, found.summary


def dips(*depths, every_s=300, times_s=SECONDS):
    """96 %, with triangular dips that fall for 30 s and recover in 15 s."""
    values = np.full(len(times_s), 96.0)
    for index, depth in enumerate(depths, start=1):
        values -= np.interp(times_s - index * every_s, [0, 30, 45], [0, depth, 0])
    return {"spo2": Samples(times_s, values)}


def light(ratio=0.6, ambient=200.0):
    pulse = 0.01 * np.sin(2 * np.pi * 1.2 * FAST_S)
    lit = {
        "red": 1500 * np.exp(-ratio * pulse),
        "infrared": 2500 * np.exp(-pulse),
        "dark": 0 * pulse,
    }
    return {name: Samples(FAST_S, values + ambient) for name, values in lit.items()}


@pytest.mark.parametrize(
    ("values", "options", "ratio", "pincus"),
    [
        (np.tile(np.arange(61, 66), 10), {"length": 5, "tolerance": 2}, 0.00189, 0.00093),
        (np.tile(TWELVE, 100), {"length": 1}, 0.40546, 0.34657),
    ],
)
def test_entropy_gives_the_published_values(values, options, ratio, pincus):
    assert approximate_entropy(values, form="ratio", **options) == pytest.approx(ratio, abs=5e-6)
    assert approximate_entropy(values, form="pincus", **options) == pytest.approx(pincus, abs=5e-6)


@given(st.lists(st.integers(90, 99), min_size=5, max_size=60), st.integers(1, 3), st.integers(0, 3))
def test_entropy_equals_its_definition(values, length, tolerance):
    def phi(m):
        runs = np.array([values[i : i + m] for i in range(len(values) - m + 1)])
        return np.log((np.abs(runs[:, None] - runs).max(axis=2) <= tolerance).mean(axis=1)).mean()

    found = approximate_entropy(values, length=length, tolerance=tolerance)
    assert found == pytest.approx(phi(length) - phi(length + 1), abs=1e-12)


def test_the_published_apnea_test_reads_high_risk_and_its_clean_series_low():
    clean = np.tile(TWELVE, 100)
    dropped = clean - np.random.default_rng(1).uniform(1, 6, len(clean))
    results = [run("apen", {"spo2": Samples(SECONDS[:1200], v)})[1] for v in (clean, dropped)]
    assert [result["risk"] for result in results] == ["low", "high"]
    assert results[0]["apen"] == pytest.approx(0.40546, abs=5e-6)


def test_odi_counts_falls_and_measures_their_area():
    found, summary = run("odi", dips(2.5, 3.5, 12))
    assert [event.end_s for event in found.events] == [630, 930]
    assert summary["odi_per_h"] == pytest.approx(2, rel=1e-3)
    assert summary["lowest_spo2"] == 84
    assert summary["under_90_percent"] == pytest.approx(100 * 22.5 / 3600, rel=0.05)
    assert summary["hypoxic_burden_percent_min_per_h"] == pytest.approx(
        15.5 * 45 / 2 / 60, rel=0.03
    )
    assert run("odi", dips(2.5, 3.5, 12), drop=4)[1]["odi_per_h"] == pytest.approx(1, rel=1e-3)


def test_odi_ignores_dropouts_and_leaves_their_time_out():
    samples = dips()
    samples["spo2"].values[[100, 101, 500]] = [0, 255, 80]
    samples["spo2"].values[1000:2800] = np.nan
    found, summary = run("odi", samples)
    assert found.events == ()
    assert summary["valid_spo2_s"] == pytest.approx(1800, abs=3)


@pytest.mark.parametrize("ratio", [0.45, 0.8, 1.5])
def test_ratio_takes_away_the_dark_and_finds_r_and_the_rate(ratio):
    readings = run("ratio", light(ratio), calibration="beer-lambert")[0].readings
    settled = slice(10, None)
    assert readings["ratio"].values[settled] == pytest.approx(ratio, rel=1e-3)
    assert readings["pulse_rate"].values[settled] == pytest.approx(72, abs=1)
    expected = 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio)
    assert readings["spo2"].values[settled] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("level", [20, 2000, 4095], ids=["dark", "no pulse", "clipped"])
def test_ratio_makes_up_no_spo2_from_noise(level):
    samples, off = light(ambient=0), (FAST_S > 100) & (FAST_S < 200)
    random = np.random.default_rng(0)
    for name in ("red", "infrared"):
        samples[name].values[off] = np.minimum(level + random.normal(0, 2, off.sum()), 4095)
    spo2 = run("ratio", samples)[0].readings["spo2"]
    assert np.isnan(spo2.between(107, 200).values).all()
    assert np.isfinite(spo2.between(240, 300).values).all()


@pytest.mark.parametrize(
    ("kind", "samples"),
    [("ratio", light()), ("odi", dips(5, 8, every_s=100)), ("apen", dips(5, 8, every_s=100))],
)
@settings(max_examples=10)
@given(cuts_s=st.lists(st.floats(0, 300), max_size=40))
def test_the_blocks_change_nothing(kind, samples, cuts_s):
    (whole, summary), (cut, cut_summary) = run(kind, samples), run(kind, samples, cuts_s)
    assert (cut.events, cut_summary) == (whole.events, pytest.approx(summary))
    for name, series in whole.readings.items():
        np.testing.assert_allclose(cut.readings[name].values, series.values, rtol=1e-9)


def night(effort_during, *, depth=0.0, dip=6.0):
    """Breathing with one event from 100 s to 128 s, and the dip that follows it."""
    breath, inside = np.sin(2 * np.pi * FAST_S / 4), (FAST_S >= 100) & (FAST_S < 128)
    return {
        "airflow": Samples(FAST_S, breath * np.where(inside, depth, 1)),
        "effort": Samples(FAST_S, breath * np.where(inside, effort_during, 1)),
        **dips(dip, every_s=115, times_s=SECONDS[:300]),
    }


@pytest.mark.parametrize(
    ("samples", "kinds"),
    [
        (night(1.0), ["obstructive"]),
        (night(0.0), ["central"]),
        (night(FAST_S > 112), ["mixed"]),
        (night(1.0, depth=0.5), ["hypopnea"]),
        (night(1.0, depth=0.5, dip=2), []),
        (night(1.0, depth=0.8), []),
    ],
)
@pytest.mark.parametrize("cuts_s", [(), np.arange(0, 300, 3.7)])
def test_aasm_names_each_kind_by_its_rule(samples, kinds, cuts_s):
    assert [event.kind for event in run("aasm", samples, cuts_s)[0].events] == kinds


def test_rule_1b_asks_for_four_points():
    samples = night(1.0, depth=0.5, dip=3.2)
    assert [len(run("aasm", samples, desaturation=points)[0].events) for points in (3, 4)] == [1, 0]


def test_a_thermal_probe_that_goes_cold_is_no_signal_and_no_apnea():
    samples = night(1.0, dip=0)
    samples["airflow"].values[(FAST_S >= 100) & (FAST_S < 128)] = -1.6
    assert [event.kind for event in run("aasm", samples)[0].events] == ["no-signal"]


@pytest.mark.parametrize(("waxing", "count"), [(True, 1), (False, 0)])
def test_cheyne_stokes_needs_waxing_and_waning(waxing, count):
    phase_s = FAST_S % 60
    envelope = np.where(phase_s < 40, np.sin(np.pi * phase_s / 40) if waxing else 1, 0)
    breath = Samples(FAST_S, envelope * np.sin(2 * np.pi * FAST_S / 4))
    kinds = [event.kind for event in run("aasm", {"airflow": breath, "effort": breath})[0].events]
    assert (kinds.count("central"), kinds.count("cheyne-stokes")) == (5, count)
