"""The rules that put a metric in doubt, on made-up nights."""

import numpy as np
import pytest

from apnealab import Event, Samples, Signal
from apnealab.campaigns.analysis.doubts import find_doubts
from apnealab.campaigns.analysis.metrics import oximetry_metrics
from apnealab.scoring import score_events
from apnealab.scoring.oximetry import score_oximetry
from apnealab.sim.spans import Span

TIMES_S = np.arange(600.0)
TRUTH = 97 - 12 * (TIMES_S % 100 > 85)  # at 85 % for a seventh of the night


def oximetry_night(readings):
    truth = Signal(TRUTH.astype(float), 1.0)
    oximetry = score_oximetry(Samples(TIMES_S, 1.0 * readings), truth, Span(0.0, 600.0))
    return oximetry_metrics(oximetry) | oximetry.to_sums()


@pytest.mark.parametrize(
    ("nights", "reason"),
    [
        ([TRUTH + 2, TRUTH - 2], None),  # a personal offset is no fault
        ([TRUTH] * 9 + [TRUTH * np.nan], "no reading on 1 of 10 nights"),
        ([np.where(TIMES_S < 300, TRUTH, np.nan)], "cover 50 % of the time, and"),
        ([np.where(TRUTH > 90, TRUTH, np.nan)], "cover 0 % of the time at 80 to 90 % SpO2"),
        ([97 + 0.2 * (TRUTH - 97)], "does not follow the truth (slope 0.20"),
    ],
)
def test_an_oximeter_is_doubted_for_silence_or_for_not_following(nights, reason):
    doubt = find_doubts([oximetry_night(readings) for readings in nights]).get("spo2")
    assert doubt is None if reason is None else reason in doubt


def test_random_reports_seldom_pass_and_a_fair_detector_nearly_always_does():
    random = np.random.default_rng(0)

    def night(seed, is_blind):
        starts_s = np.arange(60, 560, 100) + random.uniform(0, 60, 5)
        heard_s = starts_s[random.random(5) < 0.85] + 3
        found_s = random.uniform(0, 580, 5) if is_blind else heard_s
        found, truth = ([Event(at, 20, "apnea") for at in side] for side in (found_s, starts_s))
        score = score_events(found, truth, duration_s=600)
        return score.to_dict() | {"seed": seed, "spo2_coverage": None}

    def passes(is_blind):
        return sum(not find_doubts([night(s, is_blind) for s in range(2)]) for _ in range(50))

    assert passes(is_blind=True) <= 2
    assert passes(is_blind=False) >= 48
