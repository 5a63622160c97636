"""Finds the simple products of parts that are identifiable when the parts themselves are not.

In logarithms a product is a weighted sum, so its uncertainty follows from the parts' covariance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from apnealab.circuits.netlist.network import Element
from apnealab.sim.signals import FloatArray

UNKNOWN_SIGMA = 3.0
"""The prior standard deviation of the logarithm of a part about which nothing is assumed."""

_IDENTIFIABLE_SIGMA = 0.12  # anything that is known to about 25 % counts as identifiable
_MAX_FACTORS = 4
_MAX_PARTS_IN_A_GROUP = 16
_MIN_COUPLING = 0.15  # how far one part must move to make up for a change of another
_UNSEEN_SHARE = 0.99  # of the variance, left after the measurement
_MIN_INDEPENDENCE = 0.3  # how far a product's weights must be from any mix of those chosen before

Factor = tuple[tuple[int, ...], int]
"""The parts that are summed, and the power of their sum."""


@dataclass(frozen=True)
class Product:
    """A product or ratio of parts, in which a factor may be a sum of parts."""

    factors: tuple[Factor, ...]

    def name(self, parts: Sequence[Element]) -> str:
        """Return its formula, such as `R1*C1`, `R3/R4` or `(R1+R2)*C1`."""
        text = ""
        for terms, power in sorted(self.factors, key=lambda factor: -factor[1]):
            summed = "+".join(parts[at].owner for at in terms)
            is_inner = len(terms) > 1 and len(self.factors) > 1
            text += ("*" if power > 0 else "/") + (f"({summed})" if is_inner else summed)
        return text[1:]

    def unit(self, parts: Sequence[Element]) -> str:
        """Return its unit, which is always a power of ohms times a power of seconds."""
        powers = {"r": (1, 0), "c": (-1, 1), "l": (1, 1)}
        ohms, seconds = (
            sum(powers[parts[terms[0]].kind][at] * power for terms, power in self.factors)
            for at in (0, 1)
        )
        named = {(-1, 1): "F", (1, 1): "H", (0, 2): "s²", (2, 0): "Ω²"}
        spelled = (
            symbol if power == 1 else f"{symbol}^{power}"
            for symbol, power in (("Ω", ohms), ("s", seconds))
            if power
        )
        return named.get((ohms, seconds), " ".join(spelled))

    def value(self, values: FloatArray) -> float:
        """Return its value, given the value of every part."""
        return math.prod(float(values[list(terms)].sum()) ** power for terms, power in self.factors)

    def weights(self, values: FloatArray) -> FloatArray:
        """Return the gradient of its logarithm with respect to the logarithm of each part."""
        weights = np.zeros(len(values))
        for terms, power in self.factors:
            weights[list(terms)] = power * values[list(terms)] / values[list(terms)].sum()
        return weights


def is_identifiable(covariance: FloatArray) -> NDArray[np.bool_]:
    """Return a mask of the parts that the measurement determines to about 25 %."""
    return np.asarray(np.diag(covariance) < _IDENTIFIABLE_SIGMA**2)


def is_unseen(covariance: FloatArray) -> NDArray[np.bool_]:
    """Return a mask of the parts whose variance the measurement hardly reduces."""
    return np.asarray(np.diag(covariance) > _UNSEEN_SHARE * UNKNOWN_SIGMA**2)


def confused_groups(covariance: FloatArray) -> list[list[int]]:
    """Return the groups of parts that affect the measurement but can compensate for each other."""
    variances = np.diag(covariance)
    loose = np.flatnonzero(~(is_identifiable(covariance) | is_unseen(covariance)))
    follows = np.abs(covariance) / np.minimum.outer(variances, variances)
    count, labels = connected_components(follows[np.ix_(loose, loose)] > _MIN_COUPLING)
    groups = [loose[labels == label].tolist() for label in range(count)]
    return [group for group in groups if len(group) > 1]


def identifiable_products(
    group: Sequence[int], parts: Sequence[Element], values: FloatArray, covariance: FloatArray
) -> list[Product]:
    """Return the simplest independent products of a group's parts that are identifiable."""
    best_seen = sorted(group, key=lambda at: covariance[at, at])[:_MAX_PARTS_IN_A_GROUP]
    candidates = list(_products(sorted(best_seen), parts))
    weights = np.array([candidate.weights(values) for candidate in candidates])
    variances = np.einsum("ij,jk,ik->i", weights, covariance, weights)
    chosen: list[int] = []
    for at in sorted(
        np.flatnonzero(variances < _IDENTIFIABLE_SIGMA**2).tolist(),
        key=lambda at: (np.count_nonzero(weights[at]), variances[at]),
    ):
        earlier = weights[chosen].T
        if (
            np.linalg.norm(weights[at] - earlier @ np.linalg.pinv(earlier) @ weights[at])
            > _MIN_INDEPENDENCE
        ):
            chosen.append(at)
    return [candidates[at] for at in chosen]


def _products(group: Sequence[int], parts: Sequence[Element]) -> Iterator[Product]:
    """Yield products and ratios of up to four parts, and sums of two, alone or with a third."""
    for count in range(2, _MAX_FACTORS + 1):
        for chosen in combinations(group, count):
            for powers in product((1, -1), repeat=count - 1):
                yield Product(tuple(zip(((at,) for at in chosen), (1, *powers), strict=True)))
    for pair in combinations(group, 2):
        if parts[pair[0]].kind == parts[pair[1]].kind:
            yield Product(((pair, 1),))
            for other, power in product(set(group) - set(pair), (1, -1)):
                yield Product(((pair, 1), ((other,), power)))
