"""Draws the hypnogram of a night in a sleep clinic, where people lie awake for much of it.

The shares of wake and the number of awakenings are set to those of the UCDDB nights.
"""

import math

import numpy as np

from apnealab.scenarios.sleep import EPOCH_S, QUIET_START_S, bouts_of, sleep_cycles
from apnealab.sim.events import Event
from apnealab.sim.randomness import random_stream

_MEDIAN_WAKE_SHARE, _WAKE_LOG_SD, _WAKE_SHARES = 0.2, 0.48, (0.05, 0.65)
_AWAKENINGS_PER_HOUR = 4.5
_LATENCY_SHARE = 0.22  # of the time awake
_BOUT_LOG_SD = 1.5  # most awakenings are one epoch, and a few are very long
_MAX_DROWSY_EPOCHS = 7


def draw_hypnogram(night_s: float, *, seed: int, max_wake_share: float = 1.0) -> tuple[Event, ...]:
    """Draw bouts of wake, N1, N2, N3 and REM, in 30 s epochs, that cover the night."""
    random = random_stream(seed, "clinic", "hypnogram")
    total = math.ceil(night_s / EPOCH_S)
    share = np.clip(_MEDIAN_WAKE_SHARE * random.lognormal(0, _WAKE_LOG_SD), *_WAKE_SHARES)
    awake = total * min(share, max_wake_share)
    latency = max(
        awake * min(_LATENCY_SHARE * random.lognormal(0, 0.5), 0.7), QUIET_START_S / EPOCH_S
    )
    rate = _AWAKENINGS_PER_HOUR * random.lognormal(0, 0.35)
    count = int(min(rate * night_s / 3600, max(awake - latency, 0)))
    weights = random.lognormal(0, _BOUT_LOG_SD, count)
    bouts = [latency, *(1 + (awake - latency - count) * weights / weights.sum())]
    asleep = random.gamma(1.2, size=count + 1)
    asleep *= max(total - sum(bouts), 0) / asleep.sum()

    cycles = sleep_cycles(random_stream(seed, "clinic", "cycles"))
    epochs: list[str] = []
    for wake, sleep in zip(bouts, asleep, strict=True):
        epochs += ["wake"] * round(wake)
        drowsy = random.integers(1, _MAX_DROWSY_EPOCHS + 1)
        stages = [next(cycles) for _ in range(round(sleep))]
        epochs += [
            "N1" if k < drowsy and stage != "REM" else stage for k, stage in enumerate(stages)
        ]
    epochs += epochs[-1:] * (total - len(epochs))
    return bouts_of(epochs[:total], night_s)
