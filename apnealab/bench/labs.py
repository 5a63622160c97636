"""The presets, each of which sets the bench up for one lab."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from apnealab.sim.library import Library

View = Literal["scope", "bode", "spectrum", "timeline"]

PRESETS = Library("preset", Path(__file__).parent / "presets", format_version=1)


class Preset(BaseModel, frozen=True, extra="forbid"):
    """The initial state of the bench for one lab, as stored in `presets/`."""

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
    """Load the preset of that name, or the bench's defaults if `name` is None."""
    return Preset() if name is None else Preset(**PRESETS.read(name))
