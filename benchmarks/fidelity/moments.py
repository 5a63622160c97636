"""Measures how far the features of simulated beat intervals lie from those of real ones."""

import numpy as np

from .features import cycles, spectrum, time_domain

_SHRINKAGE = 0.1  # of the correlation matrix, which few people estimate


class Moments:
    """The means, spreads and correlations of every feature, in apnea minutes and in normal ones."""

    def __init__(self, nights):
        tables, labels = [], []
        for night in nights:
            rate = {"rate": night.windows(1).mean(axis=1)}
            features = spectrum(night) | time_domain(night) | cycles(night) | rate
            tables.append(np.column_stack(list(features.values())))
            labels.append(night.is_apnea)
        self.names = list(features)
        groups = [
            [table[is_apnea == kind] for table, is_apnea in zip(tables, labels, strict=True)]
            for kind in (True, False)
        ]
        pooled = [np.vstack(group) for group in groups]
        within = [np.vstack([t - t.mean(axis=0) for t in group if len(t)]) for group in groups]
        self.means = np.array([table.mean(axis=0) for table in pooled])
        self.spreads = np.array([table.std(axis=0) for table in pooled])
        self.spreads_within = np.array([table.std(axis=0) for table in within])
        self.correlations = np.array([np.corrcoef(table.T) for table in pooled])

    def errors_of(self, other):
        """Return the weighted differences of another's moments from these.

        Means are compared by Mahalanobis distance, so features that say the same count once. The
        contrast between apnea and normal minutes counts extra, since it depends least on who slept.
        """
        count = len(self.names)
        values, vectors = np.linalg.eigh(self.correlations.mean(axis=0))
        means = (other.means - self.means) / self.spreads.mean(axis=0)
        means = means @ vectors / np.sqrt(values + _SHRINKAGE)
        parts = (
            means,
            2 * (means[0] - means[1]),
            3 * np.log(other.spreads / self.spreads) / np.sqrt(count),
            2 * np.log(other.spreads_within / self.spreads_within) / np.sqrt(count),
            6 * (other.correlations - self.correlations) / count,
        )
        return np.concatenate([part.ravel() for part in parts])
