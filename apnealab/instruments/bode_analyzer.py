"""The Bode analyser: gain and phase at any node, or across any stage."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.analysis.response import (
    FrequencyResponse,
    bode_figure,
    decibels,
    describe_response,
)
from apnealab.circuits.catalog import BoardSource, load_board
from apnealab.instruments.wiring import find_node, find_port, phasors, response_at
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Frequencies = Iterable[float | str] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BodeSweep(FrequencyResponse):
    """The response between two nodes, in rising frequency and with the phase unwrapped.

    It also has the attributes of a `FrequencyResponse`.

    Attributes:
        source: The input or node that the gain is relative to.
        node: The node that was measured.
    """

    source: str
    node: str

    def __repr__(self) -> str:
        return f"<BodeSweep {self.source} -> {self.node}: {self.summary()}>"

    def summary(self) -> str:
        """Return the peak gain and the -3 dB points as one line of text."""
        return describe_response(self)

    @property
    def gain_db(self) -> FloatArray:
        """The gain in decibels at each frequency."""
        return decibels(self.gain)

    @property
    def peak_gain(self) -> float:
        """The highest gain in the sweep."""
        return float(self.gain.max())

    @property
    def peak_hz(self) -> float:
        """The frequency of the highest gain."""
        return float(self.frequency_hz[self.gain.argmax()])

    def gain_at(self, frequency_hz: float | str) -> float:
        """Interpolate the gain, in decibels against the logarithm of frequency.

        Args:
            frequency_hz: A frequency within the sweep.

        Returns:
            The gain as a ratio, in `gain_unit`.

        Raises:
            InputError: The frequency is outside the sweep.
        """
        return float(10 ** (interpolate_at(self.frequency_hz, self.gain_db, frequency_hz) / 20))

    def phase_deg_at(self, frequency_hz: float | str) -> float:
        """Interpolate the phase against the logarithm of frequency.

        Args:
            frequency_hz: A frequency within the sweep.

        Returns:
            The unwrapped phase in degrees.

        Raises:
            InputError: The frequency is outside the sweep.
        """
        return interpolate_at(self.frequency_hz, self.phase_deg, frequency_hz)

    def plot(self, *, measured: Mapping[float, float] | None = None) -> "Figure":
        """Draw the Bode plot.

        Args:
            measured: Gains from a real bench, as ratios by frequency in Hz, to draw as points.

        Returns:
            A new Matplotlib figure.
        """
        return bode_figure(self, f"{self.source} to {self.node}: {self.summary()}", measured or {})


class BodeAnalyzer:
    """Measures the small-signal response of a board at any node.

    Args:
        board: Anything that `load_board` takes.
        port: The input to drive; by default the board's first.
        engine: "auto", "fast" or "ngspice". "auto" takes the fast engine if it can.

    Raises:
        InputError: The board cannot be loaded, or has no such input.
    """

    def __init__(
        self, board: BoardSource, *, port: str | None = None, engine: str = "auto"
    ) -> None:
        self._board = load_board(board)
        self._port = find_port(self._board, port)
        self._engine = engine

    def sweep(
        self,
        node: str | None = None,
        *,
        relative_to: str | None = None,
        frequencies_hz: Frequencies = None,
    ) -> BodeSweep:
        """Measure gain and phase over frequency.

        Args:
            node: The node to measure; by default the board's output.
            relative_to: An earlier node. The result is then V(node) / V(relative_to), which is the
                response of one stage, loaded as it is on the board.
            frequencies_hz: The frequencies to analyse; by default 0.01 Hz to 10 kHz.

        Returns:
            The response, in rising frequency.

        Raises:
            InputError: A node or frequency is invalid, or no signal reaches `relative_to`.
        """
        board, node = self._board, find_node(self._board, node)
        response = response_at(
            board, self._port, node, sorted_frequencies(frequencies_hz), self._engine
        )
        gains, unit, source = phasors(response), response.gain_unit, self._port
        if relative_to is not None and (source := find_node(board, relative_to)) != self._port:
            below = response_at(board, self._port, source, response.frequency_hz, self._engine)
            if not below.gain.all():
                raise InputError(f"No signal reaches {source}, so nothing is relative to it.")
            gains, unit = gains / phasors(below), "V/V"
        return BodeSweep(
            frequency_hz=response.frequency_hz,
            gain=np.abs(gains),
            phase_deg=np.degrees(np.unwrap(np.angle(gains))),
            gain_unit=unit,
            engine=response.engine,
            reason=response.reason,
            source=source,
            node=node,
        )


def sorted_frequencies(frequencies_hz: Frequencies) -> list[float] | None:
    """Parse one frequency or several, and return them sorted and without repeats."""
    if frequencies_hz is None:
        return None
    is_one = isinstance(frequencies_hz, str) or not isinstance(frequencies_hz, Iterable)
    return sorted(
        {parse_quantity(f, "Hz") for f in ([frequencies_hz] if is_one else frequencies_hz)}
    )


def interpolate_at(frequencies_hz: FloatArray, values: FloatArray, at_hz: float | str) -> float:
    """Interpolate a curve at one frequency, linearly on a logarithmic frequency axis."""
    hertz, (low, high) = parse_quantity(at_hz, "Hz"), frequencies_hz[[0, -1]]
    if not low * (1 - 1e-9) <= hertz <= high * (1 + 1e-9):
        raise InputError(f"{hertz:g} Hz is outside the sweep, {low:g} to {high:g} Hz. Widen it.")
    return float(np.interp(math.log(hertz), np.log(frequencies_hz), values))
