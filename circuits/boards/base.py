"""The base class that gives a board a name."""

from abc import ABC, abstractmethod
from typing import Any

from apnealab.circuits.board import Board
from apnealab.circuits.builder import BoardBuilder
from apnealab.circuits.catalog import BOARDS


class BoardDefinition(ABC):
    """The base of every named board, built in or your own.

    `class BeltAmplifier(BoardDefinition, kind="belt-amplifier")` registers it, so that
    `load_board`, a device file and the commands can name it. The first line of its docstring is
    the board's description. An installed package lists it in the entry-point group
    `apnealab.boards`.
    """

    def __init_subclass__(cls, *, kind: str | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if kind is not None:
            BOARDS.register(kind, cls)

    @abstractmethod
    def build(self, builder: BoardBuilder) -> Board:
        """Wire the board. The result is cached until the class is defined again.

        Args:
            builder: An empty builder that already has the board's name and description.

        Returns:
            `builder.board()`, or any other board, such as `load_board(netlist_text)`. Either way
            the board gets the registered name.
        """
