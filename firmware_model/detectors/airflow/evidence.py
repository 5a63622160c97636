"""The last minutes of airflow, effort and SpO2, and what they say about one event."""

import math
from collections.abc import Mapping

import numpy as np

from apnealab.firmware_model.detectors.airflow.excursion import WINDOW_S, Excursion
from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS
from apnealab.firmware_model.detectors.spo2.desaturations import (
    Desaturation,
    Desaturations,
    ValidSpo2,
)
from apnealab.firmware_model.detectors.streaming.buffers import History
from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray, Samples

NADIR_DELAY_S = (4.0, 45.0)
"""How long after an event its lowest SpO2 may come."""

_KEPT_S = 420.0
_BEFORE_S = 120.0  # of breathing, with which an event is compared
_NORMAL_SHARE = 0.6  # of the baseline, from which a breath counts as quiet breathing
_NO_EFFORT = 0.38  # of the effort in quiet breathing; the heart and noise leave 0.1 to 0.3
_OUTSIDE_BREATHS = 0.15  # of their range
_CENTRAL_START_S = 2.0  # of windows that lie wholly in the event
# These keep out the breaths on either side of an apnea, which a thermal probe shows late.
_START_MARGIN_S, _END_MARGIN_S = 1.5, 2.0
_WANED = 0.85  # of the breaths midway between two events


class Evidence:
    """The caller adds to `airflow`, and to `shares`: the breaths' size over their baseline."""

    def __init__(self, streams: Mapping[str, Stream], *, desaturation: float) -> None:
        self.shares, self.airflow = History(), History()
        names = (
            ["effort"]
            if "effort" in streams
            else [name for name in ACCELERATIONS if name in streams]
        )
        self._efforts = {name: (Excursion(streams[name].rate_hz), History()) for name in names}
        self._valid = ValidSpo2(streams["spo2"].rate_hz) if "spo2" in streams else None
        self._finder = Desaturations(desaturation)
        self._falls: list[Desaturation] = []

    def add(self, samples: Mapping[str, Samples]) -> None:
        for name, (excursion, sizes) in self._efforts.items():
            sizes.add(excursion.process(samples[name])[0])
        if self._valid:
            self._falls += self._finder.process(self._valid.process(samples["spo2"]))

    def forget(self, now_s: float) -> None:
        for history in (self.shares, self.airflow, *(pair[1] for pair in self._efforts.values())):
            history.forget(now_s - _KEPT_S)
        self._falls = [fall for fall in self._falls if fall.nadir_s > now_s - _KEPT_S]

    def desaturation_of(self, event: Event, *, next_end_s: float = math.inf) -> float | None:
        """When the fall that this event caused was deep enough to count, if there was one.

        A fall that comes late enough for the next event to have caused it is that event's.
        """
        soonest_s, latest_s = NADIR_DELAY_S
        latest_s = min(event.end_s + latest_s, next_end_s + soonest_s)
        for fall in self._falls:
            is_in_time = event.start_s + soonest_s < fall.reported_s < latest_s
            if is_in_time and fall.nadir_s > event.end_s - soonest_s and fall.start_s < latest_s:
                return fall.reported_s
        return None

    def probe_is_off(self, event: Event) -> bool:
        """Still air lies between breaths in and out. A thermal probe off the face gets colder."""
        before = self.airflow.between(event.start_s - _BEFORE_S / 2, event.start_s)
        during = self.airflow.between(event.start_s + event.duration_s / 2, event.end_s)
        if not (len(before) and len(during)):
            return False
        low, high = np.quantile(before, [0.02, 0.98])
        margin = _OUTSIDE_BREATHS * (high - low)
        return not low - margin <= np.median(during) <= high + margin

    def apnea_kind(self, event: Event) -> str:
        """By the AASM rule: effort throughout, none at all, or none at first."""
        shares = self.shares.samples.between(event.start_s - _BEFORE_S, event.start_s)
        normal = self._effort(shares.times_s[shares.values > _NORMAL_SHARE])
        start_s = event.start_s + WINDOW_S + _START_MARGIN_S
        inside = self.shares.samples.between(start_s, event.end_s - _END_MARGIN_S)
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
        """Whether the breathing between two events is deepest in its middle."""
        shares = self.shares.between(start_s + WINDOW_S / 2, end_s + WINDOW_S / 2)
        if len(shares) < 10:
            return False
        first, _, middle, _, last = (part.mean() for part in np.array_split(shares, 5))
        return bool(max(first, last) < _WANED * middle)

    def _effort(self, times_s: FloatArray) -> FloatArray:
        """Over all axes at once, so that it does not matter how the patient lies."""
        if not self._efforts:
            return np.empty(0)
        powers = [sizes.samples.held_at(times_s) ** 2 for _, sizes in self._efforts.values()]
        return np.asarray(np.sqrt(np.sum(powers, axis=0)))
