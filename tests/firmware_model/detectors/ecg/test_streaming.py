"""The ECG detectors take blocks of any size, empty ones too."""

from itertools import cycle

import numpy as np
import pytest

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.ecg.traces import beat_times_s, draw


@pytest.mark.parametrize(("detector", "duration_s"), [("qt", 330), ("heart-rate", 640)])
def test_the_block_size_changes_nothing(detector, duration_s):
    ecg = draw(beat_times_s(duration_s), 500)
    ecg.values[40_000:50_000] = 0
    kept = np.abs(ecg.times_s - 200) > 1.3
    times_s, values = ecg.times_s[kept], ecg.values[kept]

    def run(sizes):
        running, parts, first = detector_spec(detector).start({"ecg": Stream(500)}), [], 0
        while first < len(values):
            part = slice(first, first := first + next(sizes))
            parts.append(running.process({"ecg": Samples(times_s[part], values[part])}))
            for series in parts[-1].readings.values():
                assert np.isin(series.times_s, times_s[part]).all()
        return Findings.join([*parts, running.finish()])

    whole, cut = run(cycle([len(values)])), run(cycle([0, 1, 2, 7, 301, 4999]))
    assert whole.summary == cut.summary
    for name, series in whole.readings.items():
        assert np.isfinite(series.values).any(), name
        np.testing.assert_array_equal(series.times_s, cut.readings[name].times_s, name)
        np.testing.assert_allclose(series.values, cut.readings[name].values, 1e-12, err_msg=name)


@pytest.mark.parametrize("detector", ["qrs", "qt", "heart-rate"])
def test_a_night_with_no_samples_gives_no_readings(detector):
    running = detector_spec(detector).start({"ecg": Stream(250)})
    found = Findings.join([running.process({"ecg": Samples.empty()}), running.finish()])
    assert {name: len(one) for name, one in found.readings.items()} == dict.fromkeys(
        running.outputs, 0
    )
