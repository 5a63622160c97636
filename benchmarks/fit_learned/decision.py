"""Chooses the two constants that turn probabilities into events."""

import numpy as np

from apnealab import score_events
from apnealab.firmware_model.detectors.learned.events import EventFinder
from apnealab.firmware_model.detectors.learned.network import Network

_THRESHOLDS, _EDGES = (0.3, 0.35, 0.4, 0.45, 0.5, 0.55), (0.3, 0.45, 0.6)


def best_decision(weights, examples):
    """Return the `threshold` and `edge` with the best pooled strict F1, and that F1."""
    outputs = []
    for one in examples:
        network = Network(weights)
        outputs.append(np.vstack([network.process(one.features), network.finish()]))
    tried = [{"threshold": threshold, "edge": edge} for threshold in _THRESHOLDS for edge in _EDGES]
    scores = [_strict_f1(outputs, examples, decision) for decision in tried]
    return tried[np.argmax(scores)], max(scores)


def _strict_f1(outputs, examples, decision):
    pairs = events = 0
    for rows, one in zip(outputs, examples, strict=True):
        finder = EventFinder(0, **decision)
        found = finder.process(rows, np.zeros(len(rows))) + finder.finish(0.0)
        score = score_events(found, one.events, duration_s=len(rows))
        pairs += score.strict_true_positives
        events += 2 * score.true_positives + score.false_positives + score.false_negatives
    return 2 * pairs / events
