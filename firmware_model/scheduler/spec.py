"""The processor and its tasks, as a device file describes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from apnealab.firmware_model.fields import (
    Bytes,
    Count,
    Current,
    Cycles,
    ExtraCycles,
    Name,
    Ppm,
    Priority,
    Time,
)
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.parameters import Hertz, Parameters, Seconds, SettingError

Policy = Literal["superloop", "cooperative", "preemptive"]

PROFILE_KEYS = (
    "clock_hz",
    "ram_bytes",
    "interrupt_cycles",
    "nested_interrupts",
    "active_a",
    "sleep_a",
)
# The Cortex-M rows stand for typical parts. All cycle counts and currents are assumed.
_PROFILES = {
    "atmega328p": (16e6, 2048, 80, False, 10e-3, 3e-3),
    "atmega2560": (16e6, 8192, 90, False, 20e-3, 6e-3),
    "cortex-m0": (48e6, 32_768, 32, True, 6e-3, 2e-3),
    "cortex-m4": (64e6, 262_144, 24, True, 6e-3, 1e-3),
}


class McuSpec(Parameters):
    """The processor. Its profile fills in what is not given."""

    profile: str = "atmega328p"
    """atmega328p, atmega2560, cortex-m0 or cortex-m4."""
    clock_hz: Annotated[Hertz, Field(ge=1e3, le=1e9)]
    """Processor clock."""
    ram_bytes: Bytes
    """Memory that buffers, stacks and detectors must fit in."""
    interrupt_cycles: Cycles
    """Latency: cycles from the start of an interrupt routine to its first useful act."""
    nested_interrupts: bool
    """Whether an interrupt pre-empts one of lower priority."""
    active_a: Current
    """Supply current while working."""
    sleep_a: Current
    """Supply current while idle. A superloop never sleeps."""
    scheduler: Policy = "cooperative"
    """superloop, cooperative or preemptive."""
    tick_s: Time | None = None
    """If given, a task that falls due waits for the next tick of this length."""
    priority_inheritance: bool = True
    """Whether the holder of a mutex runs in place of a task that waits for it."""
    interrupt_jitter_cycles: ExtraCycles = 0
    """Every interrupt's latency is longer by up to this, drawn uniformly."""
    jitter_repeat_s: Time = 10.0
    """The draws of all jitter repeat after this long, so that the schedule can be cached."""
    drift_ppm: Ppm = 0.0
    """How much faster than `clock_hz` the crystal really runs."""
    boot_s: Time = 0.5
    """Time after a reset in which nothing runs."""

    def __init__(self, /, **values: Any) -> None:
        given = {key.lower(): value for key, value in values.items()}
        profile = match_name("profile", str(given.get("profile", "atmega328p")), _PROFILES)
        filled = dict(zip(PROFILE_KEYS, _PROFILES[profile], strict=True))
        super().__init__(**filled | given | {"profile": profile})

    @property
    def nominal_hz(self) -> int:
        """The clock rate that the program assumes."""
        return round(self.clock_hz)

    @property
    def true_hz(self) -> float:
        """The clock rate with the crystal's drift."""
        return self.nominal_hz * (1 + self.drift_ppm * 1e-6)

    def cycles_in(self, time_s: float) -> int:
        """Return the nominal clock cycles in a time, rounded and at least 1."""
        return max(round(time_s * self.nominal_hz), 1)


class TaskSpec(Parameters):
    """Work that costs time, such as refreshing a display."""

    period_s: Time | None = None
    """Time between releases; none for a task that another one releases."""
    cycles: Cycles
    """Cycles that one run takes at least."""
    jitter_cycles: ExtraCycles = 0
    """A run is longer by up to this, drawn uniformly."""
    priority: Priority = 0
    """The highest goes first."""
    offset_s: Seconds = Field(default=0.0, ge=0, le=1e7)
    """Time of the first release, less than a period."""
    deadline_s: Time | None = None
    """Longest time allowed from release to finish; one period if not given."""
    interrupt: bool = False
    """Whether it is an interrupt routine, which goes before every task."""
    mutex: Name | None = None
    """The mutex that it holds in its critical section."""
    masks_interrupts: bool = False
    """Whether interrupts are off in its critical section."""
    critical_cycles: Cycles | None = None
    """The critical section is the last so many of its cycles; all if not given."""
    releases: Name | None = None
    """The task in whose queue each run leaves an item."""
    queue_length: Count = Field(default=1, ge=1, le=65_536)
    """Releases that can wait; one that finds the queue full is lost."""
    ram_bytes: Bytes = 0
    """Memory that it needs, its queue included."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.period_s and self.offset_s >= self.period_s:
            raise SettingError("offset_s", f"It must be less than period_s, {self.period_s:g} s.")
        if self.period_s is None and self.deadline_s is None:
            raise InputError("Give it a period_s or, if another task releases it, a deadline_s.")
        if (self.critical_cycles or 0) > self.cycles:
            raise SettingError("critical_cycles", f"It must be at most cycles, {self.cycles:,}.")
        if self.interrupt and self.mutex:
            raise SettingError("mutex", "An interrupt cannot wait for one. Use masks_interrupts.")
        return self


class WatchdogSpec(Parameters):
    """Resets the processor when the task of lowest priority does not get to run."""

    timeout_s: Seconds = Field(default=2.0, ge=0.01, le=3600)
    """Time without a kick that causes a reset."""
