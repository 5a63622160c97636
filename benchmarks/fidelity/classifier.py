"""Classifies minutes as apnea or normal from features of the RR intervals."""

import numpy as np
from scipy import ndimage
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .features import FEATURE_SETS

CONTEXT_MINUTES = 11


def _linear():
    return make_pipeline(StandardScaler(), LogisticRegression(solver="newton-cholesky"))


def _trees():
    return HistGradientBoostingClassifier(max_depth=4, max_iter=100, early_stopping=False)


MODELS = {  # the model, and whether it also sees the running mean of each feature
    "Linear": (_linear, False),
    "Linear, with context": (_linear, True),
    "Trees, with context": (_trees, True),
}


class Minutes:
    """The features and the label of every minute of some nights."""

    def __init__(self, nights, feature_set):
        own = [np.column_stack(list(FEATURE_SETS[feature_set](one).values())) for one in nights]
        self.own = np.vstack(own)
        self.context = np.vstack([ndimage.uniform_filter1d(t, CONTEXT_MINUTES, 0) for t in own])
        self.is_apnea = np.hstack([night.is_apnea for night in nights])

    def table(self, has_context):
        return np.hstack((self.own, self.context)) if has_context else self.own


def accuracies(model, training, *tests):
    """Train the model, and return the share of each test's minutes that it labels correctly."""
    make, has_context = MODELS[model]
    trained = make().fit(training.table(has_context), training.is_apnea)
    return [trained.score(test.table(has_context), test.is_apnea) for test in tests]
