"""The true apneas of `breath-hold-test` are at 110-125, 180-192 and 230-250 s."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apnealab
from apnealab import ApnealabWarning, InputError, Samples
from apnealab.firmware_model.peripherals.uart import UartSpec
from apnealab.hardware.logs.frames import count_rises, read_frames

NIGHT = {"scenario": "breath-hold-test", "device": "thermocouple"}
BEFORE_MIDNIGHT = datetime(2024, 3, 1, 23, 58)


def stamped(lines):
    times = ((BEFORE_MIDNIGHT + timedelta(seconds=at_s), text) for at_s, text in lines)
    return "".join(f"[{at.isoformat(' ', 'milliseconds')}] {text}\n" for at, text in times)


def frames(counted_at_s, seconds=range(300)):
    return {at: f"h060is097qp{sum(at >= one for one in counted_at_s):04d}ea0" for at in seconds}


def counts(score):
    return score.true_positives, score.false_positives, score.false_negatives


@pytest.fixture(scope="module")
def night():
    return apnealab.run(**NIGHT)


@pytest.fixture
def scored(tmp_path):
    def score(lines, **options):
        (tmp_path / "a.log").write_text(stamped(lines.items()))
        return apnealab.score_log(tmp_path / "a.log", **NIGHT | options)

    return score


@pytest.mark.parametrize(
    ("counted_at_s", "expected"),
    [((121, 191, 241), (3, 0, 0)), ((121, 160, 241), (2, 1, 1)), ((), (0, 0, 3))],
)
def test_counts_are_matched_with_true_events(scored, counted_at_s, expected):
    result = scored(frames(counted_at_s))
    assert (counts(result.score), counts(result.simulated_score)) == (expected, (3, 0, 0))


def test_readings_are_held_against_the_body(scored, night):
    saturation = night.signal("sao2").values
    error = np.sqrt(np.mean((97 - saturation) ** 2))
    assert scored(frames(())).reading_errors["spo2"] == pytest.approx(error, rel=1e-3)


def test_garbled_frames_make_no_event(scored):
    garbled = {
        -3: "booting",
        50: "h060is097qp0900ea0",
        70: "h060is09\\xffp0007ea0",
        121: "h060is097qp001ea0",
        150: "h060is097qp0000ea0",
    }
    result = scored(dict(sorted((frames((121, 191, 241)) | garbled).items())))
    assert (counts(result.score), result.garbled_lines) == ((3, 0, 0), 3)


def test_only_what_the_log_could_have_seen_is_missed(scored):
    part = frames((191,), range(150, 235))
    result = scored({at / 10: text for at, text in part.items()}, start="150s", speed="10x")
    assert (counts(result.score), result.start_s, result.end_s) == ((1, 0, 0), 150, 234)
    with pytest.raises(InputError, match="share no time"):
        scored(part, start="1h")


def test_a_device_that_counts_late_is_given_the_time(scored):
    sent = apnealab.run("breath-hold-test", device="reference").firmware.uart.line
    result = scored({at_s: frame.decode().strip() for at_s, frame in sent}, device="reference")
    assert result.score.true_positives >= 2
    assert (result.score.extra, result.score.missed) == ((), ())


def test_a_counter_may_take_back_jump_and_restart():
    values = np.array([5, 6, 5, 7, np.nan, 0, 1, np.nan, 0])
    assert count_rises(Samples(np.arange(9), values)) == [(2, 3), (2, 3), (5, 6)]


def test_garbled_codes_are_left_out(tmp_path, night):
    codes = night.signal("adc.airflow").values
    lines = [(at / 100, f"millis:{10 * at},airflow:{code:.0f}") for at, code in enumerate(codes)]
    for at, text in {500: "millis:50\\xfe", 9000: "lis:90000,airflow:400", 15_000: ""}.items():
        lines[at] = at / 100, text
    (tmp_path / "a.log").write_text(stamped(lines))
    with pytest.warns(ApnealabWarning):
        assert counts(apnealab.score_log(tmp_path / "a.log", **NIGHT).score) == (3, 0, 0)


def test_a_log_of_something_else_says_so(scored):
    with pytest.raises(InputError, match="no frames of thermocouple"):
        scored(dict.fromkeys(range(20), "\\xf8\\x80"))


@given(st.lists(st.text("hisqpea019-\\ [٣", max_size=20) | st.just("h060is---qp0001ea0")))
def test_only_whole_frames_are_read(texts):
    read = read_frames(stamped(enumerate(texts)), UartSpec(), start_s=0, speed=1)
    whole = texts.count("h060is---qp0001ea0")
    if whole < 2:
        assert read is None
    else:
        assert list(read.readings["pulse_rate"].values) == [60] * whole
        assert read.garbled_lines == len(texts) - whole


def test_a_board_that_falls_silent_shows_in_the_coverage(scored):
    result = scored(frames((), [*range(30), 299]))
    assert result.reading_coverage == pytest.approx({"pulse_rate": 39 / 299, "spo2": 39 / 299})
    assert "could not read SpO2 for 87.0 % of the time" in result._repr_html_()
    assert "covers only 9.7 % of the scenario" in scored(frames((), range(30)))._repr_html_()


def test_a_counter_that_only_ticks_is_chance_and_a_right_one_is_not(scored):
    ticking, right = scored(frames(range(10, 300, 20))), scored(frames((121, 191, 241)))
    assert (ticking.score.sensitivity, ticking.score.beats_chance) == (1, False)
    assert right.score.beats_chance
