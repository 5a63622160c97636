"""Least squares for three cases: all parts within tolerance, one of them wrong, or any."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from apnealab.hardware.fitting.experiment import Experiment
from apnealab.hardware.fitting.scatter import MODEL_ERROR, Scatter
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray

Mask = NDArray[np.bool_]

MAX_DEVIATION = math.log(1000)
"""A wrong part is sought from a thousandth of its value to a thousand times it."""

# Where the scan for a wrong part looks, in decades either side of nominal.
_SCANNED = math.log(10) * np.outer([-1, 1], [0.15, 0.33, 0.67, 1, 2, 2.9]).ravel()
_STEP = 1e-3  # of a deviation, for slopes
_MAX_STEPS = 30
_UNSEEN = 1e-3
"""An effect under this share of the strongest rests on the amplifiers' assumed figures."""


@dataclass(frozen=True)
class Candidate:
    """A board, and what it leaves of the measurement."""

    deviations: FloatArray
    residuals: FloatArray

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost / len(self.residuals))


class Search:
    """`within` is the closest board within tolerance, and `best` the closest of all.

    `alone` holds, by part, the closest board in which only that part is out of tolerance. It is
    empty if `within` will do.
    """

    def __init__(self, experiment: Experiment, accuracy: float) -> None:
        self.experiment, self._accuracy = experiment, accuracy
        self.tolerances = np.append(experiment.tolerances, max(accuracy, 1e-6))
        self.is_part = np.arange(len(self.tolerances)) < len(experiment.parts)
        self.alone: dict[int, Candidate] = {}
        self._search()
        if experiment.reweigh(self.best.deviations):
            self._search()

    @property
    def is_explained(self) -> bool:
        return self._will_do(self.within)

    @property
    def suspects(self) -> dict[int, Candidate]:
        """The parts of which each alone explains the measurement, likeliest first."""
        ranked = sorted(self.alone.items(), key=lambda item: item[1].cost)
        return {} if self.is_explained else {at: one for at, one in ranked if self._will_do(one)}

    def slopes(self, deviations: FloatArray) -> FloatArray:
        """A small matrix that weighs a change of the deviations as the residuals do.

        What only the amplifiers' imperfections would show is left out of it.
        """
        residuals = self.experiment.residuals
        steps = _STEP * np.eye(len(deviations))
        changes = [residuals(deviations + step) - residuals(deviations - step) for step in steps]
        _, sizes, directions = np.linalg.svd(np.column_stack(changes), full_matrices=False)
        seen = sizes > _UNSEEN * sizes.max()
        return np.asarray(sizes[seen, None] * directions[seen] / (2 * _STEP))

    def descend(
        self,
        start: FloatArray,
        free: Mask,
        *,
        pulls: FloatArray | None = None,
        towards: FloatArray | float = 0.0,
    ) -> Candidate:
        """The least cost near `start`. Parts that are not `free` stay within tolerance.

        `pulls` adds (pull · (deviation - towards))² to the cost. Without it, a faint pull picks
        the board nearest to nominal among those that fit alike.
        """
        moving = np.flatnonzero(self._seen | (free & (start != 0)))
        faint = MODEL_ERROR * math.sqrt(len(self.nominal.residuals)) / MAX_DEVIATION
        weights = np.full(len(start), faint) if pulls is None else pulls
        last: list[Candidate] = []

        def candidate(values: FloatArray) -> Candidate:
            deviations = start.copy()
            deviations[moving] = values
            if not (last and np.array_equal(last[0].deviations, deviations)):
                last[:] = [Candidate(deviations, self.experiment.residuals(deviations))]
            return last[0]

        def errors(values: FloatArray) -> FloatArray:
            tried = candidate(values)
            return np.append(tried.residuals, (weights * (tried.deviations - towards))[moving])

        def slopes(values: FloatArray) -> FloatArray:
            here, step = errors(values), _STEP / 100
            moved = [errors(values + move) - here for move in step * np.eye(len(values))]
            return np.column_stack(moved) / step

        low = np.where(free, -MAX_DEVIATION, np.log1p(-self.tolerances))[moving]
        high = np.where(free, MAX_DEVIATION, np.log1p(self.tolerances))[moving]
        found = least_squares(
            errors,
            np.clip(start[moving], low, high),
            slopes,
            (low, high),
            ftol=min(1e-3, 0.1 / len(self.nominal.residuals)),
            xtol=1e-5,
            gtol=None,
            max_nfev=_MAX_STEPS,
        )
        return candidate(found.x)

    def _search(self) -> None:
        zeros = self.experiment.nominal
        self.nominal = Candidate(zeros, self.experiment.residuals(zeros))
        slopes = self.slopes(zeros)
        if not slopes.size:
            raise InputError("No signal reaches the simulated output. Check the two nodes.")
        effects = np.linalg.norm(slopes, axis=0)
        self._seen, self._rank = effects > _UNSEEN * effects.max(), len(slopes)
        self.within = self.descend(zeros, np.zeros_like(self.is_part))
        self._keep_best(self.descend(self.within.deviations, self.is_part), self.within)
        if self.is_explained:
            return
        self.alone = {at: self._blame(at) for at in range(len(self.experiment.parts))}
        likeliest = min(self.alone.values(), key=lambda one: one.cost)
        self._keep_best(self.best, likeliest, self.descend(likeliest.deviations, self.is_part))

    def _blame(self, part: int) -> Candidate:
        """The cost has more than one valley, so the descent starts from the best of a scan."""
        free = np.arange(len(self.is_part)) == part
        starts = [free * deviation for deviation in _SCANNED]
        scan = [Candidate(start, self.experiment.residuals(start)) for start in starts]
        start = min(scan, key=lambda one: one.cost)
        if start.cost > 0.999 * self.nominal.cost:
            return self.descend(self.within.deviations, free) if self._seen[part] else self.within
        return self.descend(start.deviations, free)

    def _keep_best(self, *candidates: Candidate) -> None:
        self.best = min(candidates, key=lambda one: one.cost)
        self.scatter = Scatter.of(
            self.best.residuals,
            rank=self._rank,
            accuracy=self._accuracy,
            largest=self.experiment.largest_scatter,
        )

    def _will_do(self, candidate: Candidate) -> bool:
        is_close = candidate.cost - self.best.cost <= self.scatter.chance_cost
        return is_close and not self.scatter.is_misfit
