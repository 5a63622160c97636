"""Turns a detector's failure into one message that gives the simulated time and the line."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.sim.blame import blame
from apnealab.sim.errors import quote
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import Samples


class GuardedDetector(Detector):
    """Wraps a user's detector, checks what it returns, and says where it failed."""

    def __init__(
        self, own_class: type[Detector], streams: Mapping[str, Stream], options: Parameters
    ) -> None:
        super().__init__(streams, options)
        self._class = own_class
        self._latest = "at 0 s"
        with self._reporting_failure("as it started, at 0 s"):
            self._detector = own_class(streams, options)

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        if any(map(len, samples.values())):
            self._latest = describe_interval(samples)
        with self._reporting_failure(self._latest):
            return _checked(self._detector.process(samples))

    def finish(self) -> Findings:
        with self._reporting_failure(f"after the samples {self._latest}"):
            return _checked(self._detector.finish())

    def _reporting_failure(self, when: str) -> AbstractContextManager[None]:
        return reporting_failure(self._class.__name__, lambda: when, self._class)


def _checked(found: object) -> Findings:
    """Return the findings, or raise an error that says how they break the contract."""
    if not isinstance(found, Findings):
        raise TypeError(f"it must return Findings, not {quote(found)}")
    for event in found.events:
        if not (isinstance(event, Detection) and isinstance(event.kind, str)):
            raise TypeError(f"an event must be a Detection, not {quote(event)}")
        if not (math.isfinite(event.end_s + event.reported_s) and event.duration_s >= 0):
            raise ValueError(f"an event needs finite times and a length of 0 or more: {event}")
    for name, series in found.readings.items():
        if not isinstance(series, Samples):
            raise TypeError(f"the reading {quote(name)} must be Samples, not {quote(series)}")
    for name, metric in found.summary.items():
        if not isinstance(metric, int | float | str | None):
            raise TypeError(
                f"the figure {quote(name)} must be a float or text, not {quote(metric)}"
            )
    return found


def describe_interval(samples: Mapping[str, Samples]) -> str:
    """Describe in words the interval that a block covers."""
    edges_s = [time_s for one in samples.values() if len(one) for time_s in one.times_s[[0, -1]]]
    return f"between {min(edges_s, default=0):.3f} s and {max(edges_s, default=0):.3f} s"


def reporting_failure(
    name: str, when: Callable[[], str], own_class: type | None = None
) -> AbstractContextManager[None]:
    """Turn a detector's exception into one message, with the last line that ran in its file."""
    return blame(f"Detector {name!r}", when, own_class)
