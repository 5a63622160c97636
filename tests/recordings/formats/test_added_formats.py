"""Formats that a user or another package adds."""

import json
from datetime import UTC, datetime
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from apnealab import Event, Signal, analyze
from apnealab.recordings import (
    FileFormat,
    Recording,
    read_events,
    read_recording,
    read_signal,
    write_edf,
)
from apnealab.recordings.formats.catalog import FORMATS
from apnealab.sim import ApnealabWarning, InputError, registry

TABLE = "t_s,flow\n0,1\n1,2\n"
FLOW = Signal([1.0, 2.0], 1)


@pytest.fixture(autouse=True)
def _forget_added_formats(monkeypatch):
    monkeypatch.setattr(FORMATS, "_classes", {})


def add_format(read, recognizes=lambda path, head: True):
    class Added(FileFormat, kind="added"):
        def recognizes(self, path, head):
            return recognizes(path, head)

        def read(self, path, rate_hz):
            return read(path)


@pytest.fixture
def night(tmp_path):
    """A NumPy archive, which is a zip file as a workbook is, with an apnea from 110 s to 125 s."""

    class Npz(FileFormat, kind="npz"):
        def recognizes(self, path, head):
            return path.suffix == ".npz"

        def read(self, path, rate_hz):
            with np.load(path) as arrays:
                flow = Signal(arrays["flow"], rate_hz or 25, "L/s")
                events = [Event(*row, "Obstructive Apnea") for row in arrays["apneas"]]
            return Recording.from_signals(path, {"Flow": flow}, events)

    times_s = np.arange(300 * 25) / 25
    flow = np.sin(np.pi * times_s / 2) * ((times_s < 110) | (times_s > 125))
    np.savez(tmp_path / "night.npz", flow=flow, apneas=[[110, 15]])
    return tmp_path / "night.npz"


def test_an_added_format_gives_signals_and_events(night):
    signal = read_signal(f"{night}:flow", rate_hz=50)
    assert (len(signal), signal.rate_hz, signal.unit) == (7500, 50, "L/s")
    assert read_recording(night).events == (Event(110, 15, "Obstructive Apnea"),)
    assert read_events(night) == (Event(110, 15, "obstructive"),)


def test_an_added_format_is_inspected_analyzed_and_taken_as_truth(night, cli):
    summary = json.loads(cli("inspect", str(night), "--json").out)
    assert (summary["duration_s"], summary["labels"]) == (300, {"Obstructive Apnea": 1})
    assert analyze(night, detector="aasm", truth=night).score.sensitivity == 1


@pytest.mark.parametrize(
    ("content", "name"),
    [("RIFF....WAVE", "a.wav"), ("<a/>", "a.xml"), (b"\0\1", "a.dat"), (TABLE, "a.csv")],
)
def test_an_added_format_comes_before_tables_and_refusals(saved, content, name):
    add_format(lambda path: Recording.from_signals(path, {"added": FLOW}))
    assert read_recording(saved(content, name)).channels[0].name == "added"


def test_no_added_format_takes_an_edf_file(tmp_path):
    add_format(lambda path: Recording.from_signals(path, {"added": FLOW}))
    write_edf(tmp_path / "run.edf", {"airflow": FLOW}, [])
    assert read_recording(tmp_path / "run.edf").channels[0].name == "airflow"


def test_events_are_moved_to_the_clock_of_the_recording(saved):
    start = datetime(2026, 3, 10, 23, 1, tzinfo=UTC)
    add_format(lambda path: Recording.from_signals(path, {}, [Event(5, 10, "H")], start=start))
    events = read_events(saved("x"), start=datetime(2026, 3, 10, 23, 0))
    assert events == (Event(65, 10, "hypopnea"),)


def test_signals_alone_are_no_list_of_events_but_an_empty_list_is(saved):
    add_format(lambda path: Recording.from_signals(path, {"a": FLOW} if path.stem == "a" else {}))
    with pytest.raises(InputError, match="holds signals, not a list of events"):
        read_events(saved("x", "a.txt"))
    assert read_events(saved("x", "b.txt")) == ()


def test_a_format_that_fails_to_recognize_is_skipped(saved):
    add_format(None, recognizes=lambda path, head: head[1000])
    with pytest.warns(ApnealabWarning, match="'added' from .* is skipped: IndexError") as caught:
        assert_array_equal(read_signal(saved(TABLE)).values, [1, 2])
    assert len(caught) == 1


def test_an_installed_format_that_fails_to_import_is_skipped(saved, monkeypatch):
    point = EntryPoint("lost", "no_such_module:Lost", "apnealab.formats")
    monkeypatch.setattr(registry, "_entry_points", lambda group: {"lost": [point]})
    with pytest.warns(ApnealabWarning, match="'lost' failed to load") as caught:
        assert_array_equal(read_signal(saved(TABLE)).values, [1, 2])
    assert len(caught) == 1


def holding(signals, events=()):
    return lambda path: Recording.from_signals(path, signals, events)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda path: 1 / 0, "'added' from .* failed to read it: ZeroDivisionError"),
        (lambda path: FLOW, "returned Signal, not a Recording"),
        (lambda path: Signal([1], 0), "A sample rate must be above 0 Hz"),
        (holding({"flow": np.ones(3)}), "needs a name and a Signal"),
        (holding({"flow": Signal([1], 1, start_s=-1)}), "starts at -1 s"),
        (holding({}, [Event(np.nan, 1, "A")]), "not an Event with a finite start"),
        (lambda path: Recording(path, (), (Event(0, -1, "A"),)), "a duration of 0 s or more"),
        (holding({f"c{k}": FLOW for k in range(1025)}), "over 1,024 channels"),
        (holding({"flow": Signal([1], 1, start_s=1e12)}), "starts so late"),
    ],
)
def test_a_faulty_read_gives_one_error_that_names_the_file(saved, read, message):
    add_format(read)
    with pytest.raises(InputError, match=message) as caught:
        read_signal(saved("x", "odd.bin"))
    assert str(caught.value).count("odd.bin") == 1


def test_a_built_recording_starts_at_zero_and_is_in_order():
    late = Signal([1, np.inf, 3], 2, start_s=1)
    events = [Event(9, 1, "b"), Event(2, 1, "a")]
    recording = Recording.from_signals("any", {"late": late}, events)
    assert_array_equal(recording.signal().values, [np.nan, np.nan, 1, np.nan, 3])
    assert (recording.duration_s, recording.events) == (2.5, (events[1], events[0]))


def test_the_built_in_formats_load_and_keep_their_names():
    assert all(issubclass(FORMATS.load(kind), FileFormat) for kind in FORMATS.built_ins)
    with pytest.raises(InputError, match="cannot be the file format 'edf'"):

        class Mine(FileFormat, kind="edf"):
            pass
