from datetime import datetime

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apnealab.recordings import write_edf
from apnealab.sim import Event, Signal


@pytest.mark.parametrize("microsecond", [0, 250_000])
def test_pyedflib_finds_the_same_values_and_annotations(tmp_path, microsecond):
    flow = Signal(0.8 * np.sin(np.arange(3000) / 9), 25, "L/s")
    codes = Signal(np.arange(60.0) * 17, 0.5, "code")
    events = [Event(0, 10.5, "obstructive"), Event(61.25, 12, "hypopnea"), Event(99, 3, "Rücken")]
    start = datetime(2026, 3, 10, 23, 59, 58, microsecond)
    write_edf(tmp_path / "a.edf", {"airflow": flow, "adc": codes}, events, start=start)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as theirs:
        assert theirs.getSignalLabels() == ["airflow", "adc"]
        assert list(theirs.getSampleFrequencies()) == [25, 0.5]
        assert theirs.getPhysicalDimension(0) == "L/s"
        assert_allclose(theirs.readSignal(0), flow.values, atol=0.81 / 65535)
        assert_array_equal(theirs.readSignal(1), codes.values)
        assert [Event(*one) for one in zip(*theirs.readAnnotations(), strict=True)] == events
        # This count is in 100 ns. getStartdatetime() takes it for 10 ns, in anybody's file.
        assert theirs.starttime_subsecond == 10 * microsecond
        assert theirs.getStartdatetime().replace(microsecond=microsecond) == start
