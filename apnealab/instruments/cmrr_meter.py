"""The CMRR meter: the gain for a difference between two inputs over that for both together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.analysis.response import decibels
from apnealab.circuits.board import ParsedBoard
from apnealab.circuits.catalog import BoardSource, load_board
from apnealab.instruments.bode_analyzer import Frequencies, read_off, rising
from apnealab.instruments.wiring import find_node, find_port, phasors, response_at, rewired
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMMON_PORT = "common"

Measured = Mapping[float | tuple[float, float], float | tuple[float, float]]

# Beyond this, the common-mode gain is rounding error.
_MAX_DB = 240.0


@dataclass(frozen=True, eq=False)
class CmrrSweep:
    """Both gains at `node`, in V/V. A perfectly balanced circuit reads 240 dB, the meter's top."""

    node: str
    frequency_hz: FloatArray
    differential_gain: FloatArray
    common_gain: FloatArray

    def __repr__(self) -> str:
        span = f"{self.frequency_hz[0]:g} to {self.frequency_hz[-1]:g} Hz"
        rejection = f"{self.cmrr_db.min():.1f} to {self.cmrr_db.max():.1f} dB"
        return f"<CmrrSweep at {self.node}: {rejection} over {span}>"

    @property
    def cmrr_db(self) -> FloatArray:
        return np.minimum(decibels(self.differential_gain) - decibels(self.common_gain), _MAX_DB)

    def cmrr_db_at(self, frequency_hz: float | str) -> float:
        return read_off(self.frequency_hz, self.cmrr_db, frequency_hz)

    def plot(self, *, measured: Measured | None = None) -> "Figure":
        """`measured` adds decibels from a real bench by frequency; either may be a range."""
        from apnealab.instruments.plots.frequency import plot_cmrr

        return plot_cmrr(
            self.frequency_hz,
            self.cmrr_db,
            differential_db=decibels(self.differential_gain),
            common_db=decibels(self.common_gain),
            node=self.node,
            measured=measured or {},
        )


class CmrrMeter:
    """Drives a board's `in` and `common` inputs in turn.

    For a netlist with a source on each of two inputs, name them: `inputs=("plus", "minus")`.
    """

    def __init__(
        self, board: BoardSource, *, inputs: tuple[str, str] | None = None, engine: str = "auto"
    ) -> None:
        board = load_board(board, input_node=inputs[0] if inputs else "in")
        self._engine = engine
        self._is_pair = inputs is not None
        if inputs is not None:
            self._ports = [find_node(board, node) for node in inputs]
            if len(set(self._ports)) != 2:
                raise InputError("Name two different nodes as inputs, like ('plus', 'minus').")
            board = rewired(board, self._ports, ParsedBoard.of(board).cards)
        elif COMMON_PORT in board.inputs:
            self._ports = [find_port(board, None), COMMON_PORT]
        else:
            raise InputError(
                f"{board.name} has no {COMMON_PORT!r} input. If it has two signal inputs, name "
                "them, as in inputs=('plus', 'minus')."
            )
        self._board = board

    def sweep(self, node: str | None = None, *, frequencies_hz: Frequencies = None) -> CmrrSweep:
        """The rejection at `node`, by default the output, from 0.01 Hz to 10 kHz."""
        node, hertz = find_node(self._board, node), rising(frequencies_hz)
        responses = [response_at(self._board, p, node, hertz, self._engine) for p in self._ports]
        first, second = map(phasors, responses)
        if self._is_pair:
            first, second = (first - second) / 2, first + second
        if not np.abs(first).all():
            raise InputError(f"The differential signal does not reach {node}. Choose a later node.")
        return CmrrSweep(node, responses[0].frequency_hz, np.abs(first), np.abs(second))
