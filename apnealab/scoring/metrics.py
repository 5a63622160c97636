"""Metrics that need no matching: event rates, RMS error and ratios of counts."""

from collections.abc import Iterable

import numpy as np

from apnealab.sim.events import RESPIRATORY_KINDS, Event
from apnealab.sim.signals import FloatArray

_COUNTED_KINDS = RESPIRATORY_KINDS | {"desaturation"}


def respiratory(events: Iterable[Event]) -> list[Event]:
    """Return the events that count toward the AHI. A desaturation stands for its cause."""
    return [event for event in events if event.kind in _COUNTED_KINDS]


def events_per_hour(events: Iterable[Event], duration_s: float) -> float:
    """Return the respiratory events per hour: the REI over recording time, the AHI over sleep."""
    return len(respiratory(events)) * 3600 / duration_s


def no_signal_s(events: Iterable[Event]) -> float:
    """Return the time for which a detector said that it had no signal, counting overlaps once."""
    total_s, end_s = 0.0, -np.inf
    for event in sorted(event for event in events if event.kind == "no-signal"):
        total_s += max(0.0, event.end_s - max(event.start_s, end_s))
        end_s = max(end_s, event.end_s)
    return total_s


def rms_difference(readings: FloatArray, true_values: FloatArray) -> float | None:
    """Return the RMS error of the finite readings (Arms, in oximetry), or None if none."""
    errors = readings - true_values
    errors = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def share(hits: int, others: int) -> float | None:
    """Return `hits` as a fraction of `hits + others`, or None if both are zero."""
    return hits / (hits + others) if hits + others else None
