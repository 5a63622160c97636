"""The description of a night: who sleeps, in what room, and what happens to their breathing."""

import math
from itertools import accumulate, pairwise
from os import PathLike
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from apnealab.scenarios.catalog import SCENARIOS
from apnealab.scenarios.disturbances import MAX_EPISODE_S, MAX_NIGHT_S, Disturbance
from apnealab.scenarios.faults import Fault
from apnealab.scenarios.room import Room
from apnealab.scenarios.traits import AIRWAY_TRAITS, Traits
from apnealab.sim.errors import InputError, in_file
from apnealab.sim.parameters import Number, Parameters, Percent, Seconds, SettingError
from apnealab.sim.quantities import format_duration

MIN_DRAWN_EVENT_S = 11.0  # a second clear of the scoring rule, so no event is borderline
MIN_DRAWN_GAP_S = 12.0  # about three recovery breaths
_MIN_SCRIPTED_GAP_S = 2.0  # one quick breath
_MAX_DISTURBANCES = 5000
_TEXTBOOK_ONLY = ("events", "holds", "awake", "mix", "mean_event_s", "mean_gap_s", "cheyne_stokes")
_CLINIC_ONLY = ("hypopnea_rule", "worn_sensors")
_ROOM_RANGE_C = (-30, 60)


class Mix(Parameters):
    """The relative frequency of each kind of drawn event. The shares need not sum to 1."""

    obstructive: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas with effort against a closed airway."""
    central: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas without effort."""
    mixed: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas that start without effort and end with it."""
    hypopnea: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of events in which airflow falls to under half."""

    @model_validator(mode="after")
    def _check_not_all_zero(self) -> Self:
        if not any(self.model_dump().values()):
            raise InputError("Every share is 0. Give at least one kind of event a share.")
        return self


