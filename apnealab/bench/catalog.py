"""What the bench offers: patients, devices and labs, and how each lab opens."""

from pathlib import Path
from typing import Any

import apnealab
from apnealab import Device
from apnealab.bench.labs import PRESETS, load_preset
from apnealab.bench.panel import MAX_PROBES, Panel
from apnealab.sim.errors import match_name
from apnealab.sim.library import built_in_name

_USUAL_S = 300.0
_SHOWN_WHOLE_S = 1200.0


class Catalog:
    """The built-ins, and the one device file that the command line may add to them."""

    def __init__(
        self, *, preset: str | None = None, device: str | None = None, longest_s: float = 8 * 3600
    ) -> None:
        self.longest_s = longest_s
        self.scenarios = apnealab.built_in("scenarios")
        self.devices = {name: apnealab.load_device(name) for name in apnealab.built_in("devices")}
        self._preset = None if preset is None else match_name("preset", preset, PRESETS.names())
        self._device = None if device is None else self._add(device)

    def offer(self) -> dict[str, Any]:
        """What fills the page's menus."""
        return {
            "scenarios": self.scenarios,
            "devices": {name: device.description for name, device in self.devices.items()},
            "presets": {name: self._opening(name) for name in PRESETS.names()},
            "opening": self._opening(self._preset),
            "longest_s": self.longest_s,
            "most_probes": MAX_PROBES,
        }

    def _add(self, source: str) -> str:
        """Its name in the menu: a file's has no folder, and is never that of a built-in."""
        if name := built_in_name("device", source, self.devices):
            return name
        path = Path(source)
        name = path.name if path.suffix else f"./{path.name}"
        self.devices[name] = apnealab.load_device(source)
        return name

    def _opening(self, name: str | None) -> dict[str, Any]:
        """The panel, the view and the block with which a preset starts."""
        preset = load_preset(name)
        device = self._device if self._device and name == self._preset else preset.device
        whole_s = apnealab.load_scenario(preset.scenario).duration_s
        panel = Panel(
            preset=name,
            scenario=preset.scenario,
            device=device,
            seed=preset.seed,
            duration_s=min(whole_s if whole_s <= _SHOWN_WHOLE_S else _USUAL_S, self.longest_s),
            probes=preset.probes[:MAX_PROBES],
        )
        board = _probed_board(self.devices[device], panel)
        return {
            "panel": panel.model_dump(),
            "view": preset.view,
            "block": "firmware" if preset.view == "timeline" else board,
            "about": preset.description,
        }


def _probed_board(device: Device, panel: Panel) -> str | None:
    """The first board that has a probe on it or on a stream read from it."""
    for probe in panel.probes:
        head, _, rest = probe.partition(".")
        name = device.streams[rest].channel if head == "adc" and rest in device.streams else head
        if rest and name in device.channels and device.channels[name].board:
            return f"{name}.board"
    return None
