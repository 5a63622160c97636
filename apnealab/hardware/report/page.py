"""Writes the report and the curves of `compare` and `fit`."""

import math
from pathlib import Path

from apnealab.hardware.fitting.comparison import ComparisonResult
from apnealab.hardware.fitting.estimation import FitResult
from apnealab.hardware.report import summary as words
from apnealab.hardware.report.plots import draw_comparison
from apnealab.outputs import output_folder, write_csv
from apnealab.report.drawing import as_image
from apnealab.report.pages import render

FILES = ("report.html", "curves.csv")


def save_page(folder: Path, comparison: ComparisonResult, fit: FitResult | None) -> Path:
    """Write `FILES` into the folder, and return the path of the report."""
    headline, _, detail = (fit or comparison).verdict.partition(". ")
    page = render(
        "measurement.html",
        package=__package__,
        comparison=comparison,
        fit=fit,
        headline=f"{headline}.",
        detail=detail,
        words=words,
        plot=as_image(lambda figure: draw_comparison(figure, comparison, fitted=fit is not None)),
    )
    columns = comparison.columns()
    cells = (["" if math.isnan(v) else v for v in values.tolist()] for values in columns.values())
    with output_folder(folder, FILES) as scratch:
        (scratch / FILES[0]).write_text(page, encoding="utf-8")
        write_csv(scratch / FILES[1], list(columns), zip(*cells, strict=True))
    return folder / FILES[0]
