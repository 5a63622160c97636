"""The chain as blocks, each with the values that can be turned and the signals to probe."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from apnealab.bench.boards import nodes_of
from apnealab.bench.shelf import CHOICES, Plan
from apnealab.chain.night import Night
from apnealab.devices.device import SCENARIO_PREFIXES
from apnealab.sim.parameters import Setting

_UNIT_OF_SUFFIX = {"s": "s", "hz": "Hz", "v": "V", "a": "A", "ohm": "Ω", "f": "F"}
_BLOCK_OF_HEAD = {
    **dict.fromkeys(SCENARIO_PREFIXES, "patient"),
    **dict.fromkeys(("adc", "streams", "led", "register"), "adc"),
    **dict.fromkeys(("detector", "meters"), "detector"),
}


@dataclass
class Block:
    name: str
    title: str
    detail: str
    channel: str = ""
    knobs: list[dict[str, Any]] = field(default_factory=list)
    choices: list[dict[str, Any]] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)


def blocks_of(plan: Plan, night: Night) -> list[Block]:
    blocks = {block.name: block for block in _empty_blocks(plan)}
    nodes = [
        f"{name}.{node}"
        for name, channel in plan.setup.device.channels.items()
        if channel.board
        for node in nodes_of(channel.board)
    ]

    def holder(path: str, is_on_board: bool) -> Block:
        head = path.split(".")[0]
        if f"{head}.sensor" not in blocks:
            return blocks[_BLOCK_OF_HEAD.get(head, "firmware") if "." in path else "patient"]
        board = blocks.get(f"{head}.board") if is_on_board else None
        return board or blocks[f"{head}.sensor"]

    values = {setting.path: setting.value for setting in plan.setup.settings()}
    # The figures of an amplifier or a sensor come after the parts themselves.
    for path in sorted(plan.knobs, key=lambda path: path.count(".") > 1):
        holder(path, ".sensor." not in path).knobs.append(_knob(plan.knobs[path]))
    for path, names in CHOICES.items():
        if path in values:
            choice = {"path": path, "value": values[path], "names": names}
            holder(path, False).choices.append(choice)
    for name in dict.fromkeys([*night.signal_names, *nodes]):
        holder(name, name in nodes).signals.append(name)
    return list(blocks.values())


def _empty_blocks(plan: Plan) -> Iterator[Block]:
    device = plan.setup.device
    yield Block("patient", "Patient", plan.setup.scenario.name)
    for name, channel in device.channels.items():
        yield Block(f"{name}.sensor", name, channel.sensor.kind, name)
        if channel.board:
            yield Block(f"{name}.board", "Board", channel.build_board().name, name)
    yield Block("adc", "ADC", f"{device.adc.bits} bits")
    yield Block("firmware", "Firmware", device.mcu.scheduler)
    yield Block("detector", "Detector", device.detector.kind if device.detector else "meters")


def _knob(start: Setting) -> dict[str, Any]:
    suffix = "" if "_per_" in start.path else start.path.rsplit("_")[-1]
    unit = start.unit or _UNIT_OF_SUFFIX.get(suffix, "")
    return {
        "path": start.path,
        "start": start.value,
        "unit": unit,
        "about": start.description,
        "is_count": isinstance(start.value, int),
    }
