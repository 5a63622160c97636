"""A tolerance study as a picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from apnealab.circuits.tolerance.result import BAND_PERCENT, ToleranceStudy
from apnealab.sim.style import BLUE, MUTED, VERMILION, styled

_MAX_BARS = 12


@styled()
def plot_study(study: ToleranceStudy, figure: Figure | None) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(10, 4)
    figure.set_layout_engine("constrained")
    response, ranking = figure.subplots(1, 2, width_ratios=(3, 1))
    _draw_response(study, response)
    parts = list(study.ranking)[:_MAX_BARS][::-1]
    labels = [f"{part} ±{study.tolerance_percent[part]:g} %" for part in parts]
    ranking.barh(labels, [study.ranking[part] for part in parts], height=0.6)
    ranking.set(title="Effect of each part alone", xlabel="Change in the pass band (dB)")
    ranking.set_axisbelow(True)
    return figure


def _draw_response(study: ToleranceStudy, axes: Axes) -> None:
    hertz, band = study.frequency_hz, f"Middle {BAND_PERCENT} % of {len(study.gains):,} trials"
    axes.plot(hertz, study.nominal, color=BLUE, label="Nominal")
    axes.fill_between(hertz, *study.band(), color=BLUE, alpha=0.25, linewidth=0, label=band)
    axes.plot(hertz, study.worst_low, "--", color=MUTED, label="Worst case")
    axes.plot(hertz, study.worst_high, "--", color=MUTED)
    if inside := study.inside():
        label = f"Measured: {sum(inside.values())} of {len(inside)} inside"
        gains = list(study.measured.values())
        axes.plot(list(inside), gains, "o", color=VERMILION, markersize=4, label=label)
    axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel=f"Gain ({study.gain_unit})")
    axes.set(title="Spread of the response", ylim=(0, None))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if hertz[-1] < 1e3 * hertz[0] else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_axisbelow(True)
    axes.legend()
