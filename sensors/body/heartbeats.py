"""The ground truth of each heartbeat: its ECG wave boundaries and its pulse."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

# Assumed, within the usual adult limits.
_PR_S, _P_S = 0.16, 0.1
_QRS_S, _ECTOPIC_QRS_S = 0.09, 0.15
R_PEAK_SHARE = 0.45
"""How far through the QRS complex its peak comes."""
T_PEAK_SHARE = 0.64
"""How far through the T wave its peak comes: it rises slowly and falls fast."""
_T_SHARE = 0.8  # of the time from the end of the QRS complex to the end of the T wave


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """A series of heartbeats, as arrays with one value for each beat.

    Times are in seconds from the start of the night.
    """

    r_s: FloatArray
    """When the R wave peaks."""
    rr_s: FloatArray
    """The interval since the beat before."""
    qt_s: FloatArray
    """The QT interval, from the start of the QRS complex to the end of the T wave."""
    ectopic: NDArray[np.bool_]
    """Whether it is a premature ventricular beat, which is wide and has no P wave."""
    stroke: FloatArray
    """The stroke volume, relative to a beat at rest."""
    transit_s: FloatArray
    """The pulse transit time, from the R peak to the foot of the pulse at the finger."""
    chest: FloatArray
    """Expansion of the rib cage, which rotates the heart's axis; a quiet breath spans 1."""
    constriction: FloatArray
    """Vasoconstriction of the skin by an arousal; 1 for a typical arousal."""
    dilation: FloatArray
    """Vasodilation of the skin by retained CO2, from 0 to 1."""

    def __len__(self) -> int:
        return len(self.r_s)

    def __repr__(self) -> str:
        return f"<Heartbeats: {len(self)}, of which {self.ectopic.sum()} ectopic>"

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Concatenate consecutive blocks of beats."""
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def between(self, start_s: float, end_s: float) -> Self:
        """Slice the series by time, without copying.

        Args:
            start_s: The start of the interval, inclusive.
            end_s: The end of the interval, exclusive.

        Returns:
            The beats whose R peak is in the interval.
        """
        first, stop = np.searchsorted(self.r_s, (start_s, end_s))
        return type(self)(*(getattr(self, field.name)[first:stop] for field in fields(self)))

    @property
    def p_start_s(self) -> FloatArray:
        """The onset of the P wave; NaN for an ectopic beat."""
        return np.where(self.ectopic, math.nan, self.qrs_start_s - _PR_S * self._conduction_scale)

    @property
    def p_end_s(self) -> FloatArray:
        """The end of the P wave; NaN for an ectopic beat."""
        return self.p_start_s + _P_S * self._conduction_scale

    @property
    def qrs_start_s(self) -> FloatArray:
        return self.r_s - R_PEAK_SHARE * self._qrs_s

    @property
    def qrs_end_s(self) -> FloatArray:
        return self.qrs_start_s + self._qrs_s

    @property
    def t_start_s(self) -> FloatArray:
        return self.t_end_s - self._t_s

    @property
    def t_peak_s(self) -> FloatArray:
        return self.t_end_s - (1 - T_PEAK_SHARE) * self._t_s

    @property
    def t_end_s(self) -> FloatArray:
        return self.qrs_start_s + self.qt_s

    @property
    def _conduction_scale(self) -> FloatArray:
        """The factor by which the P wave and the PR interval shorten at high rates."""
        return np.sqrt(np.sqrt(np.minimum(self.rr_s, 1)))

    @property
    def _qrs_s(self) -> FloatArray:
        return np.where(self.ectopic, _ECTOPIC_QRS_S, _QRS_S)

    @property
    def _t_s(self) -> FloatArray:
        return _T_SHARE * (self.qt_s - self._qrs_s)


def widened_qt_s(qt_s: FloatArray, ectopic: NDArray[np.bool_]) -> FloatArray:
    """Lengthen the QT of each ectopic beat by as much as its QRS complex is widened."""
    return qt_s + ectopic * (_ECTOPIC_QRS_S - _QRS_S)
