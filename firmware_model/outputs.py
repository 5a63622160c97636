"""What the detectors' readings become outside the device: frames to the phone, and the buzzer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.faults import Stretch
from apnealab.firmware_model.schedule import Runs
from apnealab.firmware_model.timers import IntArray
from apnealab.sim.signals import FloatArray, Samples


class Lookout:
    """A task that looks at the readings, and knows only of samples that were dealt with."""

    def __init__(self, task: str, readers: Mapping[str, Sequence[str]], clock_hz: float) -> None:
        """`readers` names, for each detector, the tasks that feed it."""
        self._task, self._readers, self._clock_hz = task, readers, clock_hz
        self._looks: list[IntArray] = [np.empty(0, dtype=np.int64)]
        self._seen = {name: list(self._looks) for name in readers}

    @property
    def looks(self) -> IntArray:
        """The cycle of each look."""
        return np.concatenate(self._looks)

    def note(self, runs: Mapping[str, Runs]) -> None:
        looks = runs[self._task].finished.copy()
        self._looks.append(looks)
        done = {
            task: runs[task].done_before(looks) for task in set().union(*self._readers.values())
        }
        for name, tasks in self._readers.items():
            self._seen[name].append(np.min([looks, *(done[task] for task in tasks)], axis=0))

    def latest(
        self, reading: str, findings: Mapping[str, Findings], restarts_s: Sequence[float]
    ) -> FloatArray:
        """What each look saw of a reading, from the last detector that gives it."""
        looks_s = self.looks / self._clock_hz
        for name, found in reversed(list(findings.items())):
            if reading in found.readings:
                series = found.readings[reading]
                seen_s = (np.concatenate(self._seen[name]) - 1) / self._clock_hz
                made_s = Samples(series.times_s, series.times_s).held_at(seen_s)
                started_s = np.append(0.0, restarts_s)[np.searchsorted(restarts_s, looks_s)]
                return np.where(made_s >= started_s, series.held_at(seen_s), np.nan)
        return np.full(len(looks_s), np.nan)


@dataclass(frozen=True)
class BuzzerResult:
    sounded_s: tuple[Stretch, ...]
    """When it began and stopped, each time."""

    def to_dict(self) -> dict[str, object]:
        return {"sounded_s": [list(stretch) for stretch in self.sounded_s]}


def sound(looks_s: FloatArray, alarm: FloatArray, end_s: float) -> BuzzerResult:
    changes = np.flatnonzero(np.diff(np.r_[False, alarm > 0, False]))
    edges_s = np.append(looks_s, end_s)[changes].tolist()
    return BuzzerResult(tuple(zip(edges_s[::2], edges_s[1::2], strict=True)))
