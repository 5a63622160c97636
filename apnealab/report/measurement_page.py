"""The folder that `compare` and `fit` write."""

import math
from pathlib import Path

from apnealab.hardware.comparison import Comparison
from apnealab.hardware.fitting import Fit
from apnealab.outputs import output_folder, write_csv
from apnealab.report import measurement_words as words
from apnealab.report.drawing import as_image
from apnealab.report.measurement_plots import draw_comparison
from apnealab.report.pages import render

FILES = ("report.html", "curves.csv")


def save_page(folder: Path, comparison: Comparison, fit: Fit | None) -> Path:
    headline, _, detail = (fit or comparison).verdict.partition(". ")
    page = render(
        "measurement.html",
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
