"""The plot of a tolerance study."""

from collections.abc import Mapping
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from apnealab.circuits.plots.panels import spell_out_ticks
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import BLUE, MUTED, VERMILION, plot_style

_MAX_BARS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Spread:
    """The curves of the response panel. Each pair holds the lower and the upper gains."""

    frequency_hz: FloatArray
    gain_unit: str
    nominal: FloatArray
    band: tuple[FloatArray, FloatArray]
    band_label: str
    worst: tuple[FloatArray, FloatArray]
    measured: Mapping[float, float]
    measured_inside: int
    """How many of the measured gains lie in the band."""


@plot_style()
def plot_study(
    spread: Spread,
    effects_db: Mapping[str, float],
    tolerance_percent: Mapping[str, float],
    figure: Figure | None,
) -> Figure:
    """Draw the spread of the response beside each part's effect, which comes largest first."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(10, 4)
    figure.set_layout_engine("constrained")
    response, ranking = figure.subplots(1, 2, width_ratios=(3, 1))
    _draw_response(spread, response)
    parts = list(effects_db)[:_MAX_BARS][::-1]
    labels = [f"{part} ±{tolerance_percent[part]:g} %" for part in parts]
    ranking.barh(labels, [effects_db[part] for part in parts], height=0.6)
    ranking.set(title="Effect of each part alone", xlabel="Change in the pass band (dB)")
    ranking.set_axisbelow(True)
    spell_out_ticks(figure)
    return figure


def _draw_response(spread: Spread, axes: Axes) -> None:
    hertz, band = spread.frequency_hz, spread.band_label
    axes.plot(hertz, spread.nominal, color=BLUE, label="Nominal")
    axes.fill_between(hertz, *spread.band, color=BLUE, alpha=0.25, linewidth=0, label=band)
    axes.plot(hertz, spread.worst[0], "--", color=MUTED, label="Worst case")
    axes.plot(hertz, spread.worst[1], "--", color=MUTED)
    if measured := spread.measured:
        label = f"Measured: {spread.measured_inside} of {len(measured)} inside"
        gains = list(measured.values())
        axes.plot(list(measured), gains, "o", color=VERMILION, markersize=4, label=label)
    axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel=f"Gain ({spread.gain_unit})")
    axes.set(title="Spread of the response", ylim=(0, None))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if hertz[-1] < 1e3 * hertz[0] else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_axisbelow(True)
    axes.legend()
