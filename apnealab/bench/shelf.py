"""What the bench offers, and the way from a page's panel to a setup and its command."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

from apnealab.bench.labs import PRESETS, load_preset
from apnealab.bench.panel import MOST_PROBES, Panel
from apnealab.bench.provocations import action_settings, inline_toml, switch_settings
from apnealab.chain.setup import Setup, prepare
from apnealab.devices.catalog import DEVICES
from apnealab.devices.device import SCENARIO_PREFIXES, Device, load_device
from apnealab.firmware_model.detectors.catalog import detector_descriptions
from apnealab.firmware_model.mcu import McuSpec
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.scenarios.scenario import Scenario
from apnealab.sim.errors import InputError, match_name, quote, suggest
from apnealab.sim.parameters import Setting
from apnealab.sim.quantities import format_duration

_USUAL_S = 300.0
_SHOWN_WHOLE_S = 1200.0
_NOT_KNOBS = ("scenario.duration_s", "scenario.events.", "scenario.disturbances.")

CHOICES: dict[str, tuple[str, ...]] = {
    "scenario.posture": get_args(Scenario.model_fields["posture"].annotation),
    "mcu.scheduler": get_args(McuSpec.model_fields["scheduler"].annotation),
    "detector.kind": tuple(detector_descriptions()),
}


@dataclass(frozen=True)
class Plan:
    """A setup, the `apnealab run` line that makes the same one, and each knob before its turn."""

    setup: Setup
    command: str
    knobs: dict[str, Setting]


class Shelf:
    """The built-ins, and the one device file that the command line may add to them."""

    def __init__(
        self, *, preset: str | None = None, device: str | None = None, longest_s: float = 8 * 3600
    ) -> None:
        self._longest_s = longest_s
        self._at_rest = lru_cache(maxsize=64)(self._prepare)
        self._devices: dict[str, Device | str] = {name: name for name in DEVICES.names()}
        self._preset = None if preset is None else match_name("preset", preset, PRESETS.names())
        self._device: str | None = None
        if device is not None:
            path = DEVICES.find(device)
            self._device = path.stem if path.parent == DEVICES.folder else _label(path)
            self._devices.setdefault(self._device, load_device(device))

    def offer(self) -> dict[str, Any]:
        """What fills the page's menus."""
        described = DEVICES.descriptions()
        return {
            "scenarios": SCENARIOS.descriptions(),
            "devices": {name: described.get(name, "A device file") for name in self._devices},
            "presets": {name: self.opening(name) for name in PRESETS.names()},
            "opening": self.opening(self._preset),
            "longest_s": self._longest_s,
            "most_probes": MOST_PROBES,
        }

    def opening(self, name: str | None) -> dict[str, Any]:
        """The panel, the view and the block with which a preset starts."""
        preset = load_preset(name)
        device = self._device if self._device and name == self._preset else preset.device
        night = {path: new for path, new in preset.settings.items() if _is_of_the_night(path)}
        setup = prepare(preset.scenario, self._devices[device], settings=night)
        length_s = setup.scenario.duration_s
        if length_s > _SHOWN_WHOLE_S and "scenario.duration_s" not in night:
            length_s = _USUAL_S
        panel = Panel(
            preset=name,
            scenario=preset.scenario,
            device=device,
            seed=preset.seed,
            duration_s=min(length_s, self._longest_s),
            probes=preset.probes[:MOST_PROBES],
        )
        return {
            "panel": panel.model_dump(),
            "view": preset.view,
            "block": "firmware" if preset.view == "timeline" else _probed_board(setup, panel),
            "about": preset.description,
        }

    def plan(self, panel: Panel) -> Plan:
        """Every name is looked up in a list of ours, so none can lead to a file."""
        if panel.duration_s > self._longest_s:
            raise InputError(
                f"This bench runs up to {format_duration(self._longest_s)}. Choose a shorter "
                "night, or use apnealab run."
            )
        at_rest = panel.model_dump_json(exclude={"settings", "actions", "probes"})
        setup, settings, knobs = self._at_rest(at_rest)
        turned: dict[str, object] = {}
        for path, value in panel.settings.items():
            is_count = isinstance(knobs[_one_of("setting", path, knobs)].value, int)
            turned[path] = int(value) if is_count and value.is_integer() else value
        setup = setup.with_settings(turned) if turned else setup
        if acted := action_settings(setup, panel.actions):
            setup = setup.with_settings(acted)
        # Some values follow others, as electrodes do their sensor's.
        now = {s.path: s for s in setup.settings() if s.path in knobs and s.path not in turned}
        return Plan(setup, _command(panel, settings | turned | acted), knobs | now)

    def _prepare(self, panel_json: str) -> tuple[Setup, dict[str, object], dict[str, Setting]]:
        """The setup before any knob is turned, the settings that made it, and its knobs."""
        panel = Panel.model_validate_json(panel_json)
        scenario = _one_of("scenario", panel.scenario, SCENARIOS.names())
        device = self._devices[_one_of("device", panel.device, self._devices)]
        named = _named_settings(panel)
        setup = prepare(
            scenario, device, settings=named, seed=panel.seed, duration=panel.duration_s
        )
        if switched := switch_settings(setup.device, panel):
            setup = setup.with_settings(switched)
        knobs = {setting.path: setting for setting in setup.settings() if _is_a_knob(setting)}
        return setup, named | switched, knobs


def _label(path: Path) -> str:
    """The file's name without its folder, and never that of a built-in."""
    return path.name if path.suffix else f"./{path.name}"


def _probed_board(setup: Setup, panel: Panel) -> str | None:
    """The first board that has a probe on it or on a stream read from it."""
    device = setup.device
    for probe in panel.probes:
        head, _, rest = probe.partition(".")
        name = device.streams[rest].channel if head == "adc" and rest in device.streams else head
        if rest and name in device.channels and device.channels[name].board:
            return f"{name}.board"
    return None


def _one_of(what: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        raise InputError(f"The bench has no {what} {quote(name)}. {suggest(name, names)}")
    return name


def _is_of_the_night(path: str) -> bool:
    return path.split(".")[0] in SCENARIO_PREFIXES


def _is_a_knob(setting: Setting) -> bool:
    return type(setting.value) in (int, float) and not setting.path.startswith(_NOT_KNOBS)


def _named_settings(panel: Panel) -> dict[str, object]:
    """Those of the preset that still apply, and then the panel's choices."""
    name = None if panel.preset is None else _one_of("preset", panel.preset, PRESETS.names())
    preset = load_preset(name)
    stale = ["scenario.duration_s"]
    if panel.scenario != preset.scenario:
        stale.append("scenario.")
    if "detector.kind" in panel.choices:
        stale.append("detector")
    settings: dict[str, object] = {
        path: value for path, value in preset.settings.items() if not path.startswith(tuple(stale))
    }
    for path, choice in panel.choices.items():
        settings[path] = _one_of(path, choice, CHOICES[_one_of("choice", path, CHOICES)])
    return settings


def _command(panel: Panel, settings: dict[str, object]) -> str:
    words = ["apnealab", "run", panel.scenario, "--device", panel.device]
    words += ["--seed", str(panel.seed), "--duration", f"{panel.duration_s:.12g}s"]
    for path, value in settings.items():
        words += ["--set", f"{path}={value if isinstance(value, str) else inline_toml(value)}"]
    return shlex.join(words)
