"""ECG traces whose beats and wave edges are known by construction."""

import numpy as np

import apnealab
from apnealab.sim.signals import Signal

ONSET_S = -0.04


def beat_times_s(duration_s, interval_s=0.9, *, swing_s=0.03, swing_hz=0.25):
    times_s = [0.4]
    while times_s[-1] < duration_s - 2:
        times_s.append(
            times_s[-1] + interval_s + swing_s * np.sin(2 * np.pi * swing_hz * times_s[-1])
        )
    return np.array(times_s)


def draw(r_s, rate_hz=250, *, qt_s=0.38, heights=1.0, t_height=0.3):
    """Humps with known edges, on wander and noise."""
    times_s = np.arange(round((r_s[-1] + 0.7) * rate_hz)) / rate_hz
    nearest = np.maximum(np.searchsorted(r_s, times_s + 0.2) - 1, 0)

    def hump(start_s, width_s):
        return np.sin(np.pi * np.clip((times_s - r_s[nearest] - start_s) / width_s, 0, 1)) ** 2

    qrs = np.broadcast_to(heights, r_s.shape)[nearest] * hump(ONSET_S, 0.08) - 0.2 * hump(
        0.02, 0.04
    )
    slow = 0.1 * hump(-0.2, 0.08) + t_height * hump(ONSET_S + qt_s - 0.18, 0.18)
    noise = 0.01 * np.random.default_rng(1).standard_normal(len(times_s))
    return Signal(qrs + slow + noise + 0.2 * np.sin(times_s), rate_hz)


def read(ecg, detector="qt", **settings):
    return apnealab.analyze(ecg, detector=detector, settings=settings).readings
