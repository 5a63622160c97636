"""Estimates a board's real part values, with confidence intervals, from a finished search."""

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
    identifiable_products,
    is_identifiable,
    is_unseen,
)
from apnealab.hardware.fitting.search import MAX_DEVIATION, Mask, Search
from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray


@dataclass(frozen=True)
class Estimate:
    """An estimated value in SI units, with an approximate 95 % confidence interval.

    Attributes:
        nominal: The value in the netlist.
        value: The estimate.
        low: The lower end of the interval.
        high: The upper end of the interval.
        unit: The unit of all four.
        basis: `measured` if the measurement alone determines it, `tolerance` if it holds only while
            the parts that are not suspected are within tolerance, or else `unknown`.
    """

    nominal: float
    value: float
    low: float
    high: float
    unit: str
    basis: str


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The estimates of a board's parts from one measurement."""

    verdict: str
    """The conclusion in words."""
    parts: Mapping[str, Estimate]
    """The estimate of each part, by name."""
    products: Mapping[str, Estimate]
    """The combinations of confused parts that the measurement does determine, such as `R1*C1`."""
    confused: tuple[tuple[str, ...], ...]
    """Groups of parts that the measurement cannot tell apart."""
    unseen: tuple[str, ...]
    """Parts that hardly affect the measurement, and so could be wrong unnoticed."""
    suspects: Mapping[str, Estimate]
    """Each part that alone would explain the measurement, with the value it would then have."""
    comparison: ComparisonResult
    """The comparison of the same measurement, with the fitted board as its closest curve."""

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}>"

    @property
    def wrong_part(self) -> str | None:
        """The only suspect; None if there is none, or more than one."""
        return next(iter(self.suspects)) if len(self.suspects) == 1 else None

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, which `apnealab fit --json` prints."""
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
class _Posterior:
    """A Gaussian approximation of the posterior distribution of the deviations."""

    deviations: FloatArray
    covariance: FloatArray


def fit_of(search: Search) -> FitResult:
    """Estimate the parts and their identifiable products from a finished search."""
    names = [part.owner for part in search.experiment.parts]
    places = np.arange(len(search.is_part))
    if_wrong = {
        at: _posterior(search, candidate.deviations, places == at)
        for at, candidate in search.suspects.items()
    }
    if search.is_explained:
        posteriors = [_posterior(search, search.within.deviations, np.zeros_like(search.is_part))]
    elif if_wrong:
        posteriors = list(if_wrong.values())
    else:
        posteriors = [_posterior(search, search.best.deviations, search.is_part)]
    likeliest = posteriors[0].deviations
    # What the measurement shows with no help from the tolerances.
    unaided = _posterior(search, likeliest, search.is_part, towards=likeliest * search.is_part)
    covariance = unaided.covariance[:-1, :-1]
    basis = "tolerance" if search.is_explained or if_wrong else "unknown"
    parts = {
        names[at]: _part_estimate(search, unaided, at, "measured")
        if fixed
        else _widest([_part_estimate(search, posterior, at, basis) for posterior in posteriors])
        for at, fixed in enumerate(is_identifiable(covariance))
    }
    suspects = {
        names[at]: _part_estimate(search, posterior, at, parts[names[at]].basis)
        for at, posterior in if_wrong.items()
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
    """Return the first estimate, with an interval that covers those of all."""
    low, high = min(one.low for one in estimates), max(one.high for one in estimates)
    return replace(estimates[0], low=low, high=high)


def _product_estimates(
    search: Search, posterior: _Posterior, groups: Sequence[Sequence[int]]
) -> dict[str, Estimate]:
    """Estimate the identifiable products within each group of confused parts."""
    parts, covariance = search.experiment.parts, posterior.covariance[:-1, :-1]
    nominal = np.array([part.value for part in parts])
    values = nominal * np.exp(posterior.deviations[:-1])
    estimates = {}
    for group in groups:
        for product in identifiable_products(group, parts, values, covariance):
            weights, value = product.weights(values), product.value(values)
            factor = math.exp(search.scatter.sigmas_95 * math.sqrt(weights @ covariance @ weights))
            ends, unit = (value / factor, value * factor), product.unit(parts)
            estimate = Estimate(product.value(nominal), value, *ends, unit, "measured")
            estimates[product.name(parts)] = estimate
    return estimates


def _posterior(
    search: Search, start: FloatArray, free: Mask, *, towards: FloatArray | float = 0.0
) -> _Posterior:
    """Combine the measurement with a prior: the tolerance of each part that is not `free`."""
    sigmas = np.where(free, UNKNOWN_SIGMA, search.tolerances / math.sqrt(3))
    penalties = math.sqrt(search.scatter.variance) / sigmas
    found = search.minimize(
        start, np.ones_like(free), penalties=penalties, towards=towards
    ).deviations
    jacobian = search.jacobian(found) / penalties
    shrunk = np.linalg.inv(np.eye(len(sigmas)) + jacobian.T @ jacobian)
    return _Posterior(found, shrunk * np.outer(sigmas, sigmas))


def _part_estimate(search: Search, posterior: _Posterior, at: int, basis: str) -> Estimate:
    """Return the estimate of the part at index `at`. A trusted part's stays within tolerance."""
    part, deviation = search.experiment.parts[at], posterior.deviations[at]
    half = search.scatter.sigmas_95 * math.sqrt(posterior.covariance[at, at])
    ends = np.clip([deviation - half, deviation + half], -MAX_DEVIATION, MAX_DEVIATION)
    within = np.log1p(np.array([-1, 1]) * search.tolerances[at])
    is_trusted = basis == "tolerance" and posterior.covariance[at, at] <= search.tolerances[at] ** 2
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
