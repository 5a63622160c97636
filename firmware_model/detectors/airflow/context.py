"""Keeps the last minutes of airflow, effort and SpO2, and classifies an event by them."""

import math
from collections.abc import Mapping

import numpy as np

from apnealab.firmware_model.detectors.airflow.excursion import WINDOW_S, Excursion
from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS
from apnealab.firmware_model.detectors.spo2.desaturations import (
    Desaturation,
    DesaturationFinder,
    Spo2ArtefactFilter,
)
from apnealab.firmware_model.detectors.streaming.buffers import History
from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray, Samples

NADIR_DELAY_S = (4.0, 45.0)
"""How long after an event its lowest SpO2 may come."""

_KEPT_S = 420.0
_BEFORE_S = 120.0  # of breathing, with which an event is compared
_NORMAL_FRACTION = 0.6  # of the baseline, from which a breath counts as quiet breathing
_NO_EFFORT = 0.38  # of the effort in quiet breathing; the heart and noise leave 0.1 to 0.3
_OUTSIDE_BREATHS = 0.15  # of their range
_CENTRAL_START_S = 2.0  # of windows that lie wholly in the event
# These keep out the breaths on either side of an apnea, which a thermal probe shows late.
_START_MARGIN_S, _END_MARGIN_S = 1.5, 2.0
_WANED = 0.85  # of the breaths midway between two events


class EventContext:
    """The recent signals around an event.

    The caller adds to `airflow`, and to `relative`, which is the excursion over its baseline.
    """

    def __init__(self, streams: Mapping[str, Stream], *, desaturation: float) -> None:
        self.relative, self.airflow = History(), History()
        names = (
            ["effort"]
            if "effort" in streams
            else [name for name in ACCELERATIONS if name in streams]
        )
        self._efforts = {name: (Excursion(streams[name].rate_hz), History()) for name in names}
        self._valid = Spo2ArtefactFilter(streams["spo2"].rate_hz) if "spo2" in streams else None
        self._finder = DesaturationFinder(desaturation)
        self._desaturations: list[Desaturation] = []

    def add(self, samples: Mapping[str, Samples]) -> None:
        """Add a block of effort and SpO2."""
        for name, (excursion, envelope) in self._efforts.items():
            envelope.add(excursion.process(samples[name])[0])
        if self._valid:
            self._desaturations += self._finder.process(self._valid.process(samples["spo2"]))

    def forget(self, now_s: float) -> None:
        for history in (self.relative, self.airflow, *(pair[1] for pair in self._efforts.values())):
            history.forget(now_s - _KEPT_S)
        self._desaturations = [
            fall for fall in self._desaturations if fall.nadir_s > now_s - _KEPT_S
        ]

    def desaturation_of(self, event: Event, *, next_end_s: float = math.inf) -> float | None:
        """Return when this event's desaturation became deep enough to count, or None.

        A desaturation that comes late enough for the next event to have caused it belongs to that
        event.
        """
        soonest_s, latest_s = NADIR_DELAY_S
        latest_s = min(event.end_s + latest_s, next_end_s + soonest_s)
        for fall in self._desaturations:
            is_in_time = event.start_s + soonest_s < fall.reported_s < latest_s
            if is_in_time and fall.nadir_s > event.end_s - soonest_s and fall.start_s < latest_s:
                return fall.reported_s
        return None

    def probe_is_off(self, event: Event) -> bool:
        """Tell whether the signal left the range of the breaths before the event.

        In an apnea it stays between inspiration and expiration. A thermal probe that is off the
        face gets colder than both.
        """
        before = self.airflow.between(event.start_s - _BEFORE_S / 2, event.start_s)
        during = self.airflow.between(event.start_s + event.duration_s / 2, event.end_s)
        if not (len(before) and len(during)):
            return False
        low, high = np.quantile(before, [0.02, 0.98])
        margin = _OUTSIDE_BREATHS * (high - low)
        return not low - margin <= np.median(during) <= high + margin

    def apnea_kind(self, event: Event) -> str:
        """Classify an apnea by its respiratory effort, as the AASM does.

        It is obstructive with effort throughout, central with none, and mixed with none at first.
        Without an effort signal it stays "apnea".
        """
        relative = self.relative.samples.between(event.start_s - _BEFORE_S, event.start_s)
        normal = self._effort(relative.times_s[relative.values > _NORMAL_FRACTION])
        start_s = event.start_s + WINDOW_S + _START_MARGIN_S
        inside = self.relative.samples.between(start_s, event.end_s - _END_MARGIN_S)
        effort = self._effort(inside.times_s)
        if not (len(normal) and len(effort)) or np.isnan(effort).any():
            return "apnea"
        quiet = np.nanquantile(normal, 0.25)
        early = effort[inside.times_s < inside.times_s[0] + _CENTRAL_START_S].max()
        late = np.median(effort[2 * len(effort) // 3 :])
        if late < _NO_EFFORT * quiet:
            return "central"
        return "mixed" if early < _NO_EFFORT * min(quiet, late) else "obstructive"

    def waxes_and_wanes(self, start_s: float, end_s: float) -> bool:
        """Tell whether the breathing between two events is deepest in its middle."""
        relative = self.relative.between(start_s + WINDOW_S / 2, end_s + WINDOW_S / 2)
        if len(relative) < 10:
            return False
        first, _, middle, _, last = (part.mean() for part in np.array_split(relative, 5))
        return bool(max(first, last) < _WANED * middle)

    def _effort(self, times_s: FloatArray) -> FloatArray:
        """Return the effort as the norm over all axes, so that posture does not matter."""
        if not self._efforts:
            return np.empty(0)
        powers = [envelope.samples.held_at(times_s) ** 2 for _, envelope in self._efforts.values()]
        return np.asarray(np.sqrt(np.sum(powers, axis=0)))
