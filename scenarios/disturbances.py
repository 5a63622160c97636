"""Things other than breathing events that a scenario can put at a set time."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from apnealab.sim.parameters import Number, Parameters, Seconds, SettingError

LONGEST_NIGHT_S = 200 * 3600.0
PROBES = ("airflow", "ppg", "ecg", "accelerometer")


class _Amount(NamedTuple):
    meaning: str
    usual: float
    lowest: float
    highest: float


_AMOUNTS = {
    "movement": _Amount("its size, where 1 is typical", 1, 0, 10),
    "probe-off": _Amount("not used", 1, 1, 1),
    "low-perfusion": _Amount("the share of the pulse that is lost", 0.9, 0, 1),
    "mouth-breathing": _Amount("the share of the air that takes the mouth", 0.8, 0, 1),
    "temperature-drift": _Amount("the change in °C", 4, -30, 30),
}


class Disturbance(Parameters):
    """It ends after its duration, except that a drifted temperature stays where it got to."""

    kind: Literal["movement", "probe-off", "low-perfusion", "mouth-breathing", "temperature-drift"]
    """Movement, probe-off, low-perfusion, mouth-breathing or temperature-drift."""
    start_s: Seconds = Field(ge=0, le=LONGEST_NIGHT_S)
    """When it begins."""
    duration_s: Seconds = Field(ge=1, le=LONGEST_NIGHT_S)
    """How long it lasts."""
    amount: Number | None = None
    """A movement's size, the share of pulse lost or of air through the mouth, or a drift in °C."""
    probe: Literal["all", "airflow", "ppg", "ecg", "accelerometer"] = "all"
    """Which probe comes off."""

    @property
    def size(self) -> float:
        """The amount, or the usual one for the kind."""
        return _AMOUNTS[self.kind].usual if self.amount is None else self.amount

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        meaning, _, lowest, highest = _AMOUNTS[self.kind]
        if not lowest <= self.size <= highest:
            limits = f"from {lowest:g} to {highest:g}, not {self.size:g}"
            fix = "Leave it out" if lowest == highest else f"It must be {limits}"
            raise SettingError("amount", f"For {self.kind} it is {meaning}. {fix}.")
        if self.probe != "all" and self.kind != "probe-off":
            raise SettingError("probe", f"Only probe-off names a probe, not {self.kind}.")
        return self
