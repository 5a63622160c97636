"""A detector finds the same however the night is cut into blocks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.firmware_model.detectors.oximetry import dips, light, run
from tests.firmware_model.detectors.waveforms import breathing, detect, taking_turns, two_colours


@pytest.mark.parametrize(
    ("kind", "samples"),
    [
        ("threshold-crossing", breathing((100, 20), (200, 40))),
        ("aasm", breathing((100, 20), (200, 40))),
        ("three-point", two_colours()),
        ("alternating", taking_turns(0.5)),
    ],
)
@settings(max_examples=15)
@given(cuts_s=st.lists(st.floats(0, 400), max_size=40))
def test_the_blocks_change_nothing(kind, samples, cuts_s):
    whole, cut = detect(kind, samples), detect(kind, samples, cuts_s)
    assert cut.events == whole.events
    for name, series in whole.readings.items():
        assert np.array_equal(cut.readings[name].times_s, series.times_s)
        np.testing.assert_allclose(cut.readings[name].values, series.values, rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "samples"),
    [("ratio", light()), ("odi", dips(5, 8, every_s=100)), ("apen", dips(5, 8, every_s=100))],
)
@settings(max_examples=10)
@given(cuts_s=st.lists(st.floats(0, 300), max_size=40))
def test_the_blocks_change_nothing_in_oximetry(kind, samples, cuts_s):
    (whole, summary), (cut, cut_summary) = run(kind, samples), run(kind, samples, cuts_s)
    assert (cut.events, cut_summary) == (whole.events, pytest.approx(summary))
    for name, series in whole.readings.items():
        np.testing.assert_allclose(cut.readings[name].values, series.values, rtol=1e-9)
