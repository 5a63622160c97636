"""A search over lists of values that is the same however many workers run it.

It spreads half its budget over the whole space as a Latin hypercube, and spends the rest around
the best so far, in ever smaller steps. It finds a good point, and does not prove it the best.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

Point = tuple[int, ...]
"""For each setting, which of its values."""

_ROUND = 8
_DRAWS_A_ROUND = 400


def search_points(
    sizes: Sequence[int],
    budget: int,
    rank: Callable[[Sequence[Point]], Sequence[Any]],
    random: np.random.Generator,
) -> None:
    """Call `rank` with up to `budget` points in all. The lower a rank, the better."""
    if math.prod(sizes) <= budget:
        rank(list(product(*map(range, sizes))))
        return
    points = list(dict.fromkeys(spread_points(sizes, math.ceil(budget / 2), random)))
    ranks = dict(zip(points, rank(points), strict=True))
    while (left := budget - len(ranks)) > 0:
        best = min(ranks, key=ranks.__getitem__)
        near = _around(best, sizes, reach=0.5 * left / budget, random=random)
        points = [point for point in dict.fromkeys(near) if point not in ranks][: min(_ROUND, left)]
        if not points:
            return
        ranks |= zip(points, rank(points), strict=True)


def spread_points(sizes: Sequence[int], count: int, random: np.random.Generator) -> list[Point]:
    """A Latin hypercube: each setting's range is covered evenly."""
    shares = [(random.permutation(count) + random.random(count)) / count for _ in sizes]
    columns = [(own * size).astype(int).tolist() for own, size in zip(shares, sizes, strict=True)]
    return list(zip(*columns, strict=True))


def _around(
    centre: Point, sizes: Sequence[int], *, reach: float, random: np.random.Generator
) -> Iterator[Point]:
    """Points that differ in about two settings each, by about `reach` of their ranges."""
    for _ in range(_DRAWS_A_ROUND):
        moves = random.random(len(sizes)) < min(2 / len(sizes), 0.7)
        steps = random.normal(0, np.maximum(reach * np.array(sizes), 1.0)).round() * moves
        yield tuple(np.clip(centre + steps, 0, np.array(sizes) - 1).astype(int).tolist())
