"""Compares the alarms that the sleeper would have heard with the true events."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from apnealab.sim.events import Event

_SAME_ALARM_S = 2.0  # the phone and the buzzer sound for one cause within this
_GRACE_S = 10.0  # the sensor, the detector and the link all lag behind the end of an event


@dataclass(frozen=True)
class Alarms:
    """The alarms of a night. Without a truth, all but `times_s` are None."""

    times_s: tuple[float, ...]
    """When the phone or the buzzer, whichever was first, began to sound."""
    false_s: tuple[float, ...] | None
    """The alarms that sounded outside every true event and the 10 s after it."""
    latency_s: float | None
    """Median time from the start of a true event to its first alarm."""
    events_alarmed: int | None = None
    """The number of true events that had an alarm, which is what `latency_s` is taken over."""


def judge_alarms(sounded_s: Sequence[float], truth: Sequence[Event] | None) -> Alarms:
    """Merge the alarms that sounded together, and find the false ones and the latency."""
    times_s = tuple(
        time_s
        for k, time_s in enumerate(sounded_s)
        if k == 0 or time_s - sounded_s[k - 1] > _SAME_ALARM_S
    )
    if truth is None:
        return Alarms(times_s, None, None)
    false_s: list[float] = []
    latencies_s: dict[Event, float] = {}
    for time_s in times_s:
        causes = [event for event in truth if event.start_s <= time_s <= event.end_s + _GRACE_S]
        if causes:
            latencies_s.setdefault(causes[0], time_s - causes[0].start_s)
        else:
            false_s.append(time_s)
    latency_s = statistics.median(latencies_s.values()) if latencies_s else None
    return Alarms(times_s, tuple(false_s), latency_s, len(latencies_s))
