"""Captures come from SciPy's solution of the textbook transfer function."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, lsim

import apnealab
from apnealab import InputError, Signal
from apnealab.instruments import FunctionGenerator

BOARD = "oximeter-filter"
RATE_HZ = 400
TIMES_S = np.arange(8 * RATE_HZ) / RATE_HZ
WANDER = 0.2 * lfilter(*butter(2, 0.12), np.random.default_rng(0).normal(size=len(TIMES_S)))


def output(polynomials, drive=WANDER):
    clean = lsim(polynomials, drive, TIMES_S)[1]
    return np.random.default_rng(1).normal(clean, 0.005)


def write_capture(path, header, *columns):
    rows = np.column_stack([TIMES_S[: len(columns[0])], *columns])
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")


def test_a_capture_is_found_within_a_longer_drive(sallen_key):
    captured = output(sallen_key(C1=2.1e-6))[1240:2040] + 0.3
    captured[100:120] = np.nan
    ideal = {"U1.offset_v": 0, "U2.offset_v": 0}
    drive = Signal(WANDER, RATE_HZ)
    result = apnealab.compare(BOARD, Signal(captured, RATE_HZ), drive=drive, settings=ideal)
    assert result.explained
    assert result.lag_s == pytest.approx(-1240 / RATE_HZ, abs=5e-4)
    assert result.offset_v == pytest.approx(0.3, abs=0.01)
    assert result.nominal_difference > result.closest_difference
    assert result.to_dict()["measured"][110] is None


def test_a_late_sine_gives_its_lag_within_a_period(cli, sallen_key, tmp_path):
    late = 0.05 * np.sin(2 * np.pi * 2 * (TIMES_S - 0.137))
    write_capture(
        tmp_path / "scope.csv", "Time (s),CH1 (mV)", 1e3 * output(sallen_key(), late)[800:]
    )
    arguments = ("compare", BOARD, "scope.csv", "--json", "--drive")
    result = cli(*arguments, "sine,2Hz,100mV", "--out", "out").json
    assert (result["explained"], result["lag_s"]) == (True, pytest.approx(0.137, abs=0.004))
    assert "Lag" in (tmp_path / "out/report.html").read_text()
    assert "waveform needs the drive" in cli("compare", BOARD, "scope.csv").err


def test_two_channels_caught_in_mid_swing_show_a_wrong_resistor(cli, sallen_key, tmp_path):
    caught = slice(1000, 1600)
    columns = WANDER[caught], output(sallen_key(R1=22e3))[caught]
    write_capture(tmp_path / "scope.csv", "Time (s),CH1 (V),CH2 (V)", *columns)
    result = cli("fit", BOARD, "scope.csv:CH2", "--drive", "scope.csv:CH1", "--json").json
    assert (result["wrong_part"], result["comparison"]["lag_s"]) == ("R1", 0)
    assert result["parts"]["R1"]["low"] < 22e3 < result["parts"]["R1"]["high"]


def test_clipping_that_the_board_should_not_do_is_not_explained(sallen_key):
    clipped = Signal(np.minimum(output(sallen_key())[:600], 0.1), RATE_HZ)
    result = apnealab.compare(
        BOARD, clipped, drive=Signal(WANDER, RATE_HZ), lag=0, tolerances={"R": 0, "R3": "5%"}
    )
    assert not result.explained
    assert "no other part values" in result.verdict


def test_a_long_capture_is_averaged_and_still_gives_the_time_constant():
    times_s = np.arange(100_000) / 1e6
    step = (times_s >= 0.01).astype(float)
    charge = step * -np.expm1(-(times_s - 0.01) / 0.0106)
    captured = Signal(np.random.default_rng(2).normal(charge, 0.02), 1e6)
    netlist = "low-pass\nR1 in out 10k\nC1 out 0 1u\n"
    result = apnealab.fit(netlist, captured, drive=Signal(step, 1e6), lag=0)
    assert "Every 5 samples" in result.comparison.remarks[0]
    assert result.products["R1*C1"].value == pytest.approx(0.0106, rel=0.003)


@pytest.mark.parametrize(
    ("captured", "options", "message"),
    [
        (Signal(np.ones(100), 100), {}, "stays at 1 V"),
        (Signal(WANDER[:5], 100), {}, "16 samples or more"),
        (Signal(WANDER, 100, "code"), {}, "must be in V"),
        (Signal(WANDER, 100), {"lag": "1h"}, "share no time"),
        (Signal(WANDER, 100), {"drive": Signal(np.ones(50), 100)}, "never changes"),
        (Signal(WANDER, 1), {"drive": FunctionGenerator(peak_to_peak=1)}, "cannot show a wave"),
    ],
)
def test_a_useless_capture_is_refused(captured, options, message):
    with pytest.raises(InputError, match=message):
        apnealab.compare(BOARD, captured, **{"drive": Signal(WANDER, RATE_HZ)} | options)
