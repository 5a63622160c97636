"""A whole monitor as data: channels, firmware and detectors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from apnealab.circuits.catalog import board_descriptions
from apnealab.devices.catalog import DEVICES
from apnealab.devices.channel import Channel
from apnealab.firmware_model.detectors.base import Detector, Stream
from apnealab.firmware_model.detectors.spec import AnyDetector, DetectorSpec
from apnealab.firmware_model.spec import FirmwareSpec, Name
from apnealab.sim.errors import InputError, quote, suggest
from apnealab.sim.parameters import Parameters, Setting, SettingError

SCENARIO_PREFIXES = ("scenario", "patient", "room")
"""Settings that start with one of these change the night and not the device."""


class Device(FirmwareSpec):
    """A monitor. Get one from `load_device`, or give it the tables of a device file."""

    name: str = "custom"
    """What reports call the device."""
    description: str = ""
    """One line on what it is."""
    channels: dict[Name, Channel] = Field(min_length=1, max_length=16)
    meters: dict[Name, AnyDetector] = Field(default_factory=dict, max_length=16)
    """Detectors that give readings, such as SpO2 and pulse rate."""
    detector: AnyDetector | None = None
    """The detector whose events are scored, if the device has one."""

    def detector_specs(self) -> dict[str, DetectorSpec]:
        meters = {f"meters.{name}": spec for name, spec in self.meters.items()}
        return meters | ({"detector": self.detector} if self.detector else {})

    def start_detectors(self, streams: Mapping[str, Stream]) -> dict[str, Detector]:
        return {name: spec.start(streams) for name, spec in self.detector_specs().items()}

    def settings(self) -> Iterator[Setting]:
        """Every setting. Those of a channel start with its name, as in `airflow.C1`."""
        for name, channel in self.channels.items():
            for setting in channel.settings():
                yield replace(setting, path=f"{name}.{setting.path}")
        hidden = ("channels", "name", "description")
        yield from (own for own in super().settings() if own.path.split(".")[0] not in hidden)

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """A copy with these settings. A new kind of detector starts from its own defaults."""
        table = self.model_dump()
        rest = dict(settings)
        for name, channel in self.channels.items():
            try:
                table["channels"][name] = channel.with_settings(take_prefixed(rest, name))
            except InputError as error:
                raise under(name, error) from None
        for path, kind in list(rest.items()):
            match path.lower().split("."):
                case ["detector"] | ["detector", "kind"] if isinstance(kind, str):
                    table["detector"] = rest.pop(path)
                case ["meters", name, "kind"]:
                    table["meters"][name] = rest.pop(path)
        device = type(self)(**table)
        return Parameters.with_settings(device, rest) if rest else device

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        for name in self.channels:
            if name.lower() in (*SCENARIO_PREFIXES, *type(self).model_fields):
                raise SettingError("channels", f"{name!r} is reserved. Choose another name.")
        for name, stream in self.streams.items():
            if stream.channel not in self.channels:
                hint = suggest(stream.channel, self.channels)
                raise SettingError(
                    f"streams.{name}.channel", f"Unknown channel {quote(stream.channel)}. {hint}"
                )
        for name, spec in self.detector_specs().items():
            for needed in spec.detector_class.inputs:
                if needed not in self.streams:
                    raise SettingError(
                        name,
                        f"{spec.kind} reads {needed!r}, but the {self.name} device samples only "
                        f"{', '.join(self.streams) or 'nothing'}. Choose another of either.",
                    )
        return self


def load_device(source: str | PathLike[str]) -> Device:
    """The built-in device of that name, or the one in that TOML file."""
    path, table = DEVICES.find(source), DEVICES.read(source)
    _find_netlists_beside(path, table)
    try:
        return Device(**table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def take_prefixed(settings: dict[str, object], prefix: str) -> dict[str, object]:
    """Remove the settings under `prefix`, and return them without it."""
    paths = [path for path in settings if path.lower().startswith(f"{prefix.lower()}.")]
    return {path[len(prefix) + 1 :]: settings.pop(path) for path in paths}


def under(prefix: str, error: InputError) -> SettingError:
    """The error, with its path as the user wrote it."""
    inner = error if isinstance(error, SettingError) else SettingError("", str(error))
    return inner.under(prefix)


def _find_netlists_beside(path: Path, table: dict[str, Any]) -> None:
    """A netlist's path is relative to the device file, wherever the command is run."""
    channels = table.get("channels")
    for channel in channels.values() if isinstance(channels, dict) else ():
        for key, board in channel.items() if isinstance(channel, dict) else ():
            if key.lower() != "board" or not isinstance(board, str):
                continue
            beside = path.parent / board
            if board not in board_descriptions() and (beside.suffix or beside.is_file()):
                channel[key] = str(beside.absolute())
