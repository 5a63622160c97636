"""What the firmware has to tell at the end of the night."""

from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.peripherals.buzzer import BuzzerResult
from apnealab.firmware_model.peripherals.sd_card import CardResult
from apnealab.firmware_model.peripherals.uart import UartResult
from apnealab.firmware_model.power import PowerResult
from apnealab.firmware_model.scheduler.schedule import TaskStatistics


@dataclass(frozen=True, repr=False)
class FirmwareResult:
    """What the detectors found, and how the processor and its parts coped.

    The result of a part that the device lacks is None.
    """

    findings: Mapping[str, Findings]
    """By the path of each detector's table, such as `detector` or `meters.oximetry`."""
    missed_deadlines: int
    """Runs that were lost, finished late, or were overdue when the night ended."""
    dropped_samples: int
    """Samples that no detector saw."""
    load: float
    """The share of the time in which the processor worked or waited busily."""
    ram_bytes: int
    tasks: Mapping[str, TaskStatistics]
    resets_s: tuple[float, ...]
    led_changes: int
    """Corrections that the LED control made."""
    uart: UartResult | None
    sd: CardResult | None
    buzzer: BuzzerResult | None
    power: PowerResult | None

    def __repr__(self) -> str:
        lost = f"{self.missed_deadlines} missed deadlines, {self.dropped_samples} dropped samples"
        return f"<FirmwareResult: load {self.load:.1%}, {lost}>"

    @property
    def first_miss_s(self) -> float | None:
        times_s = (task.first_miss_s for task in self.tasks.values())
        return min((time_s for time_s in times_s if time_s is not None), default=None)

    @property
    def alarms_s(self) -> tuple[float, ...]:
        """When the phone or the buzzer began to sound."""
        rung_s = self.uart.phone.alarms_s if self.uart else ()
        sounded_s = self.buzzer.sounded_s if self.buzzer else ()
        return tuple(sorted([*rung_s, *(start_s for start_s, _ in sounded_s)]))

    def to_dict(self) -> dict[str, object]:
        """Everything but the findings, as plain values."""
        parts = {"uart": self.uart, "sd": self.sd, "buzzer": self.buzzer, "power": self.power}
        return {
            "missed_deadlines": self.missed_deadlines,
            "dropped_samples": self.dropped_samples,
            "load": self.load,
            "ram_bytes": self.ram_bytes,
            "resets_s": list(self.resets_s),
            "led_changes": self.led_changes,
            "tasks": {name: task.to_dict() for name, task in self.tasks.items()},
        } | {name: part.to_dict() if part else None for name, part in parts.items()}
