"""The buzzer, which sounds from a look that finds the alarm raised until one that does not."""

from dataclasses import dataclass

import numpy as np

from apnealab.sim.intervals import Interval
from apnealab.sim.signals import FloatArray


@dataclass(frozen=True)
class BuzzerResult:
    sounded_s: tuple[Interval, ...]
    """When it began and stopped, each time."""

    def to_dict(self) -> dict[str, object]:
        return {"sounded_s": [list(stretch) for stretch in self.sounded_s]}


def sound(looks_s: FloatArray, alarm: FloatArray, end_s: float) -> BuzzerResult:
    changes = np.flatnonzero(np.diff(np.r_[False, alarm > 0, False]))
    edges_s = np.append(looks_s, end_s)[changes].tolist()
    return BuzzerResult(tuple(zip(edges_s[::2], edges_s[1::2], strict=True)))
