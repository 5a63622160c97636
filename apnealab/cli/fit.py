"""`apnealab fit`."""

from typing import TYPE_CHECKING

from apnealab.cli.compare import measurement_command, print_comparison
from apnealab.cli.terminal import print_table, say

if TYPE_CHECKING:
    from apnealab.hardware.measurements import Fit


def _print_fit(result: "Fit") -> None:
    from apnealab.hardware.report.summary import ESTIMATE_HEADER, blind_spots, estimate_rows

    print_comparison(result.comparison)
    tables = (
        ("Suspect", result.suspects, ""),
        ("Part", result.parts, ""),
        ("Product", result.products, blind_spots(result)),
    )
    for what, estimates, preface in tables:
        if estimates or preface:
            say(f"\n{preface}".rstrip())
        if estimates:
            print_table(estimate_rows(estimates), (what, *ESTIMATE_HEADER), numbers=(1, 2, 3))


fit = measurement_command(
    "fit", _print_fit, "Fit a board's parts to a measurement, and find a wrong one."
)
