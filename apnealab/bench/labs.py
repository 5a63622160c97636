"""The presets, each of which sets the bench up for one lab."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from apnealab.sim.library import Library

View = Literal["scope", "bode", "spectrum", "timeline"]

PRESETS = Library("preset", Path(__file__).parent / "presets", format_version=1)


class Preset(BaseModel, frozen=True, extra="forbid"):
    name: str = ""
    description: str = ""
    scenario: str = "breath-hold-test"
    device: str = "thermocouple"
    seed: int = 0
    view: View = "scope"
    probes: tuple[str, ...] = ()
    settings: dict[str, Any] = {}


@cache
def load_preset(name: str | None) -> Preset:
    """The preset of that name, or without one the bench as it first opens."""
    return Preset() if name is None else Preset(**PRESETS.read(name))
