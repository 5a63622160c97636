"""`compare` and `fit`, and their results with the methods that draw and save them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from apnealab.circuits.catalog import BoardSource
from apnealab.hardware.fitting.comparison import ComparisonResult, comparison_of
from apnealab.hardware.fitting.estimation import FitResult, fit_of
from apnealab.hardware.fitting.inputs import (
    USUAL_ACCURACY,
    DriveLike,
    MeasurementLike,
    search_measurement,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(ComparisonResult):
    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """The measurement over the nominal board, its band and the closest board."""
        from apnealab.hardware.report.plots import draw_comparison, on_figure

        return on_figure(figure, lambda blank: draw_comparison(blank, self))

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write `report.html` and `curves.csv`, and return the path of the report."""
        from apnealab.hardware.report.page import save_page

        return save_page(Path(folder), self, None)


class Fit(FitResult):
    comparison: Comparison

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """The measurement over the nominal and the fitted board."""
        from apnealab.hardware.report.plots import draw_comparison, on_figure

        return on_figure(figure, lambda blank: draw_comparison(blank, self.comparison, fitted=True))

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write `report.html` and `curves.csv`, and return the path of the report."""
        from apnealab.hardware.report.page import save_page

        return save_page(Path(folder), self.comparison, self)


def compare(
    board: BoardSource,
    measured: MeasurementLike,
    *,
    drive: DriveLike | None = None,
    lag: float | str | None = None,
    tolerances: Mapping[str, float | str] | None = None,
    accuracy: str = USUAL_ACCURACY,
    settings: Mapping[str, object] | None = None,
    rate_hz: float | None = None,
    engine: str = "auto",
    input_node: str = "in",
    output_node: str = "out",
) -> Comparison:
    """Lay a measurement over the simulation, and say whether tolerance explains the difference.

    `measured` is a frequency response: `FILE[:TRACE]`, or gains by frequency. With a `drive` it
    is a waveform: `FILE[:CHANNEL]` or a `Signal`. The drive is one of those too, or a
    `FunctionGenerator`. The lag between them is found unless it is given. `tolerances` is like
    {"R": "1%"}, and `accuracy` is the most that the instrument's gain may be off.
    """
    nodes = input_node, output_node
    search = search_measurement(
        board, measured, drive, lag, tolerances, accuracy, settings, rate_hz, engine, nodes
    )
    return Comparison(**vars(comparison_of(search, search.within.deviations)))


def fit(
    board: BoardSource,
    measured: MeasurementLike,
    *,
    drive: DriveLike | None = None,
    lag: float | str | None = None,
    tolerances: Mapping[str, float | str] | None = None,
    accuracy: str = USUAL_ACCURACY,
    settings: Mapping[str, object] | None = None,
    rate_hz: float | None = None,
    engine: str = "auto",
    input_node: str = "in",
    output_node: str = "out",
) -> Fit:
    """Estimate a board's resistors, capacitors and inductors, and look for a wrong one.

    The arguments are those of `compare`. A part with a tolerance of 0 is taken as known.
    """
    nodes = input_node, output_node
    search = search_measurement(
        board, measured, drive, lag, tolerances, accuracy, settings, rate_hz, engine, nodes
    )
    result = fit_of(search)
    return Fit(**vars(result) | {"comparison": Comparison(**vars(result.comparison))})
