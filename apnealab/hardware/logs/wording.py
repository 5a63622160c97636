"""Puts the score of a log into words, for the terminal and the notebook alike."""

from collections.abc import Iterator

from apnealab.hardware.logs.result import LogResult
from apnealab.report.notebook import card
from apnealab.report.wording import Headline, count, percent
from apnealab.scoring.report.readings import (
    MIN_COVERAGE,
    oximetry_headlines,
    oximetry_remarks,
    rate_remarks,
)
from apnealab.scoring.report.wording import score_headlines, score_remarks, score_sentence

_RATES = {"pulse_rate": "Pulse rate error", "heart_rate": "Heart rate error"}


def subject(log: LogResult) -> str:
    """Say which part of the log was read."""
    garbled = f"; {count(log.garbled_lines, 'other line')} left out" if log.garbled_lines else ""
    return f"Read {log.kind} from {log.start_s:.0f} s to {log.end_s:.0f} s{garbled}."


def verdict(log: LogResult) -> str:
    """Return the result in one sentence."""
    if log.score is None:
        return "The log tells nothing of respiratory events."
    return score_sentence(log.score)


def headlines(log: LogResult) -> Iterator[Headline]:
    """Yield the metrics of the events and of the readings."""
    if log.score:
        # A frame does not tell an event's start and end, which the strict rule compares.
        yield from score_headlines(log.score, strict=log.kind != "frames")
    if log.oximetry:
        yield from oximetry_headlines(log.oximetry, log.summary)
    for name, title in _RATES.items():
        if name in log.reading_errors:
            detail = f"RMS; read for {percent(log.reading_coverage[name])} of the time"
            yield Headline(title, f"{log.reading_errors[name]:.1f} bpm", detail)


def remarks(log: LogResult) -> Iterator[str]:
    """Yield a sentence for each thing that makes the metrics say less than they seem to."""
    if log.scenario_coverage < MIN_COVERAGE:
        yield f"The log covers only {percent(log.scenario_coverage)} of the scenario."
    if log.score:
        yield from score_remarks(log.score, log.events or (), strict=log.kind != "frames")
    if log.oximetry:
        yield from oximetry_remarks(log.oximetry, log.summary)
    if name := next((name for name in _RATES if name in log.reading_coverage), None):
        yield from rate_remarks(log.reading_coverage[name], follows=log.reading_follows[name])


def log_card(log: LogResult) -> str:
    """Return the HTML card that a notebook shows for the score of a log."""
    return card(verdict(log), subject(log), headlines(log), remarks(log))
