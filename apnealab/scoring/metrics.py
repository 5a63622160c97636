"""Metrics that need no matching: event rates, RMS error and ratios of counts."""

from collections.abc import Iterable

import numpy as np

from apnealab.sim.events import RESPIRATORY_KINDS, Event
from apnealab.sim.signals import FloatArray

_COUNTED_KINDS = RESPIRATORY_KINDS | {"desaturation"}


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
