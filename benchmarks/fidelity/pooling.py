"""Pools the scores of several nights by their counts, so that every event weighs the same."""


def pooled_f1(scores, pairs="strict_true_positives"):
    """Return the F1 over these nights, for the count of pairs that the scores hold under a name."""
    events = sum(2 * len(one.matches) + len(one.missed) + len(one.extra) for one in scores)
    return 2 * sum(getattr(one, pairs) for one in scores) / max(events, 1)
