"""A finished design."""

from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.circuits.blocks import TOPOLOGIES
from apnealab.circuits.board import Board, Reading
from apnealab.circuits.cards import top_level
from apnealab.circuits.network import instance_name
from apnealab.sim.parameters import Setting


@dataclass(frozen=True, repr=False)
class Design:
    """A board, and how near it comes to what was asked, simulated with its real amplifiers.

    `gain` is its size in `gain_unit` in the pass band, and `inverting` its sign. `error_db` is
    the largest distance from the ideal gain, wherever that is within 40 dB of the pass band.
    """

    board: Board
    gain: float
    gain_unit: str
    inverting: bool
    error_db: float

    def __repr__(self) -> str:
        return f"<Design: {self.board.description}, within {self.error_db:.2g} dB>"

    @property
    def parts(self) -> Mapping[str, float]:
        """Each resistor in ohms and each capacitor in farads."""
        return {
            part.path: part.value for part in self.parts_list() if isinstance(part.value, float)
        }

    def parts_list(self) -> list[Setting]:
        """All there is to buy. The value of an amplifier or a photodiode is its type."""
        known = {setting.path: setting for setting in self.board.settings()}
        cards = (card for card in top_level(Reading.of(self.board).cards) if card.kind == "x")
        types = {instance_name(card.name): card.positional[-1] for card in cards}
        return [
            known.get(name) or Setting(name, types[name], TOPOLOGIES[block.kind][role].purpose)
            for block in self.board.blocks
            for role, name in block.parts.items()
        ]
