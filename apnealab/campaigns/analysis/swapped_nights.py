"""Scores each night's detections against the true events of other nights.

Short nights of one scenario share a shape: nobody has an event before falling asleep, and the first
train follows soon after. A detector that knows only that shape beats its own detections moved by
minutes. It does just as well on another patient's night, which one that reads its sensor does not.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from apnealab.scoring.chance import count_pairs, intervals
from apnealab.scoring.result import ScoreResult
from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray

TIMES_PREFIX = "event_times_"
"""The start of the keys under which a row keeps its events, which no table shows."""

_MAX_NIGHT_S = 3600.0  # in a longer night, moving the detections is control enough
_MAX_KEPT = 300  # of a night's detections; a flood is thinned evenly
_PARTNERS = 3  # the later nights that each one is swapped with
_MAX_LIKENESS = 2 / 3  # nights that share more of their events, as scripted ones do, prove nothing


class SwappedCounts(NamedTuple):
    """The matches by overlap and by the strict rule, with nights as they are and swapped."""

    own: FloatArray
    swapped: FloatArray


def event_times(score: ScoreResult) -> dict[str, str]:
    """Return the cells that keep a short night's detections and true events."""
    if score.duration_s > _MAX_NIGHT_S:
        return {}
    return {
        f"{TIMES_PREFIX}detected": _as_text([*(pair[1] for pair in score.matches), *score.extra]),
        f"{TIMES_PREFIX}true": _as_text([*(pair[0] for pair in score.matches), *score.missed]),
    }


def count_swapped(runs: Sequence[Mapping[str, object]]) -> SwappedCounts:
    """Count the matches over pairs of nights of one scenario whose true events differ."""
    own, swapped = np.zeros(2), np.zeros(2)
    for one, other in _pairs(runs):
        shared = count_pairs(one.true, other.true)[1]
        if 2 * shared < _MAX_LIKENESS * (len(one.true) + len(other.true)):
            for night, partner in ((one, other), (other, one)):
                own += night.matches
                swapped += count_pairs(night.detected, partner.true)
    return SwappedCounts(own, swapped)


class _Night(NamedTuple):
    detected: FloatArray
    true: FloatArray
    matches: tuple[int, int]


def _pairs(runs: Sequence[Mapping[str, object]]) -> Iterator[tuple[_Night, _Night]]:
    by_scenario: dict[object, list[_Night]] = defaultdict(list)
    for run in runs:
        if run.get(f"{TIMES_PREFIX}true") is not None:
            detected, true = (_from_text(run[TIMES_PREFIX + key]) for key in ("detected", "true"))
            night = _Night(detected, true, count_pairs(detected, true))
            by_scenario[run.get("scenario")].append(night)
    for nights in by_scenario.values():
        for step in range(1, _PARTNERS + 1):
            yield from zip(nights, nights[step:], strict=False)


def _as_text(events: Iterable[Event]) -> str:
    rows = intervals(events)
    return " ".join(f"{time_s:.1f}" for time_s in rows[:: 1 + len(rows) // _MAX_KEPT].flat)


def _from_text(cell: object) -> FloatArray:
    return np.array(str(cell).split(), dtype=np.float64).reshape(-1, 2)
