"""Approximate entropy, in Pincus's form and in the form of the published oximeter."""

from typing import Literal

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from apnealab.sim.errors import InputError, match_name
from apnealab.sim.signals import FloatArray

Form = Literal["ratio", "pincus"]


def approximate_entropy(
    values: ArrayLike, *, length: int = 2, tolerance: float | None = None, form: Form = "pincus"
) -> float:
    """How often runs of `length` values that are alike stop being alike one value later.

    C_m(i) is the share of all runs of m values that are within `tolerance` of run i at every
    place; the tolerance is 0.2 standard deviations if not given. Pincus's form is
    mean(ln C_m) - mean(ln C_m+1), and the ratio form ln(mean C_m / mean C_m+1).
    """
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1 or not 0 < length < len(series) or not np.isfinite(series).all():
        raise InputError(f"Entropy needs one row of more than {length} finite values.")
    tolerance = 0.2 * float(series.std()) if tolerance is None else tolerance
    is_pincus = match_name("form", form, ("ratio", "pincus")) == "pincus"
    terms = []
    for run_length in (length, length + 1):
        shares, repeats = _shares_alike(series, run_length, tolerance)
        mean = np.average(np.log(shares) if is_pincus else shares, weights=repeats)
        terms.append(mean if is_pincus else np.log(mean))
    return float(terms[0] - terms[1])


def _shares_alike(
    series: FloatArray, length: int, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """C for each distinct run, and how often that run occurs. Oximeters repeat themselves a lot."""
    runs = sliding_window_view(series, length)
    runs = runs[np.lexsort(runs.T[::-1])]
    firsts = np.flatnonzero(np.r_[True, (runs[1:] != runs[:-1]).any(axis=1)])
    repeats = np.diff(firsts, append=len(runs)).astype(np.float64)
    return _count_alike(runs[firsts].T.copy(), repeats, tolerance) / len(runs), repeats


@njit(cache=True, fastmath=True)
def _count_alike(places: FloatArray, repeats: FloatArray, tolerance: float) -> FloatArray:
    """Runs are the columns, sorted by first value, so each need only meet its near neighbours."""
    counts = repeats.copy()
    alike = np.empty(len(repeats))
    stop = 0
    for run in range(len(repeats)):
        first = run + 1
        stop = max(stop, first)
        while stop < len(repeats) and places[0, stop] - places[0, run] <= tolerance:
            stop += 1
        near = alike[: stop - first]
        near[:] = 1.0
        for place in range(1, len(places)):
            others, own = places[place, first:stop], places[place, run]
            for other in range(len(near)):
                near[other] *= abs(others[other] - own) <= tolerance
        their_counts, their_repeats = counts[first:stop], repeats[first:stop]
        found, own = 0.0, repeats[run]
        for other in range(len(near)):
            their_counts[other] += near[other] * own
            found += near[other] * their_repeats[other]
        counts[run] += found
    return counts
