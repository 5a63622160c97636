"""The noise analyser: a board's own noise in a band, and the parts that make it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.analysis.noise import NoiseSpectrum, noise_figure, noise_spectrum
from apnealab.circuits.catalog import BoardSource, load_board
from apnealab.instruments.wiring import find_node, find_port, probed, response_at
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity, positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Gaussian noise stays within ±3.3 standard deviations for 99.9 % of the time.
PEAK_TO_PEAK_PER_RMS = 6.6

_POINTS_PER_DECADE = 40
_MIN_SHARE_DRAWN = 1e-4


@dataclass(frozen=True, eq=False)
class NoiseMeasurement:
    """The noise at one node within a band.

    Attributes:
        node: The node that was measured.
        rms_v: The RMS noise there.
        input_rms: The input-referred noise, which is `rms_v` over the highest gain in the band. It
            is in `spectrum.input_unit`.
        shares: Each part's fraction of the noise power, largest first.
        spectrum: The noise densities that were integrated.
    """

    node: str
    rms_v: float
    input_rms: float
    shares: Mapping[str, float]
    spectrum: NoiseSpectrum

    def __repr__(self) -> str:
        return f"<NoiseMeasurement at {self.node}: {self.summary()}>"

    def summary(self) -> str:
        """Return the noise and its band as one line of text."""
        low, high = (format_quantity(f, "Hz") for f in self.spectrum.frequency_hz[[0, -1]])
        referred = format_quantity(self.input_rms, self.spectrum.input_unit, digits=3)
        output = format_quantity(self.rms_v, "V", digits=3)
        return f"{output} RMS from {low} to {high}, as from {referred} at the input"

    @property
    def peak_to_peak_v(self) -> float:
        """The span that holds the noise for 99.9 % of the time: 6.6 times its RMS value."""
        return PEAK_TO_PEAK_PER_RMS * self.rms_v

    def plot(self) -> "Figure":
        """Return a new Matplotlib figure of the noise density and its largest contributors."""
        labels = {
            part: f"{part}: {100 * share:.3g} % of the power"
            for part, share in self.shares.items()
            if share >= _MIN_SHARE_DRAWN
        }
        return noise_figure(self.spectrum, f"Noise at {self.node}: {self.summary()}", labels)


class NoiseAnalyzer:
    """Computes thermal, shot and 1/f noise about a board's operating point.

    Args:
        board: Anything that `load_board` takes.
        engine: "auto", "fast" or "ngspice". "auto" takes the fast engine if it can.

    Raises:
        InputError: The board cannot be loaded.
    """

    def __init__(self, board: BoardSource, *, engine: str = "auto") -> None:
        self._board = load_board(board)
        self._engine = engine

    def measure(
        self, node: str | None = None, *, low_hz: float | str = 0.1, high_hz: float | str = 100.0
    ) -> NoiseMeasurement:
        """Integrate the noise at a node over a band.

        Args:
            node: The node to measure; by default the board's output.
            low_hz: The lower edge of the band.
            high_hz: The upper edge of the band.

        Returns:
            The RMS noise, and each part's share of it.

        Raises:
            InputError: The board has no such node, or the band is invalid.
        """
        board, node = self._board, find_node(self._board, node)
        low, high = (positive(edge, "Hz", "The edge of a band") for edge in (low_hz, high_hz))
        if low >= high:
            raise InputError(f"low_hz must be below high_hz, not {low:g} and {high:g} Hz.")
        count = math.ceil(_POINTS_PER_DECADE * math.log10(high / low)) + 1
        hertz = np.geomspace(low, high, count)
        spectrum = noise_spectrum(probed(board, [node]), hertz, engine=self._engine)
        powers = {
            part: float(np.trapezoid(density**2 * hertz, np.log(hertz)))
            for part, density in spectrum.contributions.items()
        }
        total = sum(powers.values())
        ranked = sorted(filter(powers.get, powers), key=powers.__getitem__, reverse=True)
        gain = float(
            response_at(board, find_port(board, None), node, hertz, self._engine).gain.max()
        )
        return NoiseMeasurement(
            node,
            math.sqrt(total),
            math.sqrt(total) / gain if gain else math.inf,
            {part: powers[part] / total for part in ranked},
            spectrum,
        )
