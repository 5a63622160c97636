"""Decides whether tolerance explains the difference between a measurement and its board."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from apnealab.hardware.fitting.experiment import Curves, Overlay
from apnealab.hardware.fitting.search import Search
from apnealab.outputs import finite_or_none
from apnealab.sim.signals import FloatArray

_NOTABLE_OFFSET = 0.25  # of the capture's peak-to-peak size


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult:
    """A measurement compared with its board. Differences are RMS, as fractions of the signal."""

    board: str
    """The board's name."""
    kind: str
    """`response` or `waveform`."""
    explained: bool
    """Whether some board within tolerance gives this measurement, up to its scatter."""
    verdict: str
    """The conclusion in words."""
    nominal_difference: float
    """The difference from the board with nominal values."""
    closest_difference: float
    """The difference from the closest board within tolerance."""
    scatter: float
    """The residual that no choice of part values removes."""
    remarks: tuple[str, ...]
    """Notes on what was assumed or left out, and on readings to check."""
    engine: str
    """The circuit engine that was used: `fast` or `ngspice`."""
    _overlay: Overlay

    def __repr__(self) -> str:
        return f"<Comparison: tolerance {'explains' if self.explained else 'does not explain'} it>"

    @property
    def unit(self) -> str:
        """The unit of the curves: V for a waveform, and V/V or V/A for a response."""
        return self._overlay.unit

    @property
    def lag_s(self) -> float | None:
        """The delay of the measured waveform behind the simulated one; None for a response."""
        return self._overlay.lag_s

    @property
    def offset_v(self) -> float | None:
        """The DC offset of the measured waveform above the simulated one; None for a response."""
        return self._overlay.offset_v

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, which `apnealab compare --json` prints."""
        names = ["board", "kind", "explained", "verdict", "nominal_difference"]
        names += ["closest_difference", "scatter", "lag_s", "offset_v", "engine", "unit"]
        facts = {name: getattr(self, name) for name in names} | {"remarks": list(self.remarks)}
        columns = {
            name: [*map(finite_or_none, values.tolist())] for name, values in self.columns().items()
        }
        return facts | columns

    def columns(self) -> dict[str, FloatArray]:
        """Return the plotted curves by name. The first is `frequency_hz` or `time_s`."""
        overlay = self._overlay
        axis = {"frequency_hz" if self.kind == "response" else "time_s": overlay.axis}
        band = {"band_low": overlay.band_low, "band_high": overlay.band_high}
        return axis | _named(overlay.curves, "") | band | _named(overlay.phase_deg, "_phase_deg")


def comparison_of(search: Search, drawn: FloatArray) -> ComparisonResult:
    """Summarize a finished search. `drawn` holds the deviations of the board shown as closest."""
    experiment, scatter = search.experiment, search.scatter
    overlay = experiment.overlay(drawn)
    remarks = list(experiment.remarks)
    if scatter.is_assumed:
        remarks.append(
            f"There are too few readings to show their scatter, so {as_percent(scatter.rms)} is "
            "assumed. Measure at more frequencies."
        )
    measured = overlay.curves.measured
    swing = np.nanmax(measured) - np.nanmin(measured)
    if overlay.offset_v and abs(overlay.offset_v) > _NOTABLE_OFFSET * swing:
        remarks.append(
            f"The capture lies {overlay.offset_v:+.3g} V from the simulation, which the verdict "
            "ignores. Unless the scope was AC-coupled, check the board's bias."
        )
    return ComparisonResult(
        experiment.board.name,
        experiment.kind,
        search.is_explained,
        _verdict(search),
        search.nominal.rms,
        search.within.rms,
        scatter.rms,
        tuple(remarks),
        experiment.engine,
        overlay,
    )


def _verdict(search: Search) -> str:
    left, scatter = as_percent(search.within.rms), as_percent(search.scatter.rms)
    if search.is_explained:
        return (
            f"Tolerance explains the difference. A board within tolerance comes within {left} of "
            f"the measurement, whose own scatter is {scatter}."
        )
    if search.scatter.is_misfit:
        return (
            "Tolerance does not explain the difference, and no other part values were found that "
            f"do. The best leave {as_percent(search.best.rms)}, which does not look like noise. "
            "Check the wiring, the nodes, clipping, hum and the instrument's settings."
        )
    return (
        f"Tolerance does not explain the difference. The closest board within tolerance is {left} "
        f"away, and other part values come within {as_percent(search.best.rms)}."
    )


def as_percent(share: float) -> str:
    """Format a fraction with more decimals the smaller it is: 12 %, 1.2 %, 0.12 %."""
    decimals = 0 if share >= 0.1 else 1 if share >= 0.01 else 2
    return f"{100 * share:.{decimals}f} %"


def _named(curves: Curves | None, suffix: str) -> dict[str, FloatArray]:
    return {name + suffix: values for name, values in vars(curves).items()} if curves else {}
