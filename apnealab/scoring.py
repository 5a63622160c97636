"""Detections against the truth: events matched one to one, and readings beside true values."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from apnealab.firmware_model.detectors.base import Detection
from apnealab.sim.events import RESPIRATORY_KINDS, Event
from apnealab.sim.signals import FloatArray

_COUNTED_KINDS = RESPIRATORY_KINDS | {"desaturation"}
_LUNG_TO_FINGER_S = 18.5  # Kwon et al., J Clin Sleep Med 10(7)


@dataclass(frozen=True, repr=False)
class Score:
    """How the respiratory events of one night compare. A ratio of nothing is None."""

    matches: tuple[tuple[Event, Event], ...]
    """Pairs of a true event and the detection that found it."""
    missed: tuple[Event, ...]
    extra: tuple[Event, ...]
    duration_s: float

    def __repr__(self) -> str:
        counts = f"{self.true_positives} found, {len(self.missed)} missed, {len(self.extra)} extra"
        return f"<Score: {counts}>"

    def _repr_html_(self) -> str:
        from apnealab.report.notebook import score_html

        return score_html(self)

    @property
    def true_positives(self) -> int:
        return len(self.matches)

    @property
    def false_positives(self) -> int:
        return len(self.extra)

    @property
    def false_negatives(self) -> int:
        return len(self.missed)

    @property
    def sensitivity(self) -> float | None:
        """The share of true events that were found."""
        return share(self.true_positives, self.false_negatives)

    @property
    def precision(self) -> float | None:
        """The share of detections that were true."""
        return share(self.true_positives, self.false_positives)

    @property
    def ahi_error(self) -> float:
        """Detected less true events an hour."""
        return (self.false_positives - self.false_negatives) * 3600 / self.duration_s

    @property
    def alarm_latency_s(self) -> float | None:
        """Median time from the start of a true event until the detector reported it.

        A detection that was reported before its event began was no answer to it, and is left out.
        """
        delays_s = [
            found.reported_s - true.start_s
            for true, found in self.matches
            if isinstance(found, Detection) and found.reported_s >= true.start_s
        ]
        return median(delays_s) if delays_s else None

    def by_kind(self) -> dict[str, tuple[int, int]]:
        """For each true kind, how many were found and how many there were."""
        found = Counter(true.kind for true, _ in self.matches)
        total = found + Counter(event.kind for event in self.missed)
        return {kind: (found[kind], count) for kind, count in total.most_common()}

    @property
    def kind_accuracy(self) -> float | None:
        """The share of matches whose kinds agree, among those where both sides tell the kind."""
        untyped = ("apnea", "desaturation")
        pairs = [(true.kind, found.kind) for true, found in self.matches]
        agree = [
            true == found for true, found in pairs if true not in untyped and found not in untyped
        ]
        return share(sum(agree), agree.count(False))

    def to_dict(self) -> dict[str, Any]:
        counts = ("true_positives", "false_positives", "false_negatives")
        measures = ("sensitivity", "precision", "ahi_error", "alarm_latency_s", "kind_accuracy")
        return {name: getattr(self, name) for name in counts + measures}


def score_events(detected: Iterable[Event], truth: Iterable[Event], *, duration_s: float) -> Score:
    """Pair overlapping respiratory events one to one: the most pairs, then the most overlap.

    One long detection over two apneas finds one and misses the other; two detections in one
    apnea find it once and add one extra. Kinds need not agree. A desaturation is compared as
    if it had come 18.5 s sooner, which is how long blood typically takes to reach the finger.
    """
    matches: list[tuple[Event, Event]] = []
    missed: list[Event] = []
    extra: list[Event] = []
    for true, found in _clusters(respiratory(truth), respiratory(detected)):
        pairs = dict(_best_pairs(true, found))
        matches += [(true[row], found[column]) for row, column in pairs.items()]
        missed += [event for row, event in enumerate(true) if row not in pairs]
        extra += [event for column, event in enumerate(found) if column not in pairs.values()]
    return Score(tuple(matches), tuple(missed), tuple(extra), duration_s)


def respiratory(events: Iterable[Event]) -> list[Event]:
    """The events that count. For an oximeter alone, a desaturation stands for its cause."""
    return [event for event in events if event.kind in _COUNTED_KINDS]


def events_per_hour(events: Iterable[Event], duration_s: float) -> float:
    """The apnea-hypopnea index over recording time, as a home test gives it."""
    return len(respiratory(events)) * 3600 / duration_s


def rms_difference(readings: FloatArray, true_values: FloatArray) -> float | None:
    """The RMS error, which oximetry calls Arms, over the readings that are numbers."""
    errors = readings - true_values
    errors = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def share(hits: int, others: int) -> float | None:
    return hits / (hits + others) if hits + others else None


def _at_the_lung(event: Event) -> Event:
    if event.kind != "desaturation":
        return event
    return Event(event.start_s - _LUNG_TO_FINGER_S, event.duration_s, event.kind)


def _clusters(
    truth: Sequence[Event], detected: Sequence[Event]
) -> Iterator[tuple[list[Event], list[Event]]]:
    """Groups joined by overlap, so that the matching stays small however long the night."""
    sided = [(event, side) for side, events in enumerate((truth, detected)) for event in events]
    cluster: tuple[list[Event], list[Event]] = ([], [])
    end_s = -np.inf
    for event, side in sorted(sided, key=lambda pair: _at_the_lung(pair[0]).start_s):
        if _at_the_lung(event).start_s >= end_s:
            yield cluster
            cluster = ([], [])
        cluster[side].append(event)
        end_s = max(end_s, _at_the_lung(event).end_s)
    yield cluster


def _best_pairs(truth: Sequence[Event], detected: Sequence[Event]) -> list[tuple[int, int]]:
    if not truth or not detected:
        return []
    truth, detected = ([_at_the_lung(event) for event in side] for side in (truth, detected))
    overlaps_s = np.array([[true.overlap_s(found) for found in detected] for true in truth])
    # One more pair is worth more than all the overlap there is.
    worth = np.where(overlaps_s > 0, overlaps_s + overlaps_s.sum(), 0.0)
    rows, columns = linear_sum_assignment(worth, maximize=True)
    return [(int(r), int(c)) for r, c in zip(rows, columns, strict=True) if worth[r, c] > 0]
