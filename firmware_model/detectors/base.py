"""The detector interface: what a detector is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from pydantic import Field

from apnealab.firmware_model.detectors.catalog import DETECTORS
from apnealab.sim.events import Event
from apnealab.sim.parameters import Parameters, Percent, Volts
from apnealab.sim.signals import Samples

Coefficient = Annotated[Percent, Field(ge=-1e9, le=1e9)]
"""A coefficient of an oximeter's calibration curve."""
Level = Annotated[Volts, Field(ge=-1e12, le=1e12)]
"""A level in volts, or in a recording's own unit, which may be a converter's codes."""

Summary = Mapping[str, float | str | None]


@dataclass(frozen=True)
class Stream:
    """The rate and scale of one of a detector's inputs.

    Attributes:
        rate_hz: The rate that the firmware aims for. Samples may still come late or not at all.
        unit_per_code: The size of one code. None if the values are not codes, as in a recording
            or a reading.
        highest_code: The largest code that the converter can give, or None if they are not codes.
        unit: The unit of `unit_per_code`: volts at the ADC's pin, or a digital sensor's own unit.
    """

    rate_hz: float
    unit_per_code: float | None = None
    highest_code: int | None = None
    unit: str = "V"

    @property
    def volts_per_code(self) -> float | None:
        """The size of one code in volts, or None if the input is not an ADC's."""
        return self.unit_per_code if self.unit == "V" else None


@dataclass(frozen=True)
class Detection(Event):
    """An event that a detector found.

    Attributes:
        start_s: When the event began.
        duration_s: How long it lasted.
        kind: What it was, such as "apnea", "hypopnea", "desaturation" or "no-signal".
        reported_s: When the detector first knew of it, which may be before it is over.
    """

    reported_s: float


@dataclass(frozen=True)
class Findings:
    """Events that have ended, and readings such as `spo2`, `pulse_rate` or `alarm`.

    A reading is stamped with the time of the sample that produced it and is returned with the
    block that holds that sample. NaN means that there was nothing to read.
    """

    events: tuple[Detection, ...] = ()
    """The events that have ended."""
    readings: Mapping[str, Samples] = field(default_factory=dict)
    """The new samples of each reading, by its name."""
    summary: Summary = field(default_factory=dict)
    """Metrics for the whole night, such as an index or a risk, which `finish` gives."""

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> "Findings":
        """Merge the findings of consecutive blocks, or of detectors with different readings.

        Args:
            parts: The findings, in order of time.

        Returns:
            All events in order, each reading concatenated, and each metric's last value.
        """
        series: dict[str, list[Samples]] = {}
        for part in parts:
            for name, samples in part.readings.items():
                series.setdefault(name, []).append(samples)
        events = sorted(event for part in parts for event in part.events)
        readings = {name: Samples.join(found) for name, found in series.items()}
        summary = {name: value for part in parts for name, value in part.summary.items()}
        return cls(tuple(events), readings, summary)


class Detector(ABC):
    """The base of every detector: it turns streams of samples into events and readings.

    It takes the night in blocks of any size, empty ones too, and finds the same either way.
    `class Snore(Detector, kind="snore")` registers it, so that a device file can name it.

    Args:
        streams: The rate and scale of each input.
        options: Its settings; the defaults of `Options` if not given.

    Raises:
        InputError: A subclass declares a `kind` that is taken or is not a valid name.
    """

    Options: ClassVar[type[Parameters]] = Parameters
    """The settings that a device file or `--set` may give."""
    inputs: ClassVar[tuple[str, ...]]
    """What it reads, such as ("red", "infrared"): streams, or an earlier meter's readings."""
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    """Inputs that are in `streams` and in every block if the device has them, and else absent."""
    outputs: ClassVar[tuple[str, ...]] = ("events",)
    """`events` if it finds any, and the names of its readings."""
    cycles_per_sample: ClassVar[int] = 200
    """Processor time that the scheduler charges for each sample of each stream that it reads."""
    ram_bytes: ClassVar[int] = 0
    """Memory that counts against the processor's."""

    def __init_subclass__(cls, *, kind: str | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if kind is not None:
            DETECTORS.register(kind, cls)

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        self.streams = streams
        self.options = self.Options() if options is None else options

    @abstractmethod
    def process(self, samples: Mapping[str, Samples]) -> Findings:
        """Process the next block of every input.

        Args:
            samples: Each input's new samples, by its name in `inputs` or `optional_inputs`.

        Returns:
            The events that ended in this block, and the readings that its samples produced.
        """

    def finish(self) -> Findings:
        """Close whatever is still open. It is called when the night ends, and at each reset.

        Returns:
            The remaining events and readings, and the summary if there is one.
        """
        return Findings()
