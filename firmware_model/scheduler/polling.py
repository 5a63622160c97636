"""What the link's and the buzzer's tasks see of the detectors' readings, each time they run."""

from collections.abc import Mapping, Sequence

import numpy as np

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.scheduler.schedule import Runs
from apnealab.firmware_model.scheduler.timers import IntArray
from apnealab.sim.signals import FloatArray, Samples


class PollingTask:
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
