"""Searches a grid of values, with the same result however many workers run it.

Half of the budget covers the whole space as a Latin hypercube. The rest goes to a random local
search around the best point so far, in shrinking steps. The result is a good point, but need not be
the optimum.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

Point = tuple[int, ...]
"""The index of the chosen value of each setting."""

_POINTS_PER_ROUND = 8
_DRAWS_PER_ROUND = 400


def search_points(
    sizes: Sequence[int],
    budget: int,
    rank: Callable[[Sequence[Point]], Sequence[Any]],
    random: np.random.Generator,
) -> None:
    """Call `rank` on batches of points, up to `budget` in all. A lower rank is better."""
    if math.prod(sizes) <= budget:
        rank(list(product(*map(range, sizes))))
        return
    points = list(dict.fromkeys(latin_hypercube(sizes, math.ceil(budget / 2), random)))
    ranks = dict(zip(points, rank(points), strict=True))
    while (left := budget - len(ranks)) > 0:
        best = min(ranks, key=ranks.__getitem__)
        near = _around(best, sizes, reach=0.5 * left / budget, random=random)
        points = [point for point in dict.fromkeys(near) if point not in ranks][
            : min(_POINTS_PER_ROUND, left)
        ]
        if not points:
            return
        ranks |= zip(points, rank(points), strict=True)


def latin_hypercube(sizes: Sequence[int], count: int, random: np.random.Generator) -> list[Point]:
    """Return a Latin hypercube sample, which covers each setting's range evenly."""
    shares = [(random.permutation(count) + random.random(count)) / count for _ in sizes]
    columns = [(own * size).astype(int).tolist() for own, size in zip(shares, sizes, strict=True)]
    return list(zip(*columns, strict=True))


def _around(
    centre: Point, sizes: Sequence[int], *, reach: float, random: np.random.Generator
) -> Iterator[Point]:
    """Yield neighbours that differ in about two settings, by about `reach` of their ranges."""
    for _ in range(_DRAWS_PER_ROUND):
        moves = random.random(len(sizes)) < min(2 / len(sizes), 0.7)
        steps = random.normal(0, np.maximum(reach * np.array(sizes), 1.0)).round() * moves
        yield tuple(np.clip(centre + steps, 0, np.array(sizes) - 1).astype(int).tolist())
