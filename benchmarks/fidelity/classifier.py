"""Classifies minutes as apnea or normal from the spectrum of the RR intervals."""

import numpy as np
from scipy import ndimage
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

_EDGES_HZ = (0.003, 0.01, 0.016, 0.025, 0.04, 0.07, 0.15, 0.4)
_CONTEXT_MINUTES = 9

MODELS = {
    "Logistic regression": lambda: make_pipeline(StandardScaler(), LogisticRegression(C=0.01)),
    "Boosted trees": lambda: HistGradientBoostingClassifier(
        max_depth=4, max_iter=150, early_stopping=False
    ),
}


def features(night):
    """Return each band's power and share over five minutes, and their running medians."""
    powers = night.band_powers(_EDGES_HZ)
    own = np.log(np.hstack((powers, powers / powers.sum(axis=1, keepdims=True))))
    return np.hstack((own, ndimage.median_filter(own, (_CONTEXT_MINUTES, 1))))


def accuracy(model, training, testing):
    """Train the model, and return the share of the test minutes that it labels correctly."""
    return MODELS[model]().fit(*_table(training)).score(*_table(testing))


def _table(nights):
    return np.vstack([features(night) for night in nights]), np.hstack([n.is_apnea for n in nights])
