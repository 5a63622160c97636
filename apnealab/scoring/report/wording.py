"""Puts a score into words, for the terminal, the pages and the notebook."""

from collections.abc import Iterator

from apnealab.report.notebook import card
from apnealab.report.wording import Headline, count, percent
from apnealab.scoring.result import ScoreResult
from apnealab.sim.quantities import format_duration


def score_sentence(score: ScoreResult) -> str:
    """Say in one sentence how many events were found, and how many were false."""
    false = count(score.false_positives, "false one") if score.extra else "no false one"
    if not (total := score.true_positives + score.false_negatives):
        return f"There was no event to find, and {false} reported."
    return f"Found {score.true_positives} of {count(total, 'event')}, with {false}."


def score_headlines(score: ScoreResult) -> Iterator[Headline]:
    """Yield the sensitivity, the precision and, if there is one, the alarm latency."""
    found = score.true_positives
    yield Headline(
        "Sensitivity",
        percent(score.sensitivity),
        f"{found} of {found + score.false_negatives} true events",
    )
    yield Headline(
        "Precision",
        percent(score.precision),
        f"{found} of {found + score.false_positives} detections",
    )
    if score.alarm_latency_s is not None:
        yield Headline(
            "Alarm latency", f"{score.alarm_latency_s:.1f} s", "median, to the detector's report"
        )


def score_card(score: ScoreResult) -> str:
    """Return the HTML card that a notebook shows for a score."""
    kinds = (
        Headline(kind.capitalize(), percent(found / total), f"{found} of {total} found")
        for kind, (found, total) in score.by_kind().items()
    )
    lines = [*score_headlines(score), *kinds]
    return card(score_sentence(score), f"In {format_duration(score.duration_s)}", lines)
