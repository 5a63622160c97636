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
    """Return the apnea-hypopnea index over recording time, as a home test gives it."""
    return len(respiratory(events)) * 3600 / duration_s


def rms_difference(readings: FloatArray, true_values: FloatArray) -> float | None:
    """Return the RMS error of the finite readings (Arms, in oximetry), or None if none."""
    errors = readings - true_values
    errors = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def share(hits: int, others: int) -> float | None:
    """Return `hits` as a fraction of `hits + others`, or None if both are zero."""
    return hits / (hits + others) if hits + others else None
