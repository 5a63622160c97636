import io
import struct
import zipfile
import zlib
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from apnealab.recordings import read_events, read_recording, read_signal
from apnealab.sim import ApnealabWarning, Event, InputError


def workbook(path, rows, notes=None, formats=()):
    book = openpyxl.Workbook()
    book.active["A1"] = notes
    sheet = book.create_sheet("night")
    for row in rows:
        sheet.append(row)
    for column, number_format in dict(formats).items():
        for cell in sheet[column]:
            cell.number_format = number_format
    book.save(path)
    return path


def test_a_workbook_keeps_its_dates_and_percentages(tmp_path):
    start = datetime(2026, 3, 10, 23, 59, 58)
    rows = [[start + timedelta(seconds=2 * k), 0.96 - k / 100] for k in range(3)]
    path = workbook(
        tmp_path / "a.xlsx", [["Night"], [], ["Time", "SpO2"], *rows], "Notes", {"B": "0%"}
    )
    recording = read_recording(path)
    oxygen = recording.signal()
    assert (recording.start, oxygen.rate_hz, oxygen.unit) == (start, 0.5, "%")
    assert_array_equal(oxygen.values, [96, 95, 94])


def test_events_in_a_workbook(tmp_path):
    rows = [["start elapsed", "duration_s", "kind"], [timedelta(seconds=3944), 12, "OA"]]
    assert read_events(workbook(tmp_path / "a.xlsx", rows)) == (Event(3944, 12, "obstructive"),)


def test_a_formula_is_never_evaluated_and_other_sheets_are_named(tmp_path):
    rows = [["t_s", "flow"], [0, 1.5], [1, "=1+1"], [2, 3.5]]
    with pytest.warns(ApnealabWarning, match="no saved result|not 'Sheet'") as told:
        signal = read_signal(workbook(tmp_path / "a.xlsx", rows, notes="Run 2"))
    assert len(told) == 2
    assert_array_equal(signal.values, [1.5, np.nan, 3.5])


def test_a_workbook_that_claims_too_much_or_is_cut_is_refused(tmp_path, saved):
    whole = workbook(tmp_path / "a.xlsx", [["t_s", "flow"], [0, 1]]).read_bytes()
    size_at = whole.index(b"PK\x01\x02") + 24
    huge = whole[:size_at] + struct.pack("<I", 2_000_000_000) + whole[size_at + 4 :]
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("night.csv", "t_s,flow")
    for content, cause in [
        (huge, "2,000 MB"),
        (whole[:900], "damaged"),
        (other.getvalue(), "Unpack"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_recording(saved(content, "b.xlsx"))


@pytest.mark.parametrize(
    ("variables", "name", "rate_hz"),
    [
        ({"flow": [1.5, 2, 3], "Fs": 25, "note": "text"}, "flow", None),
        ({"val": np.array([[0, 0, 0], [1.5, 2, 3]])}, "val 2", 25),
        ({"night": {"flow": [1.5, 2, 3], "sample_rate": 25}}, "night.flow", None),
        ({"t_ms": [0, 40, 80], "flow": [1.5, 2, 3]}, "flow", None),
    ],
)
def test_matlab_variables_are_channels(tmp_path, variables, name, rate_hz):
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    signal = read_signal(f"{tmp_path}/a.mat:{name}", rate_hz=rate_hz)
    assert (signal.rate_hz, signal.values.tolist()) == (25, [1.5, 2, 3])


def test_a_matlab_file_that_claims_too_much_or_is_cut_is_refused(tmp_path, saved):
    scipy.io.savemat(tmp_path / "a.mat", {"flow": np.arange(99.0)})
    whole = (tmp_path / "a.mat").read_bytes()
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000))
    huge = whole[:128] + struct.pack("<II", 15, len(packed)) + packed
    causes = {huge: "unpacks", whole[:400]: "truncated", b"MATLAB 7.3 MAT": "-v7", whole: "--rate"}
    for content, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_recording(saved(content, "b.mat"))


def matlab_bytes(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["f8", "f4", "i2", "u1", "i8", "?"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_matlab_arrays_of_any_type_agree_with_scipy(saved, kind, is_packed):
    variables = {"cells": np.array([1, "a"], object), "z": [1j, 2], "m": np.eye(5, 2, dtype=kind)}
    path = saved(matlab_bytes(variables, do_compression=is_packed), "a.mat")
    recording = read_recording(path, rate_hz=1)
    values = [recording.signal(channel.name).values for channel in recording.channels]
    assert_array_equal(np.transpose(values), scipy.io.loadmat(path)["m"])


def test_a_truncated_matlab_file_gives_its_whole_variables(saved):
    whole = matlab_bytes({"fs": 2, "flow": [1.5, 2], "belt": np.arange(99.0)})
    with pytest.warns(ApnealabWarning, match="truncated"):
        assert read_signal(saved(whole[:-9], "a.mat")).values.tolist() == [1.5, 2]


@settings(max_examples=300)
@given(st.dictionaries(st.integers(128, 430), st.integers(0, 255), max_size=3))
def test_any_damaged_matlab_file_is_read_or_refused(survives, damage):
    data = bytearray(matlab_bytes({"night": {"fs": 2.0, "flow": [1.5, 2, 3]}, "belt": [1.0, 2]}))
    for at, byte in damage.items():
        data[at] = byte
    if recording := survives(read_recording, bytes(data), "any.mat"):
        assert all(channel.samples < len(data) for channel in recording.channels)
