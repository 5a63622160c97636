"""The real values of a board's parts, from a measurement of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from apnealab.circuits.netlist.quantities import PART_VALUES
from apnealab.hardware.fitting.comparison import ComparisonResult, comparison_of
from apnealab.hardware.fitting.products import (
    UNKNOWN_SIGMA,
    confused_groups,
    fixed_products,
    is_fixed,
    is_unseen,
)
from apnealab.hardware.fitting.search import MAX_DEVIATION, Mask, Search
from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray


@dataclass(frozen=True)
class Estimate:
    """A value in SI units, which lies from `low` to `high` with about 95 % confidence.

    `basis` is `measured` if the measurement alone fixes it, `tolerance` if it holds only as long
    as the parts that are not suspected are within tolerance, and `unknown` if nothing fixes it.
    """

    nominal: float
    value: float
    low: float
    high: float
    unit: str
    basis: str


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What a measurement tells of a board's parts."""

    verdict: str
    parts: Mapping[str, Estimate]
    products: Mapping[str, Estimate]
    """What the measurement does fix of the confused parts, such as `R1*C1`."""
    confused: tuple[tuple[str, ...], ...]
    """Groups of parts that the measurement cannot tell apart."""
    unseen: tuple[str, ...]
    """Parts that hardly show in it, and so could be wrong unnoticed."""
    suspects: Mapping[str, Estimate]
    """Each part that alone would explain the measurement, with the value it would then have."""
    comparison: ComparisonResult

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}>"

    @property
    def wrong_part(self) -> str | None:
        """The only suspect; None if there is none, or more than one."""
        return next(iter(self.suspects)) if len(self.suspects) == 1 else None

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, which is what `apnealab fit --json` prints."""
        tables = {"parts": self.parts, "products": self.products, "suspects": self.suspects}
        return {
            "verdict": self.verdict,
            "wrong_part": self.wrong_part,
            "confused": [list(group) for group in self.confused],
            "unseen": list(self.unseen),
            **{key: {n: asdict(one) for n, one in table.items()} for key, table in tables.items()},
            "comparison": self.comparison.to_dict(),
        }


@dataclass(frozen=True)
class _Belief:
    """A normal distribution of the deviations."""

    deviations: FloatArray
    covariance: FloatArray


def fit_of(search: Search) -> FitResult:
    names = [part.owner for part in search.experiment.parts]
    places = np.arange(len(search.is_part))
    if_wrong = {
        at: _believe(search, candidate.deviations, places == at)
        for at, candidate in search.suspects.items()
    }
    if search.is_explained:
        beliefs = [_believe(search, search.within.deviations, np.zeros_like(search.is_part))]
    elif if_wrong:
        beliefs = list(if_wrong.values())
    else:
        beliefs = [_believe(search, search.best.deviations, search.is_part)]
    likeliest = beliefs[0].deviations
    # What the measurement shows with no help from the tolerances.
    unaided = _believe(search, likeliest, search.is_part, towards=likeliest * search.is_part)
    covariance = unaided.covariance[:-1, :-1]
    basis = "tolerance" if search.is_explained or if_wrong else "unknown"
    parts = {
        names[at]: _part_estimate(search, unaided, at, "measured")
        if fixed
        else _widest([_part_estimate(search, belief, at, basis) for belief in beliefs])
        for at, fixed in enumerate(is_fixed(covariance))
    }
    suspects = {
        names[at]: _part_estimate(search, belief, at, parts[names[at]].basis)
        for at, belief in if_wrong.items()
    }
    groups = confused_groups(covariance)
    return FitResult(
        verdict=_verdict(search, suspects),
        parts=parts,
        products=_product_estimates(search, unaided, groups),
        confused=tuple(tuple(names[at] for at in group) for group in groups),
        unseen=tuple(names[at] for at in np.flatnonzero(is_unseen(covariance))),
        suspects=suspects,
        comparison=comparison_of(search, likeliest),
    )


def _widest(estimates: Sequence[Estimate]) -> Estimate:
    """The first, with an interval that holds them all."""
    low, high = min(one.low for one in estimates), max(one.high for one in estimates)
    return replace(estimates[0], low=low, high=high)


def _product_estimates(
    search: Search, belief: _Belief, groups: Sequence[Sequence[int]]
) -> dict[str, Estimate]:
    parts, covariance = search.experiment.parts, belief.covariance[:-1, :-1]
    nominal = np.array([part.value for part in parts])
    values = nominal * np.exp(belief.deviations[:-1])
    estimates = {}
    for group in groups:
        for product in fixed_products(group, parts, values, covariance):
            weights, value = product.weights(values), product.value(values)
            factor = math.exp(search.scatter.sigmas_95 * math.sqrt(weights @ covariance @ weights))
            ends, unit = (value / factor, value * factor), product.unit(parts)
            estimate = Estimate(product.value(nominal), value, *ends, unit, "measured")
            estimates[product.name(parts)] = estimate
    return estimates


def _believe(
    search: Search, start: FloatArray, free: Mask, *, towards: FloatArray | float = 0.0
) -> _Belief:
    """The measurement joined with what was known: the tolerance of each part that is not free."""
    sigmas = np.where(free, UNKNOWN_SIGMA, search.tolerances / math.sqrt(3))
    pulls = math.sqrt(search.scatter.variance) / sigmas
    found = search.descend(start, np.ones_like(free), pulls=pulls, towards=towards).deviations
    slopes = search.slopes(found) / pulls
    shrunk = np.linalg.inv(np.eye(len(sigmas)) + slopes.T @ slopes)
    return _Belief(found, shrunk * np.outer(sigmas, sigmas))


def _part_estimate(search: Search, belief: _Belief, at: int, basis: str) -> Estimate:
    part, deviation = search.experiment.parts[at], belief.deviations[at]
    half = search.scatter.sigmas_95 * math.sqrt(belief.covariance[at, at])
    ends = np.clip([deviation - half, deviation + half], -MAX_DEVIATION, MAX_DEVIATION)
    within = np.log1p(np.array([-1, 1]) * search.tolerances[at])
    is_trusted = basis == "tolerance" and belief.covariance[at, at] <= search.tolerances[at] ** 2
    if is_trusted and within[0] < deviation < within[1] and at not in search.suspects:
        ends = np.clip(ends, *within)
    value, low, high = (part.value * np.exp([deviation, *ends])).tolist()
    return Estimate(part.value, value, low, high, PART_VALUES[part.kind].unit, basis)


def _verdict(search: Search, suspects: Mapping[str, Estimate]) -> str:
    if search.is_explained:
        return "No part looks wrong. Values within tolerance explain the measurement."
    if search.scatter.is_misfit:
        return (
            "No part values explain the measurement. The estimates are not to be trusted: check "
            "the wiring, the nodes, clipping, hum and the instrument's settings."
        )
    if not suspects:
        return (
            "No single part explains the measurement. Two or more are out of tolerance, as when "
            "parts are swapped: see which estimates are off."
        )
    claims = [
        f"{name} is about {format_quantity(float(f'{one.value:.2g}'), one.unit)}, "
        f"not {format_quantity(one.nominal, one.unit)}"
        for name, one in suspects.items()
    ]
    if len(claims) == 1:
        return f"{next(iter(suspects))} looks wrong. No other single part explains it: {claims[0]}."
    return (
        "A part is wrong, but the measurement cannot single it out. "
        f"Either {'; or '.join(claims)}. Measure these with a meter."
    )
