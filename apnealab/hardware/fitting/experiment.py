"""Defines the model that `compare` and `fit` optimize: a measurement and its board.

The parameters are *deviations*: the logarithm of each part's value over its nominal one, and last
the logarithm of the instrument's own gain.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apnealab.circuits.board import Board
from apnealab.circuits.tolerance.tolerances import read_tolerances
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray

MAX_PARTS = 40


@dataclass(frozen=True, eq=False)
class Curves:
    """The measured values, and those of the nominal and the closest board at the same points."""

    measured: FloatArray
    nominal: FloatArray
    closest: FloatArray


@dataclass(frozen=True, eq=False)
class Overlay:
    """The curves to plot: gain against Hz, or volts against seconds.

    The band holds 95 % of boards.
    """

    axis: FloatArray
    unit: str
    curves: Curves
    band_low: FloatArray
    band_high: FloatArray
    phase_deg: Curves | None = None
    lag_s: float | None = None
    offset_v: float | None = None


class Experiment(ABC):
    """A measurement, and the board whose parts are to be fitted to it."""

    kind: str
    engine: str
    max_scatter: float
    """Residuals above this RMS are never taken for noise."""

    def __init__(self, board: Board, tolerances: Mapping[str, float | str]) -> None:
        percents = read_tolerances(board, tolerances)
        if len(percents) > MAX_PARTS:
            raise InputError(
                f"{board.name} has {len(percents)} parts that vary, and at most {MAX_PARTS} can "
                "be fitted. Give the rest a tolerance of 0."
            )
        self.board = board
        self.parts = list(percents)
        self.tolerances = np.array(list(percents.values())) / 100
        self.remarks: list[str] = []

    @property
    def nominal(self) -> FloatArray:
        """The deviations of the nominal board, which are all zero."""
        return np.zeros(len(self.parts) + 1)

    def built_with(self, deviations: FloatArray) -> Board:
        """Return the board with its parts changed by these deviations."""
        pairs = zip(self.parts, np.exp(deviations[:-1]).tolist(), strict=True)
        return self.board.with_settings({part.owner: part.value * ratio for part, ratio in pairs})

    @abstractmethod
    def residuals(self, deviations: FloatArray) -> FloatArray:
        """Return measured minus simulated, as fractions of the signal with about equal variance."""

    def reweight(self, deviations: FloatArray) -> bool:
        """Estimate the weights again from a good fit, and return whether `residuals` changed."""
        return False

    @abstractmethod
    def overlay(self, closest: FloatArray) -> Overlay:
        """Return the curves to plot, given the deviations of the closest board."""
