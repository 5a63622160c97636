"""Thermal, shot and 1/f noise at a board's output, part by part, on either engine."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.analysis.response import read_frequencies, resting_region
from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.catalog import BoardSource, load_with_settings
from apnealab.circuits.engines.fast.noise import noise_powers
from apnealab.circuits.engines.ngspice.analyses import ngspice_noise, ngspice_response
from apnealab.circuits.engines.nodal import equations_of
from apnealab.circuits.engines.stage import on_either_engine
from apnealab.sim.signals import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """Noise densities at each frequency.

    `input_referred` is the output's noise over the gain, in `input_unit` ("V" or "A") per √Hz.
    `contributions` gives each part's own V/√Hz at the output, largest first; their squares add
    up to the square of `output_v_per_root_hz`.
    """

    frequency_hz: FloatArray
    output_v_per_root_hz: FloatArray
    input_referred: FloatArray
    contributions: Mapping[str, FloatArray]
    input_unit: str
    engine: str
    reason: str | None = None

    def __repr__(self) -> str:
        span = f"{self.frequency_hz.min():g} to {self.frequency_hz.max():g} Hz"
        return f"<NoiseSpectrum of {len(self.contributions)} parts from {span}>"

    def plot(self) -> "Figure":
        """The noise at the output with its noisiest parts, and referred to the input."""
        return noise_figure(
            self, "Noise at the output", {part: part for part in self.contributions}
        )


def noise_figure(spectrum: NoiseSpectrum, title: str, labels: Mapping[str, str]) -> "Figure":
    """Plot a spectrum. `labels` names the parts whose own noise is drawn too, noisiest first."""
    from apnealab.circuits.plots.frequency import plot_noise

    return plot_noise(
        spectrum.frequency_hz,
        spectrum.output_v_per_root_hz,
        spectrum.input_referred,
        input_unit=spectrum.input_unit,
        contributions={label: spectrum.contributions[part] for part, label in labels.items()},
        title=title,
    )


def noise_spectrum(
    board: BoardSource,
    frequencies_hz: Iterable[float | str] | float | None = None,
    *,
    engine: str = "auto",
    settings: Mapping[str, object] | None = None,
    input_node: str = "in",
    output_node: str = "out",
) -> NoiseSpectrum:
    """The noise of a board about its DC operating point, from 0.01 Hz to 10 kHz by default."""
    hertz = read_frequencies(frequencies_hz)
    loaded = load_with_settings(board, settings, input_node, output_node)
    (powers, gain), ran, reason = on_either_engine(
        loaded,
        engine,
        lambda: _fast_noise(loaded, hertz),
        lambda: (
            ngspice_noise(ParsedBoard.of(loaded), hertz),
            np.abs(ngspice_response(loaded, hertz)),
        ),
    )
    total = np.sqrt(sum(powers.values(), np.zeros(len(hertz))))
    referred = np.divide(total, gain, out=np.full(len(hertz), np.inf), where=gain > 0)
    ranked = sorted(powers, key=lambda part: -float(powers[part] @ hertz))
    contributions = {part: np.sqrt(powers[part]) for part in ranked}
    unit = next(iter(loaded.inputs.values()))
    return NoiseSpectrum(hertz, total, referred, contributions, unit, ran, reason)


def _fast_noise(board: Board, hertz: FloatArray) -> tuple[dict[str, FloatArray], FloatArray]:
    parsed = ParsedBoard.of(board)
    equations = equations_of(parsed)
    transfers = equations.transfers(resting_region(equations), parsed.output, hertz)
    _, unknowns = equations.operating_point(equations.resting_inputs)
    powers = noise_powers(parsed, equations, unknowns, transfers, hertz)
    return powers, np.abs(transfers @ equations.input_drives[:, 0])
