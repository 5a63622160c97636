"""Approximate entropy against its definition and published values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.firmware_model.detectors.spo2.entropy import approximate_entropy
from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.oximetry import SECONDS, TWELVE, run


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
