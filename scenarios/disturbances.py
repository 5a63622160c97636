"""Disturbances: scripted changes to the patient or a probe, which can be added to any night."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from apnealab.sim.parameters import Number, Parameters, Seconds, SettingError

MAX_NIGHT_S = 200 * 3600.0
MAX_EPISODE_S = 300.0
PROBES = ("airflow", "ppg", "ecg", "accelerometer", "belt")

PostureName = Literal["supine", "left", "right", "prone", "sitting"]


class _Amount(NamedTuple):
    """What `amount` means for one kind of disturbance, with its default and its range."""

    meaning: str
    default: float
    minimum: float
    maximum: float


_NO_AMOUNT = _Amount("not used", 1, 1, 1)
_AMOUNTS = {
    "hold": _NO_AMOUNT,
    "turn": _NO_AMOUNT,
    "movement": _Amount("its size, where 1 is typical", 1, 0, 10),
    "probe-off": _NO_AMOUNT,
    "low-perfusion": _Amount("the share of the pulse that is lost", 0.9, 0, 1),
    "mouth-breathing": _Amount("the share of the air that takes the mouth", 0.8, 0, 1),
    "temperature-drift": _Amount("the change in °C", 4, -30, 30),
}


class Disturbance(Parameters):
    """Something that happens to the patient or a probe at a set time.

    Its effect ends after its duration, except that a new posture or temperature stays.
    """

    kind: Literal[
        "hold",
        "turn",
        "movement",
        "probe-off",
        "low-perfusion",
        "mouth-breathing",
        "temperature-drift",
    ]
    """Hold, turn, movement, probe-off, low-perfusion, mouth-breathing or temperature-drift."""
    start_s: Seconds = Field(ge=0, le=MAX_NIGHT_S)
    """When it begins."""
    duration_s: Seconds = Field(ge=1, le=MAX_NIGHT_S)
    """How long it lasts."""
    amount: Number | None = None
    """A movement's size, the share of pulse lost or of air through the mouth, or a drift in °C."""
    probe: Literal["all", "airflow", "ppg", "ecg", "accelerometer", "belt"] = "all"
    """Which probe comes off."""
    posture: PostureName | None = None
    """Where a turn ends. Unset, it is a quarter turn: supine, left, prone, right, supine."""

    @property
    def size(self) -> float:
        """`amount`, or the default for this kind if it is not set."""
        return _AMOUNTS[self.kind].default if self.amount is None else self.amount

    @model_serializer(mode="wrap")
    def _omit_unset_posture(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Omit an unset posture, so that a night without turns is stored in plain format 1.

        A return type would take the place of the fields in the JSON schema.
        """
        return {key: value for key, value in dump(self).items() if key != "posture" or value}

    @model_validator(mode="after")
    def _check_fields_for_kind(self) -> Self:
        meaning, _, minimum, maximum = _AMOUNTS[self.kind]
        if not minimum <= self.size <= maximum:
            limits = f"from {minimum:g} to {maximum:g}, not {self.size:g}"
            fix = "Leave it out" if minimum == maximum else f"It must be {limits}"
            raise SettingError("amount", f"For {self.kind} it is {meaning}. {fix}.")
        if self.probe != "all" and self.kind != "probe-off":
            raise SettingError("probe", f"Only probe-off names a probe, not {self.kind}.")
        if self.posture and self.kind != "turn":
            raise SettingError("posture", f"Only a turn names a posture, not {self.kind}.")
        if self.kind == "hold" and self.duration_s > MAX_EPISODE_S:
            raise SettingError(
                "duration_s",
                f"A hold lasts up to {MAX_EPISODE_S:g} s, not {self.duration_s:g} s.",
            )
        return self
