"""Finds the tolerances of a device's resistors, capacitors and inductors, and draws from them."""

from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.circuits.tolerance.tolerances import DEFAULT_PERCENT, read_tolerances, variable_parts
from apnealab.devices.device import Device, boards_of
from apnealab.sim.errors import match_name
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.randomness import random_stream

Tolerances = Mapping[str, float | str]


@dataclass(frozen=True)
class TolerancedPart:
    """A part's settings path, nominal value and tolerance."""

    path: str
    value: float
    tolerance_percent: float

    def off_by(self, share: float) -> float:
        """Return the part's value at this fraction of its tolerance, from -1 to 1."""
        return float(f"{self.value * (1 + share * self.tolerance_percent / 100):.6g}")


def toleranced_parts(device: Device, tolerances: Tolerances) -> list[TolerancedPart]:
    """Return the parts that can vary. `tolerances` is like {"R": "1%", "airflow.C1": "20%"}."""
    boards = boards_of(device)
    kinds = {
        f"{name}.{part.owner}": part.kind.upper()
        for name, board in boards.items()
        for part in variable_parts(board).values()
    }
    choices = [*DEFAULT_PERCENT, *kinds]
    given = {match_name("part", name, choices): value for name, value in tolerances.items()}
    parts = []
    for name, board in boards.items():
        own = {
            path.removeprefix(f"{name}."): given.get(path, given.get(kind, DEFAULT_PERCENT[kind]))
            for path, kind in kinds.items()
            if path.startswith(f"{name}.")
        }
        if any(parse_quantity(str(value).lstrip("± "), "%") for value in own.values()):
            settable = {setting.path for setting in board.settings()}
            parts += [
                TolerancedPart(f"{name}.{part.owner}", part.value, percent)
                for part, percent in read_tolerances(board, own).items()
                if part.owner in settable
            ]
    return parts


def draw_part_values(parts: list[TolerancedPart], seed: int) -> dict[str, float]:
    """Draw the part values of one manufactured unit, each uniform within its tolerance."""
    return {
        part.path: part.off_by(random_stream(seed, "tolerance", part.path.lower()).uniform(-1, 1))
        for part in parts
    }
