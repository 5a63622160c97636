"""Defines the space that `stress` searches: patient, room, artefacts and part tolerances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from apnealab.campaigns.running.cohort import Cohort
from apnealab.campaigns.space.axes import Values, read_axis, settings_by_path
from apnealab.campaigns.space.parts import TolerancedPart
from apnealab.chain.setup import Setup
from apnealab.sim.errors import InputError, match_name

_ARTEFACT_PREFIX = "artefact."

# Assumed: wide, but within what a home test meets.
DEFAULT_RANGES = {
    "patient.bmi": "18..45",
    "patient.breathing_rate_bpm": "10..24",
    "patient.tidal_volume_l": "0.25..0.8",
    "patient.heart_rate_bpm": "45..100",
    "patient.perfusion_index_percent": "0.3..8",
    "patient.skin_pigment": "0..1",
    "room.temperature_c": "15..30",
    "room.light_lux": "0..500",
    "scenario.movements_per_hour": "0..30",
    "scenario.mouth_breathing_percent": "0..50",
    "artefact.temperature-drift": "-5..5",
    "artefact.low-perfusion": "0..0.9",
}
_ARTEFACT_UNITS = {"temperature-drift": "°C", "low-perfusion": "", "mouth-breathing": ""}
_ARTEFACT_START = 0.1  # of the night; the device has settled by then, and it lasts to the end


@dataclass(frozen=True)
class Condition:
    """A setting that can be off nominal, and the values it can take, in rising order."""

    path: str
    values: tuple[object, ...]
    nominal: float | None
    """The nominal value, or None for a choice with no order."""
    unit: str = ""
    is_part: bool = False

    @classmethod
    def of_part(cls, part: TolerancedPart, unit: str) -> Self:
        """Return the condition of a part that is off by half or all of its tolerance."""
        values = tuple(part.off_by(share) for share in (-1, -0.5, 0.5, 1))
        return cls(part.path, values, part.value, unit, is_part=True)

    def extremes(self) -> list[object]:
        """Return the off-nominal ends of the range, or every value of an unordered choice."""
        if self.nominal is None:
            return list(self.values)
        ends = dict.fromkeys((self.values[0], self.values[-1]))
        return [value for value in ends if value != self.nominal]

    def milder(self, value: object) -> list[object]:
        """Return the values between nominal and this one, nearest to nominal first."""
        if self.nominal is None or not isinstance(value, int | float):
            return []
        low, high = sorted((self.nominal, value))
        between = [one for one in self.values if isinstance(one, int | float) and low < one < high]
        return [*sorted(between, reverse=value < self.nominal)]


def read_conditions(search: Values, cohort: Cohort, parts: list[TolerancedPart]) -> list[Condition]:
    """Return a condition for each range in `search`, and for each part that it does not name."""
    known = settings_by_path(cohort.setups[0])
    conditions = {}
    for given, values in search.items():
        if given.lower().startswith(_ARTEFACT_PREFIX):
            kind = match_name("artefact", given[len(_ARTEFACT_PREFIX) :], _ARTEFACT_UNITS)
            axis = replace(
                read_axis(_ARTEFACT_PREFIX + kind, values, None), unit=_ARTEFACT_UNITS[kind]
            )
            present: object = 0.0
        else:
            axis = read_axis(given, values, setting := known.get(given.lower()))
            present = setting.value if setting else None
        cells = [_cell(cohort, axis.path, value) for value in axis.values]
        numbers = sorted({cell for cell in cells if isinstance(cell, int | float)})
        if len(numbers) < len(set(cells)):
            conditions[axis.path] = Condition(axis.path, tuple(cells), None)
            continue
        # A trait that each patient draws has no one value, so the middle of its range stands in.
        middle = (numbers[0] + numbers[-1]) / 2 if len(numbers) > 1 else None
        nominal = present if isinstance(present, int | float) else middle
        conditions[axis.path] = Condition(axis.path, tuple(numbers), nominal, axis.unit)
    for part in parts:
        conditions.setdefault(part.path, Condition.of_part(part, known[part.path.lower()].unit))
    return list(conditions.values())


def as_settings(case: Mapping[str, object], setup: Setup) -> dict[str, object]:
    """Convert a case to settings. An artefact becomes one more disturbance of the scenario."""
    settings = {
        path: value for path, value in case.items() if not path.startswith(_ARTEFACT_PREFIX)
    }
    night_s = setup.scenario.duration_s
    start_s = round(_ARTEFACT_START * night_s)
    added = [
        {
            "kind": path.removeprefix(_ARTEFACT_PREFIX),
            "start_s": start_s,
            "duration_s": max(night_s - start_s, 1),
            "amount": amount,
        }
        for path, amount in case.items()
        if path.startswith(_ARTEFACT_PREFIX)
    ]
    if added:
        present = [disturbance.model_dump() for disturbance in setup.scenario.disturbances]
        settings["scenario.disturbances"] = present + added
    return settings


def _cell(cohort: Cohort, path: str, value: object) -> object:
    """Check one value of a condition, and return what it parses to."""
    if path.lower() == "device":
        raise InputError("stress takes one device. Run it once for each.")
    if not path.startswith(_ARTEFACT_PREFIX):
        return cohort.cells({path: value})[path]
    (setup,) = cohort.changed(as_settings({path: value}, cohort.setups[0]))
    return setup.scenario.disturbances[-1].amount
