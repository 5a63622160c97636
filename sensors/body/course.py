"""The timetable as quantities over time, which can be read at any instant."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from apnealab.scenarios.disturbances import PROBES
from apnealab.scenarios.scenario import Scenario
from apnealab.scenarios.timetable import SizedEvent, Timetable
from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray

Shape = tuple[Sequence[float], Sequence[float]]
"""Times and values of straight pieces. The first value is zero, and the last one stays."""

_STAGE_CHANGE_S = 30.0
_ROLL_DEG = {"supine": 0, "left": -85, "right": 85, "prone": 175, "sitting": 0}
_UPRIGHT_DEG = {"supine": 0, "left": 0, "right": 0, "prone": 0, "sitting": 70}


class Course:
    """A level with shapes added to it."""

    def __init__(self, shapes: Iterable[Shape], level: float = 0.0) -> None:
        shapes = list(shapes)
        self._times_s = np.unique([0.0, *(time_s for times_s, _ in shapes for time_s in times_s)])
        self._values = np.full(len(self._times_s), float(level))
        for times_s, values in shapes:
            first, last = np.searchsorted(self._times_s, (times_s[0], times_s[-1]))
            part = slice(first, None if values[-1] else last)
            self._values[part] += np.interp(self._times_s[part], times_s, values)

    def at(self, times_s: FloatArray) -> FloatArray:
        """The values at rising times."""
        if len(times_s):
            first, last = np.searchsorted(self._times_s, (times_s[0], times_s[-1]))
            near = self._values[max(first - 1, 0) : last + 1]
            if len(near) <= 2 and near[0] == near[-1]:  # most of most nights
                return np.full(len(times_s), near[0])
        values: FloatArray = np.interp(times_s, self._times_s, self._values)
        return values


def plateau(event: Event, height: float, rise_s: float, fall_s: float) -> Shape:
    """It rises from the event's start and falls from its end."""
    top_s = event.start_s + min(rise_s, event.duration_s)
    return (event.start_s, top_s, event.end_s, event.end_s + fall_s), (0, height, height, 0)


def by_stage(timetable: Timetable, levels: Mapping[str, float]) -> Course:
    """A factor for each stage. Only natural sleep has any: the traits describe the rest."""
    if not timetable.is_drawn:
        return Course((), 1.0)
    shapes = (
        ((new.start_s, new.start_s + _STAGE_CHANGE_S), (0, levels[new.kind] - levels[old.kind]))
        for old, new in pairwise(timetable.stages)
    )
    return Course(shapes, levels[timetable.stages[0].kind])


def by_posture(timetable: Timetable, angles_deg: Mapping[str, float]) -> Course:
    """An angle for each posture. A scripted turn goes the short way round."""
    shapes = []
    for old, turn in zip(timetable.postures, timetable.turns, strict=False):
        change_deg = angles_deg[turn.kind] - angles_deg[old.kind]
        if turn.is_scripted:
            change_deg = math.remainder(change_deg, 360)
        shapes.append(((turn.start_s, turn.end_s), (0, change_deg)))
    return Course(shapes, angles_deg[timetable.postures[0].kind])


def surge(arousal: SizedEvent, gain: float) -> Shape:
    """An arousal's effect, which comes within a few seconds and fades more slowly."""
    return plateau(arousal, gain * arousal.size, rise_s=3, fall_s=5)


@dataclass(frozen=True)
class Conditions:
    """What the sensors work under. Shares can pass 1 where scripted stretches overlap."""

    room_c: Course
    roll_deg: Course
    """Turn about the body's long axis: 0 on the back, positive towards lying on the right."""
    upright_deg: Course
    activity: Course
    """The size of the movement under way; 0 at rest."""
    mouth_share: Course
    pulse_lost: Course
    probe_off: Mapping[str, Course]
    """1 while that probe is off."""

    @classmethod
    def from_timetable(cls, timetable: Timetable, scenario: Scenario) -> Self:
        def shares(kind: str, change_s: float) -> Course:
            chosen = (event for event in timetable.disturbances if event.kind == kind)
            return Course(plateau(event, event.size, change_s, change_s) for event in chosen)

        def off(probe: str) -> Course:
            chosen = (event for event in timetable.probe_off if event.kind == probe)
            return Course(plateau(event, 1, 0.3, 0.3) for event in chosen)

        drifts = (event for event in timetable.disturbances if event.kind == "temperature-drift")
        ramps = (((drift.start_s, drift.end_s), (0, drift.size)) for drift in drifts)
        return cls(
            room_c=Course(ramps, scenario.room.temperature_c),
            roll_deg=by_posture(timetable, _ROLL_DEG),
            upright_deg=by_posture(timetable, _UPRIGHT_DEG),
            activity=Course(plateau(event, event.size, 0.7, 0.7) for event in timetable.movements),
            mouth_share=shares("mouth-breathing", 10),
            pulse_lost=shares("low-perfusion", 10),
            probe_off={probe: off(probe) for probe in PROBES},
        )

    def attached(self, probe: str, times_s: FloatArray) -> FloatArray:
        """1 while the probe is in place, 0 while it is off."""
        return np.maximum(1 - self.probe_off[probe].at(times_s), 0)
