"""The input to the drawing code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apnealab.circuits.blocks import Block
from apnealab.circuits.netlist.cards import Card


@dataclass(frozen=True, kw_only=True)
class SchematicSource:
    """Everything that a schematic shows of a board."""

    name: str
    inputs: Mapping[str, str]
    """The unit of each input port."""
    output: str
    blocks: Sequence[Block]
    cards: Sequence[Card]
    """The top-level parts, without the sources that stand for inputs."""
    values: Mapping[str, float]
    """The evaluated value of each element, by its name in lower case."""
    settings: Mapping[str, object]
    """The value of each setting, by its path."""
