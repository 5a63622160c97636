"""Draws a desaturation study's Bland-Altman plot, and renders its HTML report."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apnealab.report.drawing import PAGE_WIDTH_IN, as_image, legend_above
from apnealab.report.pages import render
from apnealab.sim.style import AMBER, BLUE, INK, MUTED, VERMILION, plot_style
from apnealab.studies.accuracy_result import AccuracyResult, pigment_group
from apnealab.studies.report import accuracy_wording as wording

_SKIN_STYLES = {"light": (AMBER, "o"), "medium": (BLUE, "s"), "dark": (INK, "^")}


def accuracy_page(study: AccuracyResult) -> str:
    """Return the report as one self-contained HTML page."""
    return render(
        "accuracy.html",
        package=__package__,
        study=study,
        verdict=wording.verdict(study),
        subject=wording.subject(study),
        headlines=[*wording.headlines(study)],
        remarks=[*wording.remarks(study), wording.CAVEAT],
        columns=wording.GROUP_COLUMNS,
        tables=wording.group_tables(study),
        plot=as_image(lambda figure: draw_bland_altman(figure, study)),
    )


def draw_bland_altman(figure: Figure, study: AccuracyResult) -> Figure:
    """Plot each plateau's error against the truth, with the bias and the limits of agreement.

    The truth is exact, so it takes the place of the usual mean of the two methods.
    """
    with plot_style():
        figure.set_size_inches(PAGE_WIDTH_IN, 4.4)
        figure.set_layout_engine("constrained")
        axes = figure.subplots()
        axes.axhline(0, color=MUTED, linewidth=0.6)
        _draw_plateaus(axes, study)
        if study.bias is not None and study.limits_of_agreement:
            low, high = study.limits_of_agreement
            for name, level in (("+1.96 SD", high), ("bias", study.bias), ("-1.96 SD", low)):
                axes.axhline(level, color=VERMILION, linestyle="-" if name == "bias" else "--")
                axes.text(100.7, level, f"{name}: {level:+.2f}", color=VERMILION, va="center")
        axes.set(xlim=(69.5, 100.5), xlabel="True SaO2 (%)", ylabel="SpO2 − SaO2 (points)")
        axes.set_title(f"Bland-Altman plot of {study.device} (simulated, indicative)")
        legend_above(axes)
    return figure


def _draw_plateaus(axes: Axes, study: AccuracyResult) -> None:
    """Mark each plateau by its skin, and those with no reading along the bottom."""
    read = [plateau for plateau in study.plateaus if plateau.bias is not None]
    for group, (colour, marker) in _SKIN_STYLES.items():
        if own := [(one.sao2, one.bias) for one in read if pigment_group(one) == group]:
            true, errors = zip(*own, strict=True)
            axes.plot(true, errors, marker, color=colour, ms=4, alpha=0.8, label=f"{group} skin")
    if unread := [plateau.sao2 for plateau in study.plateaus if plateau.bias is None]:
        bottom, heights = axes.get_xaxis_transform(), [0.02] * len(unread)
        axes.plot(unread, heights, "x", color=VERMILION, transform=bottom, label="no reading")
