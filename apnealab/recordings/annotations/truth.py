"""Map a scorer's labels to respiratory kinds, and a scorer's times to the recording's clock."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from apnealab.recordings.headings import words
from apnealab.recordings.messages import warn
from apnealab.recordings.tables.clocks import DAY_S
from apnealab.sim.errors import InputError, quote
from apnealab.sim.events import Event

_MAX_LABELS_LISTED = 12
_SILENTLY_IGNORED = {"recording starts", "recording ends"}
_SPELLINGS = {
    "hypopnea": r"(obstructive|central|mixed)?hypo?pn(o?ea|oe|ee)s?|[ocm]?h|hypo?",
    "obstructive": r"obstructive?|obstruktive?|obstr?|obs|os?a",
    "central": r"central|zentrale?|cs?a|clearairway",
    "mixed": r"mixed|mix|gemischte?|ma",
    "apnea": r"apn(o?ea|oe|ee)s?|u?a",
    "": r"sleep|events?|resp|respiratory|unclassified|unknown|unsure",
}
_JOINED = re.compile(r"(?<=[a-z])(apno?ea)|clear airway")


@lru_cache(maxsize=1024)
def respiratory_kind(label: str) -> str | None:
    """Return the respiratory kind that a label names, or None.

    Every word must fit, so `no apnea` names none.
    """
    text = " ".join(words(label))
    text = _JOINED.sub(lambda match: f" {match[1]}" if match[1] else "clearairway", text)
    kinds = {
        next((kind for kind, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)
        for word in text.split()
    } - {""}
    if None in kinds:
        return None
    if "hypopnea" in kinds:
        return "hypopnea"
    specific = kinds - {"apnea"} or kinds
    return specific.pop() if len(specific) == 1 else None


def warn_ignored_labels(path: Path, labels: Iterable[str]) -> None:
    """Warn of the labels that are not respiratory, with a count of each."""
    counts = Counter(label for label in labels if label.casefold() not in _SILENTLY_IGNORED)
    if counts:
        counted = [f"{quote(text)} ({n:,})" for text, n in counts.most_common(_MAX_LABELS_LISTED)]
        others = len(counts) - len(counted)
        more = f" and {others:,} other labels" if others else ""
        warn(path, f"Left out as neither apnea nor hypopnea: {', '.join(counted)}{more}.")


def respiratory_events(path: Path, labelled: Sequence[Event]) -> tuple[Event, ...]:
    """Keep the respiratory events and give them the standard kinds, sorted and without repeats."""
    warn_ignored_labels(
        path, (event.kind for event in labelled if not respiratory_kind(event.kind))
    )
    events = [
        replace(event, kind=kind) for event in labelled if (kind := respiratory_kind(event.kind))
    ]
    distinct = sorted(set(events))
    if len(distinct) < len(events):
        warn(path, f"Events listed twice count once ({len(events) - len(distinct):,} repeats).")
    if instants := sum(event.duration_s == 0 for event in distinct):
        warn(path, f"{instants:,} events have no duration, so no detection can overlap them.")
    return tuple(distinct)


def align_events(
    path: Path, events: Sequence[Event], own_start: datetime, start: datetime
) -> tuple[Event, ...]:
    """Shift events that are timed from `own_start` so that they are timed from `start`.

    Those that end before `start` are dropped.
    """
    shift_s = (own_start - start).total_seconds()
    moved = [replace(event, start_s=round(event.start_s + shift_s, 6)) for event in events]
    kept = tuple(event for event in moved if event.start_s >= 0 or event.end_s > 0)
    if moved and (not kept or kept[0].start_s > DAY_S):
        raise InputError(
            f"{path} is timed from {own_start:%Y-%m-%d %H:%M:%S} and the recording from "
            f"{start:%Y-%m-%d %H:%M:%S}, so none of its events is in that night."
        )
    if len(kept) < len(moved):
        warn(path, f"{len(moved) - len(kept):,} events before the recording are left out.")
    return kept
