"""Gaps are exact to apnealab, and other programs see only values that the signal had."""

from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apnealab.recordings import read_events, read_recording, write_edf
from apnealab.sim import Event, Signal

NAN = np.nan
EVENT = Event(0.5, 1.25, "central")


def test_a_gap_and_the_padding_repeat_the_last_value(tmp_path):
    codes = Signal([NAN, 512, NAN, NAN, 3062, 7, NAN, 9, 10], 4, "code")
    write_edf(tmp_path / "a.edf", {"ecg": codes}, [EVENT])
    held = [512, 512, 512, 512, 3062, 7, 7, 9, 10, 10, 10, 10]
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    assert_array_equal(edf.signals[0].data, held)
    assert edf.signals[0].digital_range == (7, 3062)
    gaps = [(one.onset, one.duration) for one in edf.annotations if one.text == "no data in ecg"]
    assert gaps == [(0, 0.25), (0.5, 0.5), (1.5, 0.25)]
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as theirs:
        assert_array_equal(theirs.readSignal(0), held)
    recording = read_recording(tmp_path / "a.edf")
    assert_array_equal(recording.signal().values, codes.values)
    assert recording.events == read_events(tmp_path / "a.edf") == (EVENT,)


@pytest.mark.parametrize(("dropped", "labels"), [(98, ["ecg"]), (20_000, ["ecg", "gaps ecg"])])
@pytest.mark.parametrize("rate_hz", [250, 1000 / 3])
def test_any_number_of_gaps_is_exact_and_the_file_stays_small(tmp_path, dropped, labels, rate_hz):
    rng = np.random.default_rng(0)
    codes = rng.integers(100, 3063, 400_001).astype(float)
    codes[rng.choice(len(codes), dropped, replace=False)] = NAN
    codes[120_000:260_000] = codes[-3:] = NAN  # the first spans a whole chunk of the writer
    path, start = tmp_path / "a.edf", datetime(2026, 3, 10, 23, 0, 0, 123_457)
    write_edf(path, {"ecg": Signal(codes, rate_hz, "code")}, [EVENT], start=start)
    recording = read_recording(path)
    assert_array_equal(recording.signal().values, codes)
    assert recording.events == (EVENT,)
    assert path.stat().st_size < 1.2 * len(labels) * 2 * len(codes)
    with pyedflib.EdfReader(str(path)) as theirs:
        assert theirs.getSignalLabels() == labels
        assert len(theirs.readAnnotations()[0]) <= 101
        seen = theirs.readSignal(0)
    assert (seen.min(), seen.max()) == (100, 3062)
    assert set(seen[120_000:260_000]) == {seen[119_999]}


def test_a_file_of_the_first_release_keeps_its_gaps():
    recording = read_recording(Path(__file__).parents[2] / "stored" / "signals-1.edf")
    assert_array_equal(recording.signal("adc.ecg").values, [512, NAN, NAN, 3062, 0, 7, NAN, 9, 10])
    assert_allclose(recording.signal("airflow").values, [NAN, NAN, 0.5, NAN, -0.25], atol=2e-5)
    assert recording.events == (EVENT,)
