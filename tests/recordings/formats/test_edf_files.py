import contextlib
import tracemalloc
import warnings
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from apnealab.recordings import read_events, read_recording, read_signal, write_edf
from apnealab.recordings.reading import split_source
from apnealab.sim import ApnealabWarning, Event, InputError, Signal

FLOW = np.sin(np.arange(100) / 3)


def foreign_edf(edf=edfio.Edf, signal=edfio.EdfSignal):
    """Four one-second records, as another program writes them."""
    return edf(
        [
            signal(FLOW, 25, label="Nasal Flow", physical_dimension="L/s"),
            signal(np.arange(4.0), 1, label="EEG C3:A2"),
        ],
        recording=edfio.Recording(startdate=date(2026, 3, 10)),
        starttime=time(23, 0, 0),
        annotations=[edfio.EdfAnnotation(1.5, 12, "Central Apnea")],
    ).to_bytes()


@pytest.mark.parametrize("classes", [(), (edfio.Bdf, edfio.BdfSignal)], ids=["edf", "bdf"])
def test_a_foreign_file_is_read_whatever_its_name(saved, classes):
    recording = read_recording(saved(foreign_edf(*classes), "night.rec"))
    assert [(c.name, c.unit, c.rate_hz, c.samples) for c in recording.channels] == [
        ("Nasal Flow", "L/s", 25, 100),
        ("EEG C3:A2", "", 1, 4),
    ]
    assert (recording.start, recording.duration_s) == (datetime(2026, 3, 10, 23), 4)
    assert recording.events == (Event(1.5, 12, "Central Apnea"),)
    assert_allclose(recording.signal("nasal FLOW").values, FLOW, atol=2e-5)


def test_a_channel_is_named_preferred_or_asked_for(saved):
    path = saved(foreign_edf(), "night.edf")
    assert read_signal(f"{path}:EEG C3:A2").rate_hz == 1
    assert read_signal(path, prefer=("therm", "flow")).rate_hz == 25
    with pytest.raises(InputError, match="2 channels: Nasal Flow, EEG C3:A2"):
        read_signal(path, prefer=("a",))
    with pytest.raises(InputError, match="Did you mean 'Nasal Flow'"):
        read_signal(f"{path}:nasal flwo")


@pytest.mark.parametrize(
    ("source", "file", "channel"),
    [
        ("a.edf", "a.edf", None),
        ("a.edf:", "a.edf", None),
        ("a.edf:Flow.40ms", "a.edf", "Flow.40ms"),
        (r"C:\nights\a.edf", r"C:\nights\a.edf", None),
        (r"C:\nights\a.edf:C3:A2", r"C:\nights\a.edf", "C3:A2"),
        ("23:00.csv:flow", "23:00.csv", "flow"),
    ],
)
def test_a_source_splits_into_file_and_channel(source, file, channel):
    path, name = split_source(source)
    assert (str(path), name) == (file, channel)


def test_annotations_move_to_the_clock_of_the_recording(saved):
    path = saved(foreign_edf(), "night.edf")
    assert read_events(path, start=datetime(2026, 3, 10, 22, 59)) == (Event(61.5, 12, "central"),)
    with pytest.raises(InputError, match="none of its events"):
        read_events(path, start=datetime(2026, 3, 12))


def test_the_gaps_of_a_discontinuous_file_stay_gaps(saved):
    data = foreign_edf().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+7\x14\x14")
    values = read_signal(saved(data, "night.edf"), prefer=["flow"]).values
    assert_allclose(values, np.r_[FLOW[:75], [np.nan] * 100, FLOW[75:]], atol=2e-5)


