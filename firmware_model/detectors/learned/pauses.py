"""Makes an event of every clear pause, as the AASM rules do.

In clinic nights nearly all apneas desaturate, so the network doubts one that does not.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apnealab.sim.signals import FloatArray

_APNEA_SHARE = 0.1  # of the baseline
_PAUSE_S = 10
_STILL_S = _PAUSE_S - 3  # a size spans its own second and the three before


class ClearPauses:
    """Holds the sizes of the breaths until the network has judged their seconds."""

    def __init__(self) -> None:
        self._sizes = np.ones(_STILL_S - 1)

    def process(
        self, probabilities: FloatArray, sizes: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the probabilities with the pauses made certain, and the sizes in those seconds.

        Args:
            probabilities: The network's next rows.
            sizes: The next sizes as shares of the baseline, which run ahead of those rows.
        """
        count, known = len(probabilities), np.append(self._sizes, sizes)
        self._sizes = known[count:]
        is_still = np.append(known, np.ones(_PAUSE_S + 1)) < _APNEA_SHARE
        has_paused = sliding_window_view(is_still, _STILL_S).all(axis=1)
        in_pause = sliding_window_view(has_paused, _PAUSE_S)[:count].any(axis=1)
        event, dead = probabilities.T
        certain = np.column_stack([np.where(in_pause, 1 - dead, event), dead])
        return certain, known[_STILL_S - 1 :][:count]
