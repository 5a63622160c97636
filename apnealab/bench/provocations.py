"""The buttons, as settings that `apnealab run --set` takes too. Their sizes are assumed."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from apnealab.bench.panel import Action, Panel
from apnealab.chain.setup import Setup
from apnealab.devices.device import Device
from apnealab.scenarios.timetable import TURN_S, draw_timetable
from apnealab.sensors.body.patient import Patient
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.events import Event

_HOLD_S = 35.0  # long enough to raise the usual alarm
_BREATH_S = 4.0  # kept clear on both sides of a hold
_PROBE_OFF_S = 30.0
_TURN_SIZE = 2.0
_PROBE_OF_SENSOR = {"ppg": "ppg", "ecg": "ecg", "accelerometer": "accelerometer"}
_MAINS_ON_BODY_V = 20.0
_LAMP = {"room.light_lux": 2000, "room.flicker_percent": 100}
_STALL = {"sd.stall": 2, "sd.stall_every_s": 20}


def action_settings(setup: Setup, actions: Sequence[Action]) -> dict[str, object]:
    settings: dict[str, object] = {}
    if holds := [action for action in actions if action.kind == "hold"]:
        settings |= _with_holds(setup, holds)
    if others := [action for action in actions if action.kind != "hold"]:
        tables = [item.model_dump(exclude_defaults=True) for item in setup.scenario.disturbances]
        tables += [_disturbance(setup.device, action) for action in others]
        settings["scenario.disturbances"] = inline_toml(tables)
    return settings


def switch_settings(device: Device, panel: Panel) -> dict[str, object]:
    settings = hum_settings(device) if panel.hum else {}
    if panel.stall:
        settings |= _STALL if device.sd else {"sd": "on"} | _STALL
    return settings


def hum_settings(device: Device) -> dict[str, object]:
    """Mains reaches an ECG through the body, and a photodiode through the lamp. Nothing else."""
    settings: dict[str, object] = {}
    for name, channel in device.channels.items():
        if channel.sensor.kind == "ecg":
            settings[f"{name}.sensor.mains_v"] = _MAINS_ON_BODY_V
        elif channel.sensor.kind == "ppg":
            settings |= _LAMP
    return settings


def worn_channels(device: Device) -> list[str]:
    return [name for name, channel in device.channels.items() if channel.sensor.kind != "room"]


def inline_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(key)}={inline_toml(item)}" for key, item in value.items())
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _with_holds(setup: Setup, holds: Iterable[Action]) -> dict[str, object]:
    """A scenario's events are either drawn or scripted, so the drawn ones become a script."""
    scenario, seed = setup.scenario, setup.seed
    bearable_s = Patient(scenario, seed=seed).person.bearable_hold_s
    episodes = list(draw_timetable(scenario, seed=seed, bearable_hold_s=bearable_s).episodes)
    for hold in holds:
        room = Event(hold.at_s - _BREATH_S, _HOLD_S + 2 * _BREATH_S, "")
        episodes = [episode for episode in episodes if not episode.overlap_s(room)]
        episodes.append(Event(hold.at_s, _HOLD_S, "hold"))
    tables = [
        {"kind": episode.kind, "start_s": episode.start_s, "duration_s": episode.duration_s}
        for episode in sorted(episodes)
    ]
    return {"scenario.ahi": 0, "scenario.holds.count": 0, "scenario.events": inline_toml(tables)}


def _disturbance(device: Device, action: Action) -> dict[str, Any]:
    if action.kind == "roll":
        length = {"start_s": action.at_s, "duration_s": 2 * TURN_S}
        return {"kind": "movement", **length, "amount": _TURN_SIZE}
    if not (worn := worn_channels(device)):
        raise InputError("The patient wears no probe of this device.")
    sensor = device.channels[match_name("channel", action.channel, worn)].sensor
    probe = _PROBE_OF_SENSOR.get(sensor.kind, "airflow")
    return {"kind": "probe-off", "start_s": action.at_s, "duration_s": _PROBE_OFF_S, "probe": probe}