def test_a_truncated_file_gives_its_whole_records(saved):
    with pytest.warns(ApnealabWarning, match="3 of its 4 records"):
        assert read_recording(saved(foreign_edf()[:-5], "night.edf")).duration_s == 3


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:300], "cut off inside its EDF header"),
        (lambda data: data[:1024], "header but no data"),
        (lambda data: data[:1030], "first data record"),
        (lambda data: data[:252] + b"9999" + data[256:], "number of signals is '9999'"),
        (lambda data: b"junk" + data, "does not start with an EDF header"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(saved, damage, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(saved(damage(foreign_edf()), "night.edf"))


@given(
    at=st.integers(20, 150),
    field=st.sampled_from([b"", b"0", b"-1", b"99999999", b"1e308", b"1e-9", b"nan", b"\xff\0x"]),
    kind=st.sampled_from([b"EDF+C", b"EDF+D"]),
)
def test_any_damaged_field_is_read_or_refused(tmp_path_factory, at, field, kind):
    data = bytearray(foreign_edf().replace(b"EDF+C", kind))
    first = 8 * at + (4 if at == 30 else 0)
    data[first : first + 8] = field.ljust(8)
    path = tmp_path_factory.getbasetemp() / "damaged.edf"
    path.write_bytes(data)
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", ApnealabWarning)
        recording = read_recording(path)
        for channel in recording.channels:
            assert len(recording.signal(channel.name)) == channel.samples


def test_edfio_reads_what_we_write(tmp_path):
    signals = {
        "temperature": Signal(30 + FLOW, 25, "°C"),
        "thermocouple": Signal(2e-4 * FLOW, 25, "V"),
        "adc": Signal(np.arange(400) * 2, 100, "code"),
    }
    start = datetime(2026, 3, 10, 23, 0, 0, 250_000)
    write_edf(tmp_path / "a.edf", signals, [Event(1.25, 12, "central")], start=start)
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    assert (edf.reserved, edf.startdatetime, edf.is_continuous) == ("EDF+C", start, True)
    assert edf.annotations == ((1.25, 12, "central"),)
    assert [signal.physical_dimension for signal in edf.signals] == ["degC", "uV", "code"]
    assert_allclose(edf.signals[0].data, 30 + FLOW, atol=2e-5)
    assert_allclose(edf.signals[1].data, 200 * FLOW, atol=4e-3)
    assert_array_equal(edf.signals[2].data, np.arange(400) * 2)


@given(
    shapes=st.lists(
        st.tuples(st.sampled_from([0.5, 25, 33.3, 100 / 3, 1 / 30, 250]), st.integers(1, 900)),
        min_size=1,
        max_size=3,
    ),
    scale=st.sampled_from([0, 0.003, 1, 777.7, 1e5]),
    offset=st.sampled_from([0, -3.3, 97]),
    event_count=st.integers(0, 30),
)
def test_what_is_written_reads_back(tmp_path_factory, shapes, scale, offset, event_count):
    signals = {}
    for number, (rate_hz, length) in enumerate(shapes):
        values = offset + scale * np.sin(np.arange(length))
        values[3::7] = np.nan
        signals[f"a name too long for a label {number}"] = Signal(values, rate_hz, "L/s")
    events = tuple(Event(k / 4, 10.5, "apnea") for k in range(event_count))
    path = tmp_path_factory.getbasetemp() / "written.edf"
    write_edf(path, signals, events)
    recording = read_recording(path)
    assert (recording.events, recording.start) == (events, None)
    for name, signal in signals.items():
        back = recording.signal(name)
        assert back.rate_hz == pytest.approx(signal.rate_hz, rel=1e-12)
        assert_allclose(back.values, signal.values, rtol=0, atol=2e-5 * (scale or 1))


@pytest.mark.parametrize(
    "codes", [[0, 1023, np.nan], [7, 7], [0, 65535], [-32768, 32767], [200_000, 250_001, np.nan]]
)
def test_codes_stay_exact(tmp_path, codes):
    write_edf(tmp_path / "a.edf", {"adc": Signal(codes, 1, "code")}, [])
    assert_array_equal(read_signal(tmp_path / "a.edf").values, codes)


def test_codes_wider_than_the_format_are_rounded_with_a_warning(tmp_path):
    with pytest.warns(ApnealabWarning, match="16 bits"):
        write_edf(tmp_path / "a.edf", {"adc": Signal([0, 2**18], 1, "code")}, [])


def test_a_late_signal_is_led_in_by_a_gap(tmp_path):
    write_edf(tmp_path / "a.edf", {"adc": Signal([5, 6], 2, "code", start_s=1)}, [])
    assert_array_equal(read_signal(tmp_path / "a.edf").values, [np.nan, np.nan, 5, 6])


@pytest.mark.parametrize("events", [(), (Event(5, 12, "mixed"),)])
def test_events_can_be_written_alone(tmp_path, events):
    write_edf(tmp_path / "a.edf", {}, events)
    assert read_events(tmp_path / "a.edf") == events


class Sawtooth:
    """A source that never holds more than it is asked for."""

    start_s, rate_hz, unit = 0.0, 1000.0, "code"

    def __init__(self, length):
        self.length = length

    def __len__(self):
        return self.length

    def between(self, start_s, end_s):
        indices = np.arange(round(start_s * 1000), round(end_s * 1000))
        return Signal(indices % 1024, self.rate_hz, self.unit, start_s)


def test_a_source_in_pieces_gives_the_same_bytes_as_a_whole_signal(tmp_path):
    source = Sawtooth(1_200_345)
    write_edf(tmp_path / "a.edf", {"adc": source}, [])
    write_edf(tmp_path / "b.edf", {"adc": source.between(0, 1200.345)}, [])
    assert (tmp_path / "a.edf").read_bytes() == (tmp_path / "b.edf").read_bytes()
    assert_array_equal(read_signal(tmp_path / "a.edf").values, np.arange(len(source)) % 1024)


def test_memory_does_not_grow_with_the_night(tmp_path):
    def peak_bytes(length):
        tracemalloc.start()
        write_edf(tmp_path / "a.edf", {"adc": Sawtooth(length)}, [])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(6_000_000) < 1.1 * peak_bytes(1_500_000)
