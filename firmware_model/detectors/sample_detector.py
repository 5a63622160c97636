"""The base class for a detector that takes one sample at a time."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.firmware_model.detectors.guard import reporting_failure
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import Samples


class SampleDetector(Detector):
    """A detector that takes one sample at a time, as firmware does.

    Write `sample`, and `start` if there is state to set up. Call `report` for an event and
    `read_out` for a reading.
    """

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        super().__init__(streams, options)
        self.__time_s = 0.0
        self.__held = dict.fromkeys((*self.inputs[1:], *self.optional_inputs), math.nan)
        self.__events: list[Detection] = []
        self.__readings: dict[str, list[tuple[float, float]]] = {}
        self.start()

    def start(self) -> None:
        """Set up the state. It runs when the night begins, and after each reset."""

    @abstractmethod
    def sample(self, time_s: float, value: float, /) -> None:
        """Process one sample of the first input.

        Give the method one more parameter for each further input, the optional ones last. It gets
        that input's latest value, or NaN if there is none.

        Args:
            time_s: When the sample was taken.
            value: An ADC code or register value in a run; the recording's own value in `analyze`.
        """

    def stop(self) -> None:
        """Report whatever is still open. It runs when the night ends, and before each reset."""

    def report(self, start_s: float, duration_s: float, kind: str = "apnea") -> None:
        """Report an event. It counts as reported at the time of the current sample.

        Args:
            start_s: When the event began.
            duration_s: How long it lasted.
            kind: "apnea", "hypopnea", "obstructive", "central" and "mixed" are scored.
        """
        self.__events.append(Detection(float(start_s), float(duration_s), kind, self.__time_s))

    def read_out(self, name: str, value: float) -> None:
        """Give a reading, which holds from the current sample until the next one of that name.

        Args:
            name: The reading's name, such as "alarm" or "spo2". List it in `outputs`.
            value: Its value, or NaN if there is nothing to read.
        """
        self.__readings.setdefault(name, []).append((self.__time_s, float(value)))

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        """Call `sample` for each sample of the first input.

        Args:
            samples: Each input's new samples, by name.

        Returns:
            What `report` and `read_out` were given since the last block.

        Raises:
            SimulationError: `sample` raised an exception. The message gives the time and line.
        """
        first = samples[self.inputs[0]]
        columns = [first.values.tolist()]
        for role, held in self.__held.items():
            other = samples.get(role, Samples.empty())
            values = np.append(held, other.values)
            columns.append(values[other.times_s.searchsorted(first.times_s, "right")].tolist())
            self.__held[role] = values[-1]
        sample: Callable[..., None] = self.sample
        with reporting_failure(
            type(self).__name__, lambda: f"at {self.__time_s:.3f} s", type(self)
        ):
            for row in zip(first.times_s.tolist(), *columns, strict=True):
                self.__time_s = row[0]
                sample(*row)
        return self.__take_findings()

    def finish(self) -> Findings:
        """Call `stop`, and return the events and readings that have not been returned yet."""
        self.stop()
        return self.__take_findings()

    def __take_findings(self) -> Findings:
        readings = {name: as_readings(pairs) for name, pairs in self.__readings.items()}
        found = Findings(tuple(self.__events), readings)
        self.__events, self.__readings = [], {}
        return found
