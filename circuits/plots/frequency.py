"""A frequency response and a noise spectrum as pictures."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apnealab.circuits.analysis.noise import NoiseSpectrum
from apnealab.circuits.analysis.response import FrequencyResponse, decibels
from apnealab.circuits.plots.panels import frequency_axis, label_logarithmic, panels
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import INK, MUTED

_MAX_NOISY_PARTS_DRAWN = 4
_MAX_POINTS_MARKED = 12


def plot_response(
    response: FrequencyResponse, title: str, measured: Mapping[float, float]
) -> Figure:
    order = np.argsort(response.frequency_hz)
    hertz = response.frequency_hz[order]
    line = _line_format(hertz)
    with panels([2.6, 1.5]) as (figure, (gain, phase)):
        gain.plot(hertz, decibels(response.gain[order]), line, linewidth=1.4, label="simulated")
        phase.plot(hertz, np.unwrap(response.phase_deg[order], period=360), line, linewidth=1.4)
        for edge_hz in filter(None, response.band_hz()):
            for axes in (gain, phase):
                axes.axvline(edge_hz, color=MUTED, linestyle="--", linewidth=0.8)
        if measured:
            levels_db = decibels(np.array(list(measured.values()), dtype=float))
            gain.plot(list(measured), levels_db, "o", markersize=4, label="measured")
            gain.legend()
        gain.set_title(title)
        gain.set_ylabel(f"Gain (dB re 1 {response.gain_unit})")
        phase.set_ylabel("Phase (°)")
        phase.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.5, 3, 4.5, 9, 10]))
        frequency_axis(phase)
    return figure


def plot_noise(spectrum: NoiseSpectrum, title: str, labels: Mapping[str, str]) -> Figure:
    """`labels` names the parts whose own noise is drawn too, the noisiest first."""
    order = np.argsort(spectrum.frequency_hz)
    hertz, total = spectrum.frequency_hz[order], spectrum.output_v_per_root_hz[order]
    line = _line_format(hertz)
    with panels([2.6, 1.5]) as (figure, (output, referred)):
        output.plot(hertz, total, line, color=INK, linewidth=2, label="all parts")
        for part in list(labels)[:_MAX_NOISY_PARTS_DRAWN]:
            output.plot(hertz, spectrum.contributions[part][order], line, label=labels[part])
        output.legend(loc="upper left", bbox_to_anchor=(1, 1))
        output.set_title(title)
        referred.plot(hertz, spectrum.input_referred[order], line, color=INK)
        referred.set_title("Referred to the input")
        for axes, unit in ((output, "V"), (referred, spectrum.input_unit)):
            if total.any():
                axes.set_yscale("log")
                label_logarithmic(axes.yaxis, unit)
            axes.set_ylabel("Density, per √Hz")
        frequency_axis(referred)
    return figure


def _line_format(hertz: FloatArray) -> str:
    """A few frequencies are marked, since the line between them is a guess."""
    return ".-" if len(hertz) <= _MAX_POINTS_MARKED else "-"
