"""Measures how detected beats, and minutes with apnea, agree with a reference."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apnealab.scoring import share
from apnealab.sim.events import RESPIRATORY_KINDS, Event
from apnealab.sim.signals import FloatArray

BEAT_TOLERANCE_S = 0.15


@dataclass(frozen=True)
class Agreement:
    """The confusion matrix of beats or of minutes. Only minutes have true negatives.

    A ratio with nothing to count is None.
    """

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int | None = None

    @property
    def sensitivity(self) -> float | None:
        """The fraction of the reference's beats or apnea minutes that were found."""
        return share(self.true_positives, self.false_negatives)

    @property
    def precision(self) -> float | None:
        """The fraction of detections that were true: the positive predictive value (PPV)."""
        return share(self.true_positives, self.false_positives)

    @property
    def specificity(self) -> float | None:
        """The fraction of normal minutes that were labelled normal. None for beats."""
        negatives = self.true_negatives
        return None if negatives is None else share(negatives, self.false_positives)

    @property
    def accuracy(self) -> float | None:
        """The fraction of all minutes that were labelled correctly. None for beats."""
        if self.true_negatives is None:
            return None
        wrong = self.false_positives + self.false_negatives
        return share(self.true_positives + self.true_negatives, wrong)

    def to_dict(self) -> dict[str, Any]:
        """Return the counts and the metrics as plain values, ready for JSON."""
        metrics = ("sensitivity", "precision", "specificity", "accuracy")
        return asdict(self) | {name: getattr(self, name) for name in metrics}


def pair_beats(found_s: FloatArray, true_s: FloatArray) -> NDArray[np.intp]:
    """Pair two ascending lists of beat times one to one, within 150 ms.

    The first row of the result indexes `found_s`, and the second `true_s`.
    """
    found, at, pairs = found_s.tolist(), 0, []
    for true, time_s in enumerate(true_s.tolist()):
        while at < len(found) and found[at] < time_s - BEAT_TOLERANCE_S:
            at += 1
        if at < len(found) and found[at] <= time_s + BEAT_TOLERANCE_S:
            pairs.append((at, true))
            at += 1
    return np.array(pairs, np.intp).reshape(-1, 2).T


def compare_beats(found_s: FloatArray, true_s: FloatArray) -> Agreement:
    """Count the beats that were matched, added and missed."""
    pairs = pair_beats(found_s, true_s).shape[1]
    return Agreement(pairs, len(found_s) - pairs, len(true_s) - pairs)


def compare_minutes(found: str, true: str) -> Agreement:
    """Compare two strings of A (apnea) and N (normal), up to the end of the shorter."""
    pairs = [said + label for said, label in zip(found, true, strict=False)]
    return Agreement(*map(pairs.count, ("AA", "AN", "NA", "NN")))


def minutes_with(events: Iterable[Event], count: int) -> str:
    """Label each of `count` minutes A if a respiratory event overlaps it, and else N."""
    letters = ["N"] * count
    for event in events:
        if event.kind in RESPIRATORY_KINDS:
            first, stop = int(event.start_s // 60), -int(-event.end_s // 60)
            for minute in range(max(first, 0), min(stop, count)):
                letters[minute] = "A"
    return "".join(letters)
