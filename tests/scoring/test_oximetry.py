"""Good and useless oximeters on a saturation that falls from 97 to 77 % every other minute."""

import json

import numpy as np
import pytest

from apnealab import Samples, Signal
from apnealab.scoring.oximetry import Oximetry, score_oximetry
from apnealab.scoring.readings import rate_follows
from apnealab.scoring.report.readings import oximetry_remarks
from apnealab.sim.spans import Span

NIGHT = Span(0, 1200)
TIMES_S = NIGHT.times_s(1)
TRUE = 97 - 20 * np.maximum(0, np.sin(2 * np.pi * TIMES_S / 120))
NOISE = np.random.default_rng(0).normal(size=len(TIMES_S))


def scored(values, kept=slice(None), true=TRUE):
    values = np.broadcast_to(values, TIMES_S.shape)
    return score_oximetry(Samples(TIMES_S[kept], values[kept]), Signal(true, 1), NIGHT)


def test_a_personal_offset_is_a_bias_in_every_range_and_still_follows():
    result = scored(TRUE + 2)
    assert (result.coverage, result.follows) == (1, True)
    assert (result.arms, result.tracking.slope) == pytest.approx((2, 1))
    assert [errors.bias for errors in result.by_range.values()] == pytest.approx([2, 2, 2])
    assert sum(errors.read_s for errors in result.by_range.values()) == 1200


@pytest.mark.parametrize("lag_s", [-14, 8, 24])
def test_a_noisy_oximeter_that_lags_or_leads_follows(lag_s):
    result = scored(np.rint(np.roll(TRUE, lag_s) + 2 + NOISE))
    assert result.follows
    assert result.tracking.slope == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        (97.1, slice(None)),
        (95 + 3 * NOISE, slice(None)),
        (97 + 0.1 * (TRUE - 97), slice(None)),
        (TRUE, slice(100, 101)),
        (TRUE, TRUE > 96),
        (np.nan, slice(None)),
    ],
    ids=["stuck", "noise", "damped", "one reading", "only when well", "silent"],
)
def test_a_useless_oximeter_does_not_follow_and_is_remarked_on(values, kept):
    result = scored(values, kept)
    assert result.follows is False
    assert list(oximetry_remarks(result, {}))


def test_nothing_can_be_told_when_the_truth_barely_moves():
    assert scored(97.0, true=97 + 0.3 * NOISE).follows is None


@pytest.mark.parametrize(
    ("values", "kept", "coverage"),
    [
        (TRUE, slice(0, 0), 0),
        (np.inf, slice(None), 0),
        (TRUE, slice(0, 1), 10 / 1200),
        (TRUE, slice(None, None, 60), 10 / 60),
        (TRUE, slice(None, None, 5), 1),
        (TRUE, slice(0, 300), 309 / 1200),
        (np.where(TIMES_S < 300, TRUE, np.nan), slice(None), 300 / 1200),
    ],
)
def test_coverage_is_time_with_a_reading_no_older_than_10_s(values, kept, coverage):
    assert scored(values, kept).coverage == pytest.approx(coverage)


def test_many_readings_in_an_easy_moment_weigh_no_more():
    times_s = np.r_[np.arange(0, 10, 0.01), 10]
    readings = Samples(times_s, np.where(times_s < 10, 95, 99))
    result = score_oximetry(readings, Signal(np.full(20, 95), 1), Span(0, 20))
    assert result.arms == pytest.approx(np.sqrt(4**2 / 2))


def test_silence_at_low_saturation_is_remarked_on_though_coverage_is_high():
    result = scored(np.where(TRUE < 80, np.nan, TRUE))
    assert result.coverage > 0.8
    assert "only 0.0 % of the time that the truth was 70 to 80" in next(
        oximetry_remarks(result, {})
    )


def test_nights_pool_through_a_flat_row_and_their_offsets_do_not_pass_for_tracking():
    nights = [scored(TRUE + 1), scored(TRUE - 3), scored(np.nan)]
    rows = json.loads(json.dumps([night.to_sums() | {"seed": 1} for night in nights]))
    pooled = Oximetry.pool(map(Oximetry.from_sums, rows))
    assert (pooled.coverage, pooled.bias, pooled.arms) == pytest.approx((2 / 3, -1, np.sqrt(5)))
    assert pooled.follows
    assert Oximetry.pool([scored(97.0), scored(87.0, true=TRUE - 10)]).follows is False
    assert (Oximetry.pool([]), Oximetry.from_sums({"seed": 1})) == (None, None)


def test_a_stuck_pulse_rate_does_not_follow():
    truth = Signal(157 - TRUE + 3 * NOISE, 1)
    assert rate_follows(Samples(TIMES_S, np.roll(157 - TRUE, 3)), truth, NIGHT)
    assert rate_follows(Samples(TIMES_S, np.full(1200, 66)), truth, NIGHT) is False