class Episode(Parameters):
    """An interval of disturbed breathing. It is a respiratory event if it lasts 10 s or more."""

    kind: Literal["obstructive", "central", "mixed", "hypopnea", "hold"]
    """Obstructive, central, mixed, hypopnea, or a voluntary hold after breathing out."""
    start_s: Seconds = Field(ge=0, le=MAX_NIGHT_S)
    """When the last normal breath ends."""
    duration_s: Seconds = Field(ge=1, le=MAX_EPISODE_S)
    """Time until the next normal breath starts."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


class Holds(Parameters):
    """A series of voluntary holds after breathing out, each as long as the patient can bear."""

    count: int = Field(default=0, ge=0, le=1000)
    """How many."""
    first_s: Seconds = Field(default=60.0, ge=0, le=MAX_NIGHT_S)
    """When the first one starts."""
    rest_s: Seconds = Field(default=90.0, ge=_MIN_SCRIPTED_GAP_S, le=MAX_NIGHT_S)
    """Time from the end of one to the start of the next."""


class Scenario(Parameters):
    """A description of a night: the patient, the room, and what happens to the breathing.

    On a textbook night, events are either scripted (`events` or `holds`) or drawn at random to
    reach a target apnea-hypopnea index (`ahi`). On a clinic night they arise from the patient's
    airway and control of breathing, and are scored by the AASM rules.
    A scenario and a seed together fix one night.

    Args:
        **values: The fields below, by name. Tables may be dicts, and times may be text like "8h".

    Raises:
        InputError: A value is invalid, more than one of `events`, `holds` and `ahi` is set,
            scripted events are under 2 s apart, the target AHI does not fit in an hour, or drifts
            take the room outside -30 to 60 °C.
    """

    name: str = "custom"
    """What reports call the scenario."""
    description: str = ""
    """One line on what it shows."""
    duration_s: Seconds = 8 * 3600.0
    """Length of the recording, up to 200 h."""
    awake: bool = False
    """Whether the patient is awake, and so breathes more and has a faster pulse."""
    posture: Literal["any", "supine", "left", "right", "prone", "sitting"] = "any"
    """A posture to keep until a scripted turn. With any, a sleeper starts supine and turns."""
    patient: Traits = Traits()
    room: Room = Room()
    ahi: Number | None = Field(default=None, ge=0)
    """Respiratory events per hour of recording. If not set: 0, or in a clinic the patient's own."""
    mix: Mix = Mix(obstructive=1)
    mean_event_s: Seconds = Field(default=24.0, ge=MIN_DRAWN_EVENT_S, le=60)
    """Mean length of a drawn apnea. Hypopneas last 10 s longer."""
    mean_gap_s: Seconds = Field(default=22.0, ge=MIN_DRAWN_GAP_S, le=600)
    """Mean time from one drawn event to the next within a cluster, if the night has room."""
    cheyne_stokes: bool = False
    """Whether breathing waxes and wanes between events, in place of a sudden recovery."""
    arousals_per_hour: Number = Field(default=8.0, ge=0, le=60)
    """Arousals to draw per hour of undisturbed sleep, besides those that end events."""
    movements_per_hour: Number = Field(default=3.0, ge=0, le=120)
    """Movements to draw per hour of undisturbed sleep. More of them also mean more awakenings."""
    mouth_breathing_percent: Percent = Field(default=0.0, ge=0, le=100)
    """Share of a drawn night spent breathing mostly through the mouth."""
    events: tuple[Episode, ...] = ()
    """Scripted events, each with a kind, start_s and duration_s."""
    holds: Holds = Holds()
    disturbances: tuple[Disturbance, ...] = Field(default=(), max_length=_MAX_DISTURBANCES)
    """Holds, turns, probes off and the like, each with a kind, start_s and duration_s."""
    faults: tuple[Fault, ...] = ()
    """Things that go wrong in the device, each with a kind and start_s."""
    population: Literal["textbook", "clinic"] = "textbook"
    """Textbook nights have clear-cut events. In a clinic's, they arise from the airway."""
    hypopnea_rule: Literal["1A", "1B"] = "1A"
    """What a clinic's hypopnea needs: a desaturation of 3 % or an arousal (1A), or of 4 % (1B)."""
    worn_sensors: bool = True
    """Whether on a clinic night the probes shift, perfusion varies and the oximeter drops out."""

    def __repr__(self) -> str:
        scripted = len(self.events) + self.holds.count
        index = "the patient's own AHI" if self.ahi is None else f"AHI {self.ahi:g}"
        events = f"scripted events: {scripted}" if scripted else index
        return f"<Scenario {self.name}: {format_duration(self.duration_s)}, {events}>"

    @property
    def target_ahi(self) -> float:
        """`ahi`, scaled by the room's conditions if `room.affects_apnea` is set."""
        return (self.ahi or 0.0) * self.room.ahi_factor

    @field_validator("duration_s")
    @classmethod
    def _check_duration(cls, duration_s: float) -> float:
        if not 1 <= duration_s <= MAX_NIGHT_S:
            longest = format_duration(MAX_NIGHT_S)
            given = f"{duration_s:g} s" if duration_s < 1 else f"{duration_s / 3600:g} h"
            raise InputError(f"It must be from 1 s to {longest}, not {given}.")
        return duration_s

    @model_validator(mode="before")
    @classmethod
    def _default_ahi(cls, values: Any) -> Any:
        is_textbook = values.get("population", "textbook") == "textbook"
        return {**values, "ahi": 0.0} if is_textbook and values.get("ahi") is None else values

    @model_validator(mode="after")
    def _check_population(self) -> Self:
        """Refuse a setting that this population would ignore."""
        is_clinic = self.population == "clinic"
        other = "textbook" if is_clinic else "clinic"
        unused = [
            name
            for name in (_TEXTBOOK_ONLY if is_clinic else _CLINIC_ONLY)
            if getattr(self, name) != type(self).model_fields[name].default
        ]
        if not is_clinic:
            unused += [
                f"patient.{name}"
                for name in AIRWAY_TRAITS
                if getattr(self.patient, name) is not None
            ]
        if unused:
            problem = f"It has no effect on a {self.population} night, only on a {other} one."
            raise SettingError(unused[0], problem)
        if is_clinic and self.ahi is not None and self.patient.collapsibility is not None:
            raise SettingError(
                "ahi", "It is reached through patient.collapsibility. Set one of the two."
            )
        return self

    @model_validator(mode="after")
    def _check_event_source(self) -> Self:
        if self.ahi and self.events:
            raise SettingError(
                "ahi", "Events are either scripted or drawn. Set ahi to 0, or events to []."
            )
        if self.holds.count and (self.ahi or self.events):
            raise SettingError(
                "holds", "A series of holds leaves no room for ahi or events. Keep one of them."
            )
        highest = math.floor(3600 / (self.mean_event_s + MIN_DRAWN_GAP_S))
        if self.target_ahi > highest:
            raise SettingError(
                "ahi",
                f"{self.target_ahi:g} events an hour cannot fit: at {self.mean_event_s:g} s each, "
                f"with {MIN_DRAWN_GAP_S:g} s to recover, an hour holds {highest}. "
                "Lower ahi or mean_event_s.",
            )
        return self

    @model_validator(mode="after")
    def _check_event_gaps(self) -> Self:
        for first, second in pairwise(sorted(self.events, key=lambda event: event.start_s)):
            gap_s = round(second.start_s - first.end_s, 6)
            if gap_s < _MIN_SCRIPTED_GAP_S:
                verb = "overlaps" if gap_s < 0 else "follows too closely on"
                raise SettingError(
                    "events",
                    f"The event at {second.start_s:g} s {verb} the one from {first.start_s:g} s "
                    f"to {first.end_s:g} s. Leave {_MIN_SCRIPTED_GAP_S:g} s or more between "
                    "them, for a breath.",
                )
        return self

    @model_validator(mode="after")
    def _check_temperature_drift(self) -> Self:
        drifts = sorted(
            (drift.start_s + drift.duration_s, drift.size)
            for drift in self.disturbances
            if drift.kind == "temperature-drift"
        )
        lowest, highest = _ROOM_RANGE_C
        for room_c in accumulate((size for _, size in drifts), initial=self.room.temperature_c):
            if not lowest <= room_c <= highest:
                raise SettingError(
                    "disturbances",
                    f"The drifts take the room to {room_c:g} °C. Keep it from {lowest} to "
                    f"{highest} °C.",
                )
        return self


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Load a built-in scenario or a scenario file.

    Args:
        source: The name of a built-in scenario, such as "moderate-osa", or the path of a TOML file.

    Returns:
        The validated scenario. Its name defaults to the file's name without the suffix.

    Raises:
        InputError: The name is unknown, or the file is unreadable, empty, invalid or of a newer
            format.
    """
    table = SCENARIOS.read(source)
    with in_file(SCENARIOS.find(source)):
        if table.keys() == {"name"}:
            raise InputError("It describes no night. Give it a duration_s, an ahi or events.")
        return Scenario(**table)


def scenario_to_table(scenario: Scenario, **changes: str) -> dict[str, Any]:
    """Return the table to write to a scenario file, with `changes` overriding its keys."""
    return {"format": SCENARIOS.format_version} | scenario.model_dump(mode="json") | changes
