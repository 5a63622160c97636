"""Fits by least squares for three cases: all parts in tolerance, one out of it, or any out."""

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
_STEP = 1e-3  # of a deviation, for finite differences
_MAX_STEPS = 30
_MIN_RELATIVE_EFFECT = 1e-3
"""An effect under this fraction of the strongest depends on assumed amplifier parameters."""


@dataclass(frozen=True)
class Candidate:
    """The deviations of one board, and its residuals."""

    deviations: FloatArray
    residuals: FloatArray

    @property
    def cost(self) -> float:
        """The sum of the squared residuals."""
        return float(self.residuals @ self.residuals)

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost / len(self.residuals))


class Search:
    """The least-squares fits of one experiment. The constructor runs them.

    Attributes:
        nominal: The board with nominal values.
        within: The closest board within tolerance.
        best: The closest board of all.
        alone: For each part's index, the closest board in which only that part is out of tolerance.
            It is empty if `within` explains the measurement.
        scatter: The noise, estimated from the residuals of `best`.
    """

    def __init__(self, experiment: Experiment, accuracy: float) -> None:
        self.experiment, self._accuracy = experiment, accuracy
        self.tolerances = np.append(experiment.tolerances, max(accuracy, 1e-6))
        self.is_part = np.arange(len(self.tolerances)) < len(experiment.parts)
        self.alone: dict[int, Candidate] = {}
        self._search()
        if experiment.reweight(self.best.deviations):
            self._search()

    @property
    def is_explained(self) -> bool:
        """Whether a board within tolerance fits as well as the noise allows."""
        return self._is_adequate(self.within)

    @property
    def suspects(self) -> dict[int, Candidate]:
        """The parts that would each explain the measurement alone, by index, likeliest first."""
        ranked = sorted(self.alone.items(), key=lambda item: item[1].cost)
        return (
            {} if self.is_explained else {at: one for at, one in ranked if self._is_adequate(one)}
        )

    def jacobian(self, deviations: FloatArray) -> FloatArray:
        """Return the Jacobian of the residuals, reduced by a truncated SVD.

        The small matrix weighs a change of the deviations as the full one does. Directions that
        only the amplifiers' imperfections would show are left out.
        """
        residuals = self.experiment.residuals
        steps = _STEP * np.eye(len(deviations))
        changes = [residuals(deviations + step) - residuals(deviations - step) for step in steps]
        _, sizes, directions = np.linalg.svd(np.column_stack(changes), full_matrices=False)
        seen = sizes > _MIN_RELATIVE_EFFECT * sizes.max()
        return np.asarray(sizes[seen, None] * directions[seen] / (2 * _STEP))

    def minimize(
        self,
        start: FloatArray,
        free: Mask,
        *,
        penalties: FloatArray | None = None,
        towards: FloatArray | float = 0.0,
    ) -> Candidate:
        """Minimize the cost from `start`. Parts that are not `free` stay within tolerance.

        `penalties` adds (penalty · (deviation - towards))² to the cost. Without it, weak ridge
        regularization picks the board nearest to nominal among those that fit alike.
        """
        moving = np.flatnonzero(self._seen | (free & (start != 0)))
        faint = MODEL_ERROR * math.sqrt(len(self.nominal.residuals)) / MAX_DEVIATION
        weights = np.full(len(start), faint) if penalties is None else penalties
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

        def jacobian(values: FloatArray) -> FloatArray:
            here, step = errors(values), _STEP / 100
            moved = [errors(values + move) - here for move in step * np.eye(len(values))]
            return np.column_stack(moved) / step

        low = np.where(free, -MAX_DEVIATION, np.log1p(-self.tolerances))[moving]
        high = np.where(free, MAX_DEVIATION, np.log1p(self.tolerances))[moving]
        found = least_squares(
            errors,
            np.clip(start[moving], low, high),
            jacobian,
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
        jacobian = self.jacobian(zeros)
        if not jacobian.size:
            raise InputError("No signal reaches the simulated output. Check the two nodes.")
        effects = np.linalg.norm(jacobian, axis=0)
        self._seen, self._rank = effects > _MIN_RELATIVE_EFFECT * effects.max(), len(jacobian)
        self.within = self.minimize(zeros, np.zeros_like(self.is_part))
        self._keep_best(self.minimize(self.within.deviations, self.is_part), self.within)
        if self.is_explained:
            return
        self.alone = {at: self._fit_one_part(at) for at in range(len(self.experiment.parts))}
        likeliest = min(self.alone.values(), key=lambda one: one.cost)
        self._keep_best(self.best, likeliest, self.minimize(likeliest.deviations, self.is_part))

    def _fit_one_part(self, part: int) -> Candidate:
        """Fit with one part free. The cost has local minima, so a scan picks the start."""
        free = np.arange(len(self.is_part)) == part
        starts = [free * deviation for deviation in _SCANNED]
        scan = [Candidate(start, self.experiment.residuals(start)) for start in starts]
        start = min(scan, key=lambda one: one.cost)
        if start.cost > 0.999 * self.nominal.cost:
            return self.minimize(self.within.deviations, free) if self._seen[part] else self.within
        return self.minimize(start.deviations, free)

    def _keep_best(self, *candidates: Candidate) -> None:
        """Keep the candidate of least cost as `best`, and estimate the noise from it."""
        self.best = min(candidates, key=lambda one: one.cost)
        self.scatter = Scatter.of(
            self.best.residuals,
            rank=self._rank,
            accuracy=self._accuracy,
            max_rms=self.experiment.max_scatter,
        )

    def _is_adequate(self, candidate: Candidate) -> bool:
        """Return whether the candidate is as good as the best, up to chance."""
        is_close = candidate.cost - self.best.cost <= self.scatter.critical_cost
        return is_close and not self.scatter.is_misfit
