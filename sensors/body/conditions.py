"""Converts the timetable's events to piecewise-linear functions of time."""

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

Polyline = tuple[Sequence[float], Sequence[float]]
"""The times and values of a polyline. The first value is zero, and the last one is held."""

_SHIFTING_PROBES = ("airflow", "jet", "draught", "thorax", "abdomen", "ppg")
_STAGE_CHANGE_S = 30.0
_ROLL_DEG = {"supine": 0, "left": -85, "right": 85, "prone": 175, "sitting": 0}
_UPRIGHT_DEG = {"supine": 0, "left": 0, "right": 0, "prone": 0, "sitting": 70}


class PiecewiseLinear:
    """A function of time that is the sum of a constant `level` and any number of polylines."""

    def __init__(self, shapes: Iterable[Polyline], level: float = 0.0) -> None:
        shapes = list(shapes)
        self._times_s = np.unique([0.0, *(time_s for times_s, _ in shapes for time_s in times_s)])
        self._values = np.full(len(self._times_s), float(level))
        for times_s, values in shapes:
            first, last = np.searchsorted(self._times_s, (times_s[0], times_s[-1]))
            part = slice(first, None if values[-1] else last)
            self._values[part] += np.interp(self._times_s[part], times_s, values)

    @classmethod
    def through(cls, times_s: FloatArray, values: FloatArray) -> Self:
        """Return the function through these points, which holds its value beyond them."""
        function = cls(())
        function._times_s, function._values = times_s, values
        return function

    def plus(self, times_s: FloatArray, values: FloatArray) -> Self:
        """Return the sum of this function and the one through these points."""
        knots_s = np.union1d(self._times_s, times_s)
        return self.through(knots_s, self.at(knots_s) + np.interp(knots_s, times_s, values))

    def at(self, times_s: FloatArray) -> FloatArray:
        """Evaluate the function.

        Args:
            times_s: The times, in increasing order.

        Returns:
            The value at each time.
        """
        if len(times_s):
            first, last = np.searchsorted(self._times_s, (times_s[0], times_s[-1]))
            near = self._values[max(first - 1, 0) : last + 1]
            if len(near) <= 2 and near[0] == near[-1]:  # most of most nights
                return np.full(len(times_s), near[0])
        values: FloatArray = np.interp(times_s, self._times_s, self._values)
        return values


def trapezoid(event: Event, height: float, rise_s: float, fall_s: float) -> Polyline:
    """Return a trapezoid that rises from the event's start and falls from its end."""
    top_s = event.start_s + min(rise_s, event.duration_s)
    return (event.start_s, top_s, event.end_s, event.end_s + fall_s), (0, height, height, 0)


def by_stage(timetable: Timetable, levels: Mapping[str, float]) -> PiecewiseLinear:
    """Return a factor that follows the sleep stage.

    It is 1 throughout unless the night is drawn, so the traits apply unscaled to a scripted night.
    """
    if not timetable.is_drawn:
        return PiecewiseLinear((), 1.0)
    shapes = (
        ((new.start_s, new.start_s + _STAGE_CHANGE_S), (0, levels[new.kind] - levels[old.kind]))
        for old, new in pairwise(timetable.stages)
    )
    return PiecewiseLinear(shapes, levels[timetable.stages[0].kind])


def by_posture(timetable: Timetable, angles_deg: Mapping[str, float]) -> PiecewiseLinear:
    """Return a value that follows the posture. In a scripted turn, an angle goes the short way."""
    shapes = []
    for old, turn in zip(timetable.postures, timetable.turns, strict=False):
        change_deg = angles_deg[turn.kind] - angles_deg[old.kind]
        if turn.is_scripted:
            change_deg = math.remainder(change_deg, 360)
        shapes.append(((turn.start_s, turn.end_s), (0, change_deg)))
    return PiecewiseLinear(shapes, angles_deg[timetable.postures[0].kind])


def arousal_response(arousal: SizedEvent, gain: float) -> Polyline:
    """Return an arousal's effect, which rises within a few seconds and fades more slowly."""
    return trapezoid(arousal, gain * arousal.size, rise_s=3, fall_s=5)


@dataclass(frozen=True)
class Conditions:
    """The conditions that the sensors work under, each as a function of time.

    Evaluate one with `.at(times_s)`. A share can exceed 1 where scripted intervals overlap.
    """

    room_c: PiecewiseLinear
    """The room's air temperature."""
    roll_deg: PiecewiseLinear
    """Rotation about the body's long axis: 0 when supine, positive towards the right side."""
    upright_deg: PiecewiseLinear
    """The trunk's elevation: 0 when lying down."""
    activity: PiecewiseLinear
    """The size of the movement under way; 0 at rest."""
    mouth_share: PiecewiseLinear
    """The share of the airflow that goes through the mouth."""
    pulse_lost: PiecewiseLinear
    """The share of the pulse amplitude that is lost to low perfusion."""
    probe_off: Mapping[str, PiecewiseLinear]
    """For each probe, 1 while it is off and 0 while it is in place."""
    coupling: Mapping[str, PiecewiseLinear]
    """The signal that the `airflow`, `thorax`, `abdomen` or `ppg` probe gets where it now sits,
    relative to its usual one; `jet` and `draught` are the speed of the breath and the air's
    noise at a thermal probe. Each is 1 on a textbook night."""
    perfusion: PiecewiseLinear
    """The pulse's amplitude, relative to the person's usual one. It is 1 on a textbook night."""
    cardiogenic: PiecewiseLinear
    """How well the heartbeat reaches the nose through the airway, from 0 to 1. It is 0 on a
    textbook night."""

    @classmethod
    def from_timetable(cls, timetable: Timetable, scenario: Scenario) -> Self:
        def shares(kind: str, change_s: float) -> PiecewiseLinear:
            chosen = (event for event in timetable.disturbances if event.kind == kind)
            return PiecewiseLinear(
                trapezoid(event, event.size, change_s, change_s) for event in chosen
            )

        def off(probe: str) -> PiecewiseLinear:
            chosen = (event for event in timetable.probe_off if event.kind == probe)
            return PiecewiseLinear(trapezoid(event, 1, 0.3, 0.3) for event in chosen)

        drifts = (event for event in timetable.disturbances if event.kind == "temperature-drift")
        ramps = (((drift.start_s, drift.end_s), (0, drift.size)) for drift in drifts)
        return cls(
            room_c=PiecewiseLinear(ramps, scenario.room.temperature_c),
            roll_deg=by_posture(timetable, _ROLL_DEG),
            upright_deg=by_posture(timetable, _UPRIGHT_DEG),
            activity=PiecewiseLinear(
                trapezoid(event, event.size, 0.7, 0.7) for event in timetable.movements
            ),
            mouth_share=shares("mouth-breathing", 10),
            pulse_lost=shares("low-perfusion", 10),
            probe_off={probe: off(probe) for probe in PROBES},
            coupling=dict.fromkeys(_SHIFTING_PROBES, PiecewiseLinear((), 1.0)),
            perfusion=PiecewiseLinear((), 1.0),
            cardiogenic=PiecewiseLinear(()),
        )

    def attached(self, probe: str, times_s: FloatArray) -> FloatArray:
        """Return how firmly a probe is attached, as a factor for its signal.

        Args:
            probe: One of "airflow", "ppg", "ecg", "accelerometer" and "belt".
            times_s: The times, in increasing order.

        Returns:
            1 while the probe is in place and 0 while it is off, with a ramp of 0.3 s between.
        """
        return np.maximum(1 - self.probe_off[probe].at(times_s), 0)
