from datetime import datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apnealab.recordings import read_events, read_recording, read_signal
from apnealab.sim import ApnealabWarning, InputError


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("night/flow.edf", edfio.read_edf),
        ("instruments/edf/test_subsecond.edf", edfio.read_edf),
        ("instruments/edf/test_generator.bdf", edfio.read_bdf),
    ],
)
def test_edf_files_agree_with_edfio(data, name, read):
    ours, theirs = read_recording(data / name), read(data / name)
    assert ours.start == theirs.startdatetime
    assert_allclose([e.start_s for e in ours.events], [a.onset for a in theirs.annotations])
    for channel in ours.channels:
        signal = theirs.get_signal(channel.name)
        assert channel.rate_hz == signal.sampling_frequency
        assert_allclose(ours.signal(channel.name).values, signal.data, atol=1e-9)


def test_the_machines_own_events_match_the_table_of_their_starts(data):
    start = read_recording(data / "night/flow.edf").start
    with pytest.warns(ApnealabWarning, match="at its end"):
        events = read_events(data / "night/events.edf", start=start)
    assert len(events) == 9
    assert events == read_events(data / "night/apneas.csv")


def test_an_oximeter_export_keeps_its_clock_and_its_gaps(data):
    recording = read_recording(data / "night/oximeter.csv")
    oxygen = recording.signal("oxygen level")
    assert (recording.start, oxygen.rate_hz) == (datetime(2026, 3, 10, 0, 2, 16), 0.5)
    expected = np.genfromtxt(recording.path, delimiter=",", skip_header=1, usecols=1)
    assert_array_equal(oxygen.values, expected)


@pytest.mark.parametrize(
    ("source", "rate_hz", "column", "skipped"),
    [
        ("bidmc/bidmc_01_Signals.csv:pleth", 125, 2, 1),
        ("chest-accel/Subject_0001_Recording_001_uncalibrated_scg.csv:z", 99.38, 4, 1),
        ("instruments/rigol/DS1102E-B.csv", 5e7, 1, 2),
        ("instruments/rigol/DS1052E.csv:Voltage 2", 5e8, 2, 16),
    ],
)
def test_tables_keep_every_sample(data, source, rate_hz, column, skipped):
    signal = read_signal(data / source)
    path = data / source.partition(":")[0]
    expected = np.genfromtxt(path, delimiter=",", skip_header=skipped, usecols=column)
    assert signal.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    assert_array_equal(signal.values, expected[~np.isnan(expected)])


def test_a_table_without_time_or_header_needs_only_its_rate(data):
    path = data / "slp60/heart-chest-oxygen.txt"
    expected = np.loadtxt(path, comments="%", encoding="utf-8")[:, 1]
    assert_array_equal(read_signal(f"{path}:column 2", rate_hz=2).values, expected)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("night/no-oximeter.edf:SpO2.1s", "no valid data"),
        ("night/header-only.edf", "header but no data"),
        ("nstdb/BW.mat", "MATLAB"),
        ("instruments/labview-lvm/short.lvm", "LabVIEW"),
        ("instruments/rigol/DS1054Z-A.csv", "Rigol"),
        ("instruments/ltspice-siglent-bode/Simulation_DM.txt", "frequency response"),
        ("instruments/ltspice-siglent-bode/SDS3034X_HD_Bode_transfer_DM.csv", "frequency response"),
    ],
)
def test_other_files_are_refused_with_the_true_cause(data, source, cause):
    with pytest.raises(InputError, match=cause):
        read_signal(data / source)
