"""One analog path of a device: a sensor and the board that reads it."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from apnealab.circuits.board import Board
from apnealab.circuits.catalog import load_board
from apnealab.sensors.catalog import Sensor
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.parameters import Hertz, Parameters, Setting

HIGHEST_RATE_HZ = 20_000


class Channel(Parameters):
    """Its settings name the board's parts directly: `C1`, beside `board` and `sensor.kind`."""

    sensor: Sensor
    board: str
    """A built-in board, or the path of a SPICE netlist."""
    rate_hz: Hertz = Field(default=500.0, ge=10, le=HIGHEST_RATE_HZ)
    """Steps a second at which the sensor and the board are simulated."""
    parts: dict[str, float | str] = Field(default_factory=dict, max_length=1000)
    """Values that differ from the board's own, such as C1 = "2.2uF"."""

    def build_board(self) -> Board:
        return load_board(self.board).with_settings(self.parts)

    def settings(self) -> Iterator[Setting]:
        yield from self.build_board().settings()
        yield from (own for own in super().settings() if own.path.split(".")[0] != "parts")

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """A new board or kind of sensor starts from its own defaults, and then takes the rest."""
        rest = {path.lower(): value for path, value in settings.items()}
        table = self.model_dump()
        if "board" in rest:
            table |= {"board": str(rest.pop("board")), "parts": {}}
        if "sensor.kind" in rest:
            table["sensor"] = {"kind": rest.pop("sensor.kind")}
        channel = type(self)(**table)
        parts = [part.path for part in channel.build_board().settings()]
        paths = [setting.path for setting in channel.settings()]
        own: dict[str, object] = {}
        turned: dict[str, object] = dict(channel.parts)
        for given, value in rest.items():
            path = match_name("setting", given, paths)
            if path in parts:
                turned = {name: old for name, old in turned.items() if name.lower() != given}
            (turned if path in parts else own)[path] = value
        table = (Parameters.with_settings(channel, own) if own else channel).model_dump()
        table["parts"] = turned
        return type(self)(**table)

    @field_validator("parts", mode="before")
    @classmethod
    def _flatten_parts(cls, parts: Any) -> Any:
        """TOML reads `U1.offset_v = 0` as a table within a table."""
        if not isinstance(parts, Mapping):
            return parts
        flat: dict[str, Any] = {}
        for name, value in parts.items():
            inner = value.items() if isinstance(value, Mapping) else [("", value)]
            flat |= {f"{name}.{key}".rstrip("."): item for key, item in inner}
        for name, value in flat.items():
            if isinstance(value, bool):
                raise InputError(f"{name} takes a number, not {quote(value)}.")
        return flat

    @model_validator(mode="after")
    def _board_takes_the_parts(self) -> Self:
        self.build_board()
        return self
