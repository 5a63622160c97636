"""Plots against frequency: Bode, CMRR, spectrum and noise."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apnealab.instruments.bode_analyzer import BodeSweep, decibels
from apnealab.instruments.cmrr_meter import CmrrSweep, Measured
from apnealab.instruments.noise_analyzer import NoiseMeasurement
from apnealab.instruments.panels import frequency_axis, label_logarithmic, panels
from apnealab.instruments.spectrum_analyzer import Spectrum
from apnealab.report.style import GREEN, INK, MUTED, PURPLE, VERMILION, legend_above

_SPECTRUM_RANGE = 1e7
_NOISY_PARTS_DRAWN = 4


def plot_bode(sweep: BodeSweep, measured: Mapping[float, float]) -> Figure:
    with panels([2.6, 1.5]) as (figure, (gain, phase)):
        gain.plot(sweep.frequency_hz, sweep.gain_db, linewidth=1.4, label="simulated")
        phase.plot(sweep.frequency_hz, sweep.phase_deg, linewidth=1.4)
        for edge_hz in filter(None, sweep.band_hz()):
            for axes in (gain, phase):
                axes.axvline(edge_hz, color=MUTED, linestyle="--", linewidth=0.8)
        if measured:
            levels_db = decibels(np.array(list(measured.values()), dtype=float))
            gain.plot(list(measured), levels_db, "o", markersize=4, label="measured")
            gain.legend()
        gain.set_title(f"{sweep.source} to {sweep.node}: {sweep.summary()}")
        gain.set_ylabel(f"Gain (dB re 1 {sweep.gain_unit})")
        phase.set_ylabel("Phase (°)")
        phase.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.5, 3, 4.5, 9, 10]))
        frequency_axis(phase)
    return figure


def plot_cmrr(sweep: CmrrSweep, measured: Measured) -> Figure:
    with panels([2.4, 1.7]) as (figure, (rejection, gains)):
        rejection.plot(sweep.frequency_hz, sweep.cmrr_db, linewidth=1.4, label="simulated")
        for index, (hertz, level_db) in enumerate(measured.items()):
            xs, ys = np.broadcast_to(hertz, 2), np.broadcast_to(level_db, 2)
            label = None if index else "measured"
            if xs[0] != xs[1] and ys[0] != ys[1]:
                rejection.fill_between(xs, *ys, color=VERMILION, alpha=0.15, lw=0, label=label)
            else:
                rejection.plot(xs, ys, "o-", color=VERMILION, markersize=4, label=label)
        if measured:
            legend_above(rejection)
        rejection.set_title(f"Common-mode rejection at {sweep.node}")
        rejection.set_ylabel("CMRR (dB)")
        gains.plot(
            sweep.frequency_hz, decibels(sweep.differential_gain), GREEN, label="differential"
        )
        gains.plot(sweep.frequency_hz, decibels(sweep.common_gain), PURPLE, label="common mode")
        gains.set_title("The two gains")
        gains.set_ylabel("Gain (dB)")
        legend_above(gains)
        frequency_axis(gains)
    return figure


def plot_spectrum(spectrum: Spectrum) -> Figure:
    density = spectrum.density[1:]
    with panels([3.0]) as (figure, (axes,)):
        axes.plot(spectrum.frequency_hz[1:], density)
        if density.any():
            axes.set_yscale("log")
            # A noiseless simulation falls to rounding error, which is not worth the space.
            floor = max(density.min(), density.max() / _SPECTRUM_RANGE)
            axes.set_ylim(floor / 2, density.max() * 2)
            label_logarithmic(axes.yaxis, spectrum.unit)
        axes.set_title(f"{spectrum.name}: {spectrum.summary()}")
        axes.set_ylabel("Density, per √Hz")
        frequency_axis(axes)
    return figure


def plot_noise(noise: NoiseMeasurement) -> Figure:
    spectrum = noise.spectrum
    hertz, total = spectrum.frequency_hz, spectrum.output_v_per_root_hz
    with panels([2.6, 1.5]) as (figure, (output, referred)):
        output.plot(hertz, total, color=INK, linewidth=2, label="all parts")
        for part, share in list(noise.shares.items())[:_NOISY_PARTS_DRAWN]:
            label = f"{part}: {100 * share:.3g} % of the power"
            if share >= 1e-4:
                output.plot(hertz, spectrum.contributions[part], label=label)
        output.legend(loc="upper left", bbox_to_anchor=(1, 1))
        output.set_title(f"Noise at {noise.node}: {noise.summary()}")
        referred.plot(hertz, spectrum.input_referred, color=INK)
        referred.set_title("Referred to the input")
        for axes, unit in ((output, "V"), (referred, spectrum.input_unit)):
            if total.any():
                axes.set_yscale("log")
                label_logarithmic(axes.yaxis, unit)
            axes.set_ylabel("Density, per √Hz")
        frequency_axis(referred)
    return figure
