"""Finds the gaps in a recording, in which a pause says nothing about breathing."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from apnealab.sim.errors import warn
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Signal

AnyEvent = TypeVar("AnyEvent", bound=Event)

_MAX_IGNORED_GAP_S = 2.0
_warn = partial(warn, stacklevel=3)  # at the caller of `analyze`


def find_gaps(signal: Signal) -> list[Event]:
    """Return the intervals of over 2 s that have no data, and warn if there are any."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isfinite(signal.values), False]))
    gaps = [
        Event(signal.start_s + first / signal.rate_hz, (stop - first) / signal.rate_hz, "no-signal")
        for first, stop in edges.reshape(-1, 2).tolist()
        if (stop - first) / signal.rate_hz > _MAX_IGNORED_GAP_S
    ]
    if gaps:
        lost = format_duration(sum(gap.duration_s for gap in gaps))
        _warn(f"The recording has no data for {lost}. That time is not scored.")
    return gaps


def outside_gaps(gaps: Sequence[Event], events: Iterable[AnyEvent]) -> tuple[AnyEvent, ...]:
    """Return the events that overlap no gap by more than 2 s."""
    return tuple(
        event
        for event in events
        if not any(event.overlap_s(gap) > _MAX_IGNORED_GAP_S for gap in gaps)
    )
