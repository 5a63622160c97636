import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from apnealab.recordings import read_beats, read_events, read_minute_labels, read_recording
from apnealab.sim import ApnealabWarning, InputError

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "times_s", "intervals_s"),
    [
        (
            "t_s,rr_s\n1.0,0.8\n1.9,0.9\n3.9,1.1\n4.6,0.7\n",
            [1, 1.9, 3.9, 4.6],
            [0.8, 0.9, 1.1, 0.7],
        ),
        ("Time (s);RR (ms)\n1,0;\n1,9;900\n2,7;800\n", [1, 1.9, 2.7], [NAN, 0.9, 0.8]),
        ("t_s,rr_s\n1.0,0.9\n1.9,0.8\n2.7,0.6\n", [1, 1.9, 2.7], [NAN, 0.9, 0.8]),
        ("beat,IBI (ms)\n1,900\n2,800\n", [0, 0.9, 1.7], [NAN, 0.9, 0.8]),
        ("R peak (s),\n1.000,\n1.900,\n2.700,\n", [1, 1.9, 2.7], [NAN, 0.9, 0.8]),
        ("R peak (ms)\n1000\n1900\n2700\n", [1, 1.9, 2.7], [NAN, 0.9, 0.8]),
        (
            "0:00.000\t[0]\t0.500\tN\t0:00.500\n0:00.500\tN\t0.800\tN\t0:01.300\n",
            [0.5, 1.3],
            [NAN, 0.8],
        ),
    ],
)
def test_each_beat_gets_the_interval_before_it(saved, text, times_s, intervals_s):
    beats = read_beats(saved(text))
    assert_allclose([beats.times_s, beats.values], [times_s, intervals_s])
    assert beats.unit == "s"


@pytest.mark.parametrize(
    ("text", "unit", "times_s"),
    [
        ("0.9\n0.8\n1.0\n", "as seconds", [0, 0.9, 1.7, 2.7]),
        ("800\n810\n830\n", "milliseconds", [0, 0.8, 1.61, 2.44]),
        ("0.5\n1.3\n2.2\n", "as seconds", [0.5, 1.3, 2.2]),
        ("500\n1300\n2200\n", "milliseconds", [0.5, 1.3, 2.2]),
    ],
)
def test_a_bare_list_tells_which_unit_was_taken(saved, text, unit, times_s):
    with pytest.warns(ApnealabWarning, match=unit):
        assert_allclose(read_beats(saved(text)).times_s, times_s)


def test_a_blank_among_bare_intervals_is_pointed_out(saved):
    with pytest.warns(ApnealabWarning, match="line 4, take no time"):
        assert_allclose(read_beats(saved("rr_ms\n900\n800\n\n700\n")).times_s, [0, 0.9, 1.7, 2.4])


def test_sample_numbers_need_their_rate(saved):
    path = saved("100\n300\n520\n")
    with pytest.raises(InputError, match="--rate"):
        read_beats(path)
    assert_allclose(read_beats(path, rate_hz=200).times_s, [0.5, 1.5, 2.6])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t_s,flow\n0,1\n1,2\n2,3\n", "no list of beat times"),
        ("rr_s\n800\n900\n", "no heart"),
        ("rr_ms\n800\nNaN\n900\n", "line 3.*no place"),
        ("t_s,rr_s\n1,1\n3,2\n2,1\n", "line 4.*not later"),
        ("t_s,rr_s\n0,0.8\n1,0.8\n2,0.8\n", "do not match"),
    ],
)
def test_what_is_no_list_of_beats_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_beats(saved(text))


@given(st.lists(st.integers(400, 1500), min_size=2, max_size=30), st.sampled_from(",;\t"))
def test_any_beats_read_back(survives, intervals_ms, separator):
    times_s = np.cumsum(intervals_ms) / 1000
    rows = (f"{t:.4f}{separator}{rr}\n" for t, rr in zip(times_s, intervals_ms, strict=True))
    beats = survives(read_beats, f"t_s{separator}rr_ms\n" + "".join(rows))
    assert_allclose([beats.times_s, beats.values * 1000], [times_s, intervals_ms])


@pytest.mark.parametrize("text", ["NAAN", "n a a n\r\n", "label\nN\nA\nA\nN\n", '"NA","AN"'])
def test_minute_labels_in_a_row_or_a_column(saved, text):
    assert read_minute_labels(saved(text)) == "NAAN"


def test_minute_labels_are_not_taken_for_anything_else(saved):
    with pytest.raises(InputError, match="line 2: 'X'"):
        read_minute_labels(saved("NAAN\nNXAN\n"))
    with pytest.raises(InputError, match="a label for each minute"):
        read_events(saved("NA" * 20))


PIECES = ["0:30.000", "1:00.000", " 7500 ", '"', "N", "A", " 0 0 0", "\t", "W X", "\n", "0.8", "-1"]


@given(
    st.sampled_from(["", "t_s,rr_s\n", "Elapsed time  Sample #  Type  Sub Chan  Num\tAux\n"]),
    st.lists(st.sampled_from([*PIECES, ",", "900", "1e300"]), max_size=25),
)
def test_any_text_is_read_or_refused(survives, head, pieces):
    text = head + "".join(pieces)
    for reader in (read_events, read_minute_labels, read_recording):
        survives(reader, text)
    if beats := survives(read_beats, text):
        assert (np.diff(beats.times_s) >= 0).all()
