"""From a page's panel to the arguments of `apnealab.run`, and the command that says the same."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import apnealab
from apnealab import Device, InputError, Night, Scenario, Setting
from apnealab.bench.catalog import Catalog
from apnealab.bench.knobs import knobs_of
from apnealab.bench.labs import PRESETS, load_preset
from apnealab.bench.panel import Panel
from apnealab.bench.provocations import action_settings, inline_toml, switch_settings
from apnealab.sim.errors import quote, suggest
from apnealab.sim.quantities import format_duration
from apnealab.sim.spans import Progress


@dataclass(frozen=True)
class AtRest:
    """The bench before a knob is turned or a button pressed."""

    device: Device
    settings: dict[str, object]
    """Those of the preset, the menus and the switches."""
    knobs: dict[str, Setting]
    choices: dict[str, Sequence[str]]
    """The names on each menu, by the path that it sets."""
    nodes: tuple[str, ...]
    moment: Night
    """One second of the night, which tells who was drawn and what is recorded."""


@dataclass(frozen=True)
class Plan:
    panel: Panel
    at_rest: AtRest
    settings: dict[str, object]

    @property
    def probed_nodes(self) -> tuple[str, ...]:
        """A frozen night may be that of another device, which lacks some of the probes."""
        return tuple(probe for probe in self.panel.probes if probe in self.at_rest.nodes)

    @property
    def inner_nodes(self) -> tuple[str, ...]:
        """The probed nodes that a night does not record by itself."""
        return tuple(sorted({*self.probed_nodes} - {*self.at_rest.moment.signal_names}))

    def run(self, probes: Sequence[str], progress: Progress) -> Night:
        return apnealab.run(
            self.panel.scenario,
            device=self.at_rest.device,
            settings=self.settings,
            seed=self.panel.seed,
            duration=self.panel.duration_s,
            probes=probes,
            cross_check=False,
            progress=progress,
        )

    def command(self, probes: Sequence[str]) -> str:
        panel = self.panel
        words = ["apnealab", "run", panel.scenario, "--device", panel.device]
        words += ["--seed", str(panel.seed), "--duration", f"{panel.duration_s:.12g}s"]
        for path, value in self.settings.items():
            words += ["--set", f"{path}={value if isinstance(value, str) else inline_toml(value)}"]
        return shlex.join([*words, *(word for probe in probes for word in ("--probe", probe))])


class Planner:
    """Every name from a page is looked up in a list of ours, so none can lead to a file."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._at_rest = lru_cache(maxsize=64)(self._find_at_rest)

    def plan(self, panel: Panel) -> Plan:
        if panel.duration_s > self._catalog.longest_s:
            raise InputError(
                f"This bench runs up to {format_duration(self._catalog.longest_s)}. Choose a "
                "shorter night, or use apnealab run."
            )
        named = {"preset", "scenario", "device", "seed", "choices", "hum", "stall"}
        at_rest = self._at_rest(panel.model_dump_json(include=named))
        turned: dict[str, object] = {}
        for path, value in panel.settings.items():
            is_count = isinstance(at_rest.knobs[_one_of("setting", path, at_rest.knobs)].value, int)
            turned[path] = int(value) if is_count and value.is_integer() else value
        acted = action_settings(at_rest.moment, panel.actions)
        return Plan(panel, at_rest, at_rest.settings | turned | acted)

    def _find_at_rest(self, panel_json: str) -> AtRest:
        panel = Panel.model_validate_json(panel_json)
        scenario = _one_of("scenario", panel.scenario, self._catalog.scenarios)
        device = self._catalog.devices[_one_of("device", panel.device, self._catalog.devices)]
        choices, settings = _choices_of(device), _preset_settings(panel)
        for path, name in panel.choices.items():
            settings[path] = _one_of(path, name, choices[_one_of("choice", path, choices)])
        settings |= switch_settings(device, panel)
        moment = apnealab.run(
            scenario,
            device=device,
            settings=settings,
            seed=panel.seed,
            duration=1,
            cross_check=False,
        )
        return AtRest(device, settings, knobs_of(moment), choices, moment.device.nodes, moment)


def _one_of(what: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        raise InputError(f"The bench has no {what} {quote(name)}. {suggest(name, names)}")
    return name


def _choices_of(device: Device) -> dict[str, Sequence[str]]:
    """A detector's own menus are left out, because choosing another detector removes them."""
    settings = [*(each.under("scenario") for each in Scenario().settings()), *device.settings()]
    menus = (each for each in settings if not each.path.startswith("detector."))
    choices = {each.path: each.choices for each in menus if len(each.choices) > 1}
    return {**choices, "detector.kind": tuple(apnealab.built_in("detectors"))}


def _preset_settings(panel: Panel) -> dict[str, object]:
    """Those that still apply."""
    name = None if panel.preset is None else _one_of("preset", panel.preset, PRESETS.names())
    preset = load_preset(name)
    stale = ["scenario.duration_s"]
    if panel.scenario != preset.scenario:
        stale.append("scenario.")
    if "detector.kind" in panel.choices:
        stale.append("detector")
    return {path: new for path, new in preset.settings.items() if not path.startswith(tuple(stale))}
