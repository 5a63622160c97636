"""A board on the bench: its drawing, where its nodes and parts lie on it, and probes on them."""

import re
import threading
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any

from apnealab.chain.setup import Setup
from apnealab.circuits.board import Board
from apnealab.circuits.cards import GROUND
from apnealab.circuits.catalog import load_board
from apnealab.circuits.schematic.page import lay_out
from apnealab.circuits.schematic.pen import parts_of
from apnealab.circuits.schematic.render import as_svg
from apnealab.circuits.schematic.sheet import POINTS_PER_UNIT, Point
from apnealab.sensors.body.patient import Patient

DRAWING = threading.Lock()
"""schemdraw and Matplotlib keep the drawing in hand as global state."""


@lru_cache(maxsize=64)
def nodes_of(source: str) -> tuple[str, ...]:
    """Every node of a board that its schematic shows, but ground."""
    parts = parts_of(_board(source)).values()
    return tuple(dict.fromkeys(node for part in parts for node in part.nodes if node != GROUND))


def inner_probes(setup: Setup, probes: Collection[str]) -> tuple[str, ...]:
    """Those of `probes` that are on nodes which a night does not record by itself."""
    return tuple(
        f"{name}.{node}"
        for name, channel in setup.device.channels.items()
        if channel.board
        for node in nodes_of(channel.board)
        if f"{name}.{node}" in probes and not _is_recorded(setup, name, _board(channel.board), node)
    )


def with_probes(setup: Setup, inner: Collection[str]) -> Setup:
    """The setup with boards that record these nodes too."""
    channels = dict(setup.device.channels)
    for name, channel in setup.device.channels.items():
        nodes = [probe.partition(".")[2] for probe in inner if probe.startswith(f"{name}.")]
        if channel.board and nodes:
            board = _board(channel.board)
            board = replace(board, probes={**dict.fromkeys(nodes, "Node"), **board.probes})
            channels[name] = channel.model_copy(update={"board": board.netlist()})
    return replace(setup, device=setup.device.model_copy(update={"channels": channels}))


def drawing(board: Board) -> dict[str, Any]:
    """The SVG, with the place of each node and part as shares of its width and height."""
    sheet = lay_out(board)
    with DRAWING:
        svg = as_svg(sheet)
    left, top, width, height = map(float, re.findall(r'viewBox="([^"]+)"', svg)[0].split())

    def place(point: Point) -> tuple[float, float]:
        x, y = (POINTS_PER_UNIT * value for value in point)
        return (x - left) / width, (-y - top) / height

    parts = parts_of(board)
    nodes: dict[str, Point] = {}
    for name, pins in sheet.pins.items():  # a rail is probed at its source, clear of the labels
        if parts[name].letter == "v":
            nodes.setdefault(parts[name].nodes[0], pins[0])
    for point, node in sheet.names:
        nodes.setdefault(node, point)
    for name, pins in sheet.pins.items():
        for pin, point in pins.items():
            nodes.setdefault(parts[name].nodes[pin], point)
    labels = {text.text: text.box for text in sheet.texts if text.text in parts}
    return {
        "svg": svg,
        "size": (width, height),
        "nodes": {node: place(point) for node, point in nodes.items() if node != GROUND},
        "parts": {
            name: place(((box.left + box.right) / 2, box.bottom)) for name, box in labels.items()
        },
    }


@lru_cache(maxsize=64)
def _board(source: str) -> Board:
    return load_board(source)


def _is_recorded(setup: Setup, name: str, board: Board, node: str) -> bool:
    """A port is recorded as the sensor's signal of that name, if the sensor drives it."""
    if node not in board.inputs:
        return node in board.probes
    channel, scenario, seed = setup.device.channels[name], setup.scenario, setup.seed
    person = Patient(scenario, seed=seed).person
    sensor = channel.sensor.start(
        name=name, rate_hz=channel.rate_hz, seed=seed, scenario=scenario, person=person
    )
    return node in sensor.labels
