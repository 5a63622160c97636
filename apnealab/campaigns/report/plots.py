"""Draws a campaign's curves, heat maps, confidence intervals and Bland-Altman plots."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apnealab.campaigns.analysis.metrics import Cell
from apnealab.campaigns.analysis.statistics import (
    PROPORTIONS,
    column,
    is_scored,
    severity_confusion,
)
from apnealab.campaigns.results import Outcome
from apnealab.campaigns.space.axes import format_value
from apnealab.report.drawing import PAGE_WIDTH_IN
from apnealab.sim.events import SEVERITIES
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import BLUE, INK, MUTED, VERMILION

SPO2_PANELS = ("spo2_arms", "spo2_coverage")

_MAX_TICKS_DOWN, _MAX_TICKS_ACROSS = 12, 6
_LOG_AXIS_RATIO = 8  # of the highest value to the lowest
_MAX_NUMBERED_CELLS = 150
_MAX_LABEL_LENGTH = 58
_COLOURS = (BLUE, VERMILION)
_ARMS = "spo2_arms"
_TITLES = {_ARMS: "SpO2 error (Arms, points)", "spo2_coverage": "SpO2 coverage"}


def draw_curve(
    figure: Figure, outcomes: Sequence[Outcome], metrics: Sequence[str], path: str, unit: str
) -> None:
    """Plot two metrics against one setting, pooled over any others."""
    values = _values(outcomes, path)
    pooled = [_pooled(outcomes, {path: value}) for value in values]
    numbers = [value for value in values if isinstance(value, int | float)]
    is_ordered = len(numbers) == len(values)
    places = np.array(numbers if is_ordered else range(len(values)), dtype=float)
    for axes, name, colour in zip(_two_panels(figure, 3.0), metrics, _COLOURS, strict=True):
        heights, errors = _error_bars(pooled, name)
        style = "o-" if is_ordered else "o"
        axes.errorbar(places, heights, errors, fmt=style, color=colour, capsize=3, lw=1.4)
        axes.update_datalim(np.c_[places, places], updatey=False)  # also where there is no value
        if places[0] > 0 and places[-1] / places[0] >= _LOG_AXIS_RATIO:
            axes.set_xscale("log")
            axes.minorticks_off()
        if not is_ordered:
            axes.set_xlim(-0.5, len(values) - 0.5)
        step = 1 + (len(values) - 1) // 7
        axes.set_xticks(places[::step], [_label(value, unit) for value in values[::step]])
        axes.set(title=_TITLES.get(name, name.capitalize()), xlabel=path)
        if name == _ARMS:
            doubted = np.array(["spo2" in one.doubts for one in pooled])
            axes.plot(places[doubted], heights[doubted], "o", color=colour, mfc="white", zorder=3)
            axes.set_ylim(0, 1.1 * np.nanmax(heights, initial=1))
        else:
            axes.yaxis.set_major_formatter(_percent)
        if name == "spo2_coverage":
            axes.set_ylim(-0.04, 1.04)


def draw_heat_map(
    figure: Figure, outcomes: Sequence[Outcome], metrics: Sequence[str], units: Mapping[str, str]
) -> None:
    """Map two metrics over the two settings in `units`, pooled over any others."""
    (down, rows), (across, columns) = ((path, _values(outcomes, path)) for path in units)
    pooled = [_pooled(outcomes, {down: row, across: col}) for row in rows for col in columns]
    height_in = 1.6 + 0.32 * min(len(rows), _MAX_TICKS_DOWN)
    for axes, name in zip(_two_panels(figure, height_in), metrics, strict=True):
        _draw_cells(axes, pooled, name, shape=(len(rows), len(columns)))
        for axis, path, values in ((axes.xaxis, across, columns), (axes.yaxis, down, rows)):
            step = 1 + (len(values) - 1) // (
                _MAX_TICKS_DOWN if axis is axes.yaxis else _MAX_TICKS_ACROSS
            )
            labels = [_label(value, units[path]) for value in values[::step]]
            axis.set_ticks(range(0, len(values), step), labels)
        axes.set(title=_TITLES.get(name, name.capitalize()), xlabel=across, ylabel=down)
        axes.grid(False)


def _draw_cells(axes: Axes, pooled: Sequence[Outcome], name: str, shape: tuple[int, int]) -> None:
    """Colour and number the cells of a heat map. Bright is good, and an error in doubt is blank."""
    values = _series(pooled, name)
    if name == _ARMS:
        shown = np.where(["spo2" in one.doubts for one in pooled], np.nan, values)
        colours, digits, unit = "viridis_r", 1, ""
        low, high = 0.0, np.nanmax(shown, initial=3)
    else:
        shown = values = 100 * values
        colours, digits, unit = "viridis", 0, " %%"
        low, high = np.nanmin(shown, initial=90), 100.0
    image = axes.imshow(
        shown.reshape(shape), colours, vmin=low, vmax=high, aspect="auto", origin="lower"
    )
    axes.figure.colorbar(image, ax=axes, format=f"%.{digits}f{unit}")
    for (row, col), value, shade in zip(np.ndindex(shape), values, shown, strict=True):
        if len(values) <= _MAX_NUMBERED_CELLS and np.isfinite(value):
            text = f"[{value:.{digits}f}]" if np.isnan(shade) else f"{value:.{digits}f}"
            is_dark = shade > high / 2 if name == _ARMS else shade <= (low + high) / 2
            axes.text(col, row, text, ha="center", va="center", color="white" if is_dark else INK)


def draw_intervals(figure: Figure, labelled: Sequence[tuple[str, Outcome]]) -> None:
    """Draw a forest plot: each outcome's metric and confidence interval, and a tick a night."""
    panels = _two_panels(figure, 0.9 + 0.24 * len(labelled))
    outcomes = [outcome for _, outcome in labelled]
    places = np.arange(len(labelled))
    for axes, name, colour in zip(panels, PROPORTIONS, _COLOURS, strict=True):
        nights = [(at, v) for at, (_, one) in enumerate(labelled) for v in column(one.runs, name)]
        dots = np.array([*dict.fromkeys((at, round(v, 2)) for at, v in nights)]).reshape(-1, 2)
        axes.plot(dots[:, 1], dots[:, 0], "|", color=MUTED, alpha=0.5, ms=9)
        share, errors = _error_bars(outcomes, name)
        axes.errorbar(share, places, xerr=errors, fmt="o", color=colour, lw=1.6, ms=5)
        labels = [_label(label) if axes is panels[0] else "" for label, _ in labelled]
        axes.set_yticks(places, labels, color=INK)
        axes.set(title=name.capitalize(), ylim=(len(labelled) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(_percent)


def draw_agreement(figure: Figure, outcome: Outcome) -> None:
    """Draw the Bland-Altman plot of REI and the confusion matrix of severities."""
    left, right = _two_panels(figure, 3.2)
    scored = [run for run in outcome.runs if is_scored(run)]
    found, true = (np.array(column(scored, name)) for name in ("ahi", "true_ahi"))
    left.plot((found + true) / 2, found - true, "o", color=BLUE, alpha=0.5, ms=5)
    for name, style in (("ahi_bias", "-"), ("ahi_limit_low", "--"), ("ahi_limit_high", "--")):
        if (level := outcome.summary[name]) is not None:
            left.axhline(level, color=VERMILION, linestyle=style)
    left.set(
        title="REI: bias and 95 % limits of agreement",
        xlabel="Mean of detected and true (events/h)",
        ylabel="Detected less true (events/h)",
    )
    confusion, kappa = severity_confusion(scored), outcome.summary["kappa"]
    right.imshow(confusion, "Blues", vmin=0, aspect="auto")
    for (row, col), nights in np.ndenumerate(confusion):
        colour = "white" if nights > confusion.max() / 2 else INK if nights else MUTED
        right.text(col, row, str(nights), ha="center", va="center", color=colour)
    right.set_xticks(range(len(SEVERITIES)), SEVERITIES)
    right.set_yticks(range(len(SEVERITIES)), SEVERITIES)
    said = "kappa needs two true severities" if kappa is None else f"kappa {kappa:.2f}"
    right.set(title=f"Nights by severity: {said}", xlabel="By the device", ylabel="True")
    right.grid(False)


def _percent(share: float, _: float) -> str:
    return f"{100 * share:.4g} %"


def _two_panels(figure: Figure, height_in: float) -> list[Axes]:
    figure.set_size_inches(PAGE_WIDTH_IN, height_in)
    figure.set_layout_engine("constrained", wspace=0.06)
    return list(figure.subplots(1, 2))


def _values(outcomes: Sequence[Outcome], path: str) -> list[Cell]:
    """Return the distinct values of a setting, sorted if all are numbers."""
    values = list(dict.fromkeys(outcome.settings[path] for outcome in outcomes))
    numbers = sorted(value for value in values if isinstance(value, int | float))
    return [*numbers] if len(numbers) == len(values) else values


def _pooled(outcomes: Sequence[Outcome], settings: Mapping[str, Cell]) -> Outcome:
    """Return the runs of every variant that has these settings, as one outcome."""
    chosen = [one for one in outcomes if settings.items() <= one.settings.items()]
    return Outcome("", settings, tuple(run for outcome in chosen for run in outcome.runs))


def _series(outcomes: Sequence[Outcome], name: str) -> FloatArray:
    return np.array([outcome.summary.get(name) for outcome in outcomes], dtype=np.float64)


def _error_bars(outcomes: Sequence[Outcome], name: str) -> tuple[FloatArray, list[FloatArray]]:
    """Return a metric, and how far its confidence interval reaches below and above it."""
    share, low, high = (_series(outcomes, name + end) for end in ("", "_low", "_high"))
    return share, [share - low, high - share]


def _label(value: Cell, unit: str = "") -> str:
    text = " ".join(format_value(value, unit).split())
    return text if len(text) <= _MAX_LABEL_LENGTH else text[:_MAX_LABEL_LENGTH] + "…"
