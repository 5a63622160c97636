"""The alarm, which cannot wait for the network and so follows a plain rule."""

import numpy as np

from apnealab.sim.signals import FloatArray, Samples

_PAUSED = 0.2  # of the baseline; a thermal probe that cools in an apnea is not quite still
_WINDOW_S = 4  # over which a size is measured, so the pause is this old when it shows


class PauseAlarm:
    """Rings once the breaths have stayed small against the baseline from before the pause."""

    def __init__(self, alarm_s: float) -> None:
        self._alarm_s = alarm_s
        self._baseline, self._paused_s = 0.0, 0

    def process(self, sizes: FloatArray, baselines: FloatArray, known_s: FloatArray) -> Samples:
        """Take a size and its baseline for each second, and return 1 where the alarm rings."""
        ringing = []
        for size, baseline in zip(sizes.tolist(), baselines.tolist(), strict=True):
            if not self._paused_s:
                self._baseline = baseline
            self._paused_s = self._paused_s + 1 if size < _PAUSED * self._baseline else 0
            ringing.append(self._paused_s > self._alarm_s - _WINDOW_S)
        return Samples(known_s, np.array(ringing, dtype=np.float64))
