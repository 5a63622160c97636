"""All that a page may say: built-in names, and setting paths with numbers."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictFloat

from apnealab.bench.labs import View

MAX_PROBES = 6
MAX_ACTIONS = 40

Word = Annotated[str, Field(max_length=120)]
Time = Annotated[float, Field(ge=0, le=1e6)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Action(Message):
    """Something done to the patient at a moment of the night. `channel` names a lost probe."""

    kind: Literal["hold", "roll", "lose-probe"]
    at_s: Time
    channel: Word = ""


class Panel(Message):
    """The controls that decide the night. `choices` holds the settings that take a name."""

    preset: Word | None = None
    scenario: Word
    device: Word
    seed: int = Field(default=0, ge=0, lt=2**53)
    duration_s: Time = 300.0
    settings: dict[Word, StrictFloat] = Field(default={}, max_length=200)
    choices: dict[Word, Word] = Field(default={}, max_length=40)
    actions: tuple[Action, ...] = Field(default=(), max_length=MAX_ACTIONS)
    hum: bool = False
    stall: bool = False
    probes: tuple[Word, ...] = Field(default=(), max_length=MAX_PROBES)


class Look(Message):
    """One instrument's view of a window. `channel` is the board that the Bode view sweeps."""

    panel: Panel
    view: View = "scope"
    start_s: Time = 0.0
    span_s: float = Field(default=300.0, ge=1e-4, le=1e6)
    channel: Word = ""
