"""Plots of a frequency response and of a noise spectrum."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apnealab.circuits.plots.panels import frequency_axis, label_logarithmic, panels
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import INK, MUTED

_MAX_NOISY_PARTS_DRAWN = 4
_MAX_POINTS_MARKED = 12


def plot_response(
    frequency_hz: FloatArray,
    gain_db: FloatArray,
    phase_deg: FloatArray,
    *,
    gain_unit: str,
    band_hz: tuple[float | None, float | None],
    title: str,
    measured_db: Mapping[float, float],
) -> Figure:
    """Draw a Bode plot, with the -3 dB points and any measured gains marked."""
    order = np.argsort(frequency_hz)
    hertz = frequency_hz[order]
    line = _line_format(hertz)
    with panels([2.6, 1.5]) as (figure, (gain, phase)):
        gain.plot(hertz, gain_db[order], line, linewidth=1.4, label="simulated")
        phase.plot(hertz, np.unwrap(phase_deg[order], period=360), line, linewidth=1.4)
        for edge_hz in filter(None, band_hz):
            for axes in (gain, phase):
                axes.axvline(edge_hz, color=MUTED, linestyle="--", linewidth=0.8)
        if measured_db:
            levels_db = list(measured_db.values())
            gain.plot(list(measured_db), levels_db, "o", markersize=4, label="measured")
            gain.legend()
        gain.set_title(title)
        gain.set_ylabel(f"Gain (dB re 1 {gain_unit})")
        phase.set_ylabel("Phase (°)")
        phase.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.5, 3, 4.5, 9, 10]))
        frequency_axis(phase)
    return figure


def plot_noise(
    frequency_hz: FloatArray,
    output_density: FloatArray,
    input_density: FloatArray,
    *,
    input_unit: str,
    contributions: Mapping[str, FloatArray],
    title: str,
) -> Figure:
    """Draw output and input-referred noise. `contributions` is by label, the noisiest first."""
    order = np.argsort(frequency_hz)
    hertz, total = frequency_hz[order], output_density[order]
    line = _line_format(hertz)
    with panels([2.6, 1.5]) as (figure, (output, referred)):
        output.plot(hertz, total, line, color=INK, linewidth=2, label="all parts")
        for label, density in list(contributions.items())[:_MAX_NOISY_PARTS_DRAWN]:
            output.plot(hertz, density[order], line, label=label)
        output.legend(loc="upper left", bbox_to_anchor=(1, 1))
        output.set_title(title)
        referred.plot(hertz, input_density[order], line, color=INK)
        referred.set_title("Referred to the input")
        for axes, unit in ((output, "V"), (referred, input_unit)):
            if total.any():
                axes.set_yscale("log")
                label_logarithmic(axes.yaxis, unit)
            axes.set_ylabel("Density, per √Hz")
        frequency_axis(referred)
    return figure


def _line_format(hertz: FloatArray) -> str:
    """Mark the points if there are few, since the line between them is then a guess."""
    return ".-" if len(hertz) <= _MAX_POINTS_MARKED else "-"
