"""From the features of each minute to the log-odds of apnea: one hidden layer, then smoothing.

`benchmarks/fit_heart_rate.py` fits the weights.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from apnealab.sim.signals import FloatArray

WEIGHTS_FILE = "heart_rate_weights.npz"

NEIGHBOURS = 6
"""Minutes on either side over which the log-odds are smoothed, as apneas come in runs."""
_OFFSETS = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
_KERNEL = np.exp(-np.abs(_OFFSETS) / 2.0)


@cache
def fitted_weights() -> Mapping[str, FloatArray]:
    """Load the weights that come with the package."""
    with (files(__package__) / WEIGHTS_FILE).open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float64) for name in stored.files}


def log_odds(weights: Mapping[str, FloatArray], features: FloatArray) -> FloatArray:
    """Return the log-odds of apnea for each row of features, before smoothing."""
    scores = np.clip((features - weights["mean"]) / weights["spread"], -5, 5)
    # Unlike a matrix product, einsum rounds a row alike however many come with it.
    sums = np.einsum("mf,fh->mh", scores, weights["hidden"]) + weights["hidden_bias"]
    return np.asarray(
        (np.maximum(sums, 0) * weights["output"]).sum(axis=1) + weights["output_bias"]
    )


def smoothed(odds: FloatArray) -> FloatArray:
    """Return the weighted mean around each minute that has all its neighbours in `odds`.

    NaN stays NaN, and has no weight in its neighbours' means.
    """
    around = odds[np.arange(NEIGHBOURS, len(odds) - NEIGHBOURS)[:, None] + _OFFSETS]
    kernel = np.where(np.isnan(around[:, [NEIGHBOURS]]), np.nan, np.isfinite(around) * _KERNEL)
    return np.asarray((np.nan_to_num(around) * kernel).sum(axis=1) / kernel.sum(axis=1))
