"""Choose standard values for a whole filter, so that one section's error offsets another's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from apnealab.circuits.design.sections import Section, resistors, responses
from apnealab.circuits.design.series import CAPACITOR_SERIES, EXACT, around, nearest
from apnealab.circuits.engines.nodal import ComplexArray
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray

# Far above an amplifier's output resistance, and low enough for its bias current.
_PREFERRED_OHM = 30e3
_MIN_FARADS, _MAX_FARADS = 100e-12, 10e-6
_GAIN_OHM = 3.3e3  # the lower resistor of a gain stage or divider, roughly
_SHORTLIST = 150  # sets of values kept for each section
_STARTS = 12


@dataclass(frozen=True)
class Choice:
    """The values of one block, in the order of its roles."""

    kind: str
    ohms: Sequence[float]
    farads: Sequence[float]


@dataclass(frozen=True)
class _Candidates:
    """The best sets of values for one section, a row for each."""

    kind: str
    ohms: FloatArray
    farads: FloatArray
    errors: FloatArray
    """ln(gain / ideal gain): a row for each candidate, a column for each frequency."""


def choose(
    sections: Sequence[Section],
    capacitors: Sequence[Sequence[float] | None],
    series: str,
    frequencies_hz: FloatArray,
) -> list[Choice]:
    """Choose values that keep the largest error in decibels at these frequencies small."""
    s = np.asarray(2j * np.pi * frequencies_hz)
    lists = [
        _candidates(section, given, series, s)
        for section, given in zip(sections, capacitors, strict=True)
    ]
    # The search runs from each section's own best, its second best, and so on.
    starts = ([min(rank, len(each.errors) - 1) for each in lists] for rank in range(_STARTS))
    _, picks = min(_coordinate_descent(lists, start) for start in starts)
    return [
        Choice(each.kind, each.ohms[pick].tolist(), each.farads[pick].tolist())
        for each, pick in zip(lists, picks, strict=True)
    ]


def _coordinate_descent(lists: list[_Candidates], picks: list[int]) -> tuple[float, list[int]]:
    """Change one section at a time while that lowers the cost of the whole filter.

    Returns the largest error that is left, and the candidate picked for each section.
    """
    total = np.sum([each.errors[pick] for each, pick in zip(lists, picks, strict=True)], axis=0)
    best, improved = float(_cost(total)), True
    while improved:
        improved = False
        for index, each in enumerate(lists):
            totals = total - each.errors[picks[index]] + each.errors
            pick = int((costs := _cost(totals)).argmin())
            if costs[pick] < best * (1 - 1e-6) - 1e-12:
                picks[index], total, best, improved = pick, totals[pick], costs[pick], True
    return float(np.abs(total).max()), picks


def _cost(errors: FloatArray) -> FloatArray:
    """Return the 8-norm of the errors.

    It is nearly the largest error, but smooth, so the search does not stall on a peak.
    """
    squares = errors * errors
    return np.asarray(((squares * squares) ** 2).mean(axis=-1) ** (1 / 8))


def _candidates(
    section: Section, given: Sequence[float] | None, series: str, s: ComplexArray
) -> _Candidates:
    """List the sets of standard values that come nearest to one section's ideal response."""
    rows: list[tuple[Sequence[float], Sequence[float]]] = []
    if section.kind in ("gain", "divider"):
        ratio = section.k - 1 if section.kind == "gain" else 1 / section.k - 1
        lower = _GAIN_OHM / min(math.sqrt(ratio), 3)
        choices = [nearest(lower, "E12")] if series == EXACT else around(lower, series, 12)
        rows = [((up, low), ()) for low in choices for up in around(low * ratio, series)]
    else:
        for farads in [_checked(section, given)] if given else _capacitor_sets(section, series):
            exact = resistors(section, farads)
            near = (around(value, series, 2 if given or len(exact) < 3 else 1) for value in exact)
            rows += [(ohms, farads) for ohms in product(*near)]
    ohms, all_farads = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
    errors = np.log(np.abs(responses(section.kind, ohms, all_farads, s) / section.response(s)))
    best = np.argsort(_cost(errors), kind="stable")[:_SHORTLIST]
    return _Candidates(section.kind, ohms[best], all_farads[best], errors[best])


def _capacitor_sets(section: Section, series: str) -> list[tuple[float, ...]]:
    """List sets of standard capacitors that call for resistors of a practical size."""
    spread = max(section.min_capacitor_ratio(), 1)
    middle = (math.sqrt(section.b) or section.a) / _PREFERRED_OHM
    first = max(min(middle / math.sqrt(spread), _MAX_FARADS / spread), _MIN_FARADS)
    sets: list[tuple[float, ...]] = []
    for one in around(first, CAPACITOR_SERIES, 3).tolist():
        if not section.b:
            sets.append((one,))
        elif section.min_capacitor_ratio():
            others = around(one * section.min_capacitor_ratio() * (1 + 1e-9), CAPACITOR_SERIES, 3)[
                3:
            ]
            sets += [(one, other) for other in others.tolist()]
        else:
            others = around(one * (1 + 1e-9), CAPACITOR_SERIES, 2)[:2]
            sets += [_completed(section, (one, other)) for other in others[::-1].tolist()]
    return [min(sets, key=lambda each: abs(math.log(each[0] / first)))] if series == EXACT else sets


def _completed(section: Section, farads: tuple[float, ...]) -> tuple[float, ...]:
    """Add a multiple-feedback high-pass's third capacitor. Equal to its first, it gives gain 1."""
    return (*farads, farads[0]) if section.kind == "multiple-feedback-highpass" else farads


def _checked(section: Section, given: Sequence[float]) -> tuple[float, ...]:
    """Return the user's capacitors, or refuse a ratio for which no resistors exist."""
    first, last = (format_quantity(farads, "F") for farads in (given[0], given[-1]))
    if given[-1] < given[0] * section.min_capacitor_ratio() * (1 - 1e-9):
        raise InputError(
            f"No resistors give a Q of {section.quality:.3g} with {first} and {last}. The second "
            f"capacitor must be at least {section.min_capacitor_ratio():.3g} times the first."
        )
    if section.kind == "multiple-feedback-bandpass":
        min_ratio = section.k * section.a / section.b - 1
        if min_ratio > 0 and given[0] / given[-1] <= min_ratio:
            raise InputError(
                f"No resistors give this gain with {first} and {last}. The first capacitor must "
                f"be more than {min_ratio:.3g} times the second."
            )
    return _completed(section, tuple(given))
