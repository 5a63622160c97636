"""Chooses the constants that turn the network's probabilities into events."""

import numpy as np

from apnealab import score_events
from apnealab.firmware_model.detectors.learned.events import Decision, EventFinder
from apnealab.firmware_model.detectors.learned.network import Network
from apnealab.firmware_model.detectors.learned.pauses import ClearPauses

from ..fidelity.pooling import pooled_f1

_START = Decision(threshold=0.35, edge=0.45, apnea_size=0.2)


def best_decision(weights, examples):
    """Return the `Decision` that does best on these nights, and its pooled strict F1."""
    outputs = []
    for one in examples:
        network = Network(weights)
        rows = np.vstack([network.process(one.features), network.finish()])
        outputs.append(ClearPauses().process(rows, one.sizes)[0])
    decision = _START
    for name, values, metric in (
        ("edge", (0.3, 0.45, 0.6), pooled_f1),
        ("threshold", (0.2, 0.25, 0.3, 0.35, 0.4, 0.45), _balance),
        ("apnea_size", (0.1, 0.15, 0.2, 0.25, 0.3), _apnea_f1),
    ):
        tried = [decision._replace(**{name: value}) for value in values]
        decision = tried[np.argmax([metric(_scores(outputs, examples, one)) for one in tried])]
    return decision, pooled_f1(_scores(outputs, examples, decision))


def _scores(outputs, examples, decision):
    scores = []
    for rows, one in zip(outputs, examples, strict=True):
        finder = EventFinder(0, decision)
        found = finder.process(rows, one.sizes, one.swings, np.zeros(len(rows))) + finder.close(0.0)
        scores.append(score_events(found, one.events, duration_s=len(rows)))
    return scores


def _balance(scores):
    """Return 0 if misses and false events cancel, so that the index is unbiased, and else less.

    F1 has a flat top, and at its best threshold too few events are counted.
    """
    return -abs(sum(len(one.extra) - len(one.missed) for one in scores))


def _apnea_f1(scores):
    """Return the F1 of the label `apnea` among the matched events."""
    pairs = [pair for score in scores for pair in score.matches]
    is_apnea = np.array([[event.kind == "apnea" for event in pair] for pair in pairs])
    return 2 * is_apnea.all(axis=1).sum() / is_apnea.sum()
