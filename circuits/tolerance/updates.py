"""Many versions of one linear circuit, from one solution of it.

A changed part adds d · p pᵀ to the circuit's matrix, where p picks its voltage. By Sherman and
Morrison, the gains M between all such parts, the input and the output then become

    M - M[:, part] d / (1 + d M[part, part]) M[part, :]

which is exact for a change of any size. The divisor is zero only if that circuit resonates
without loss, so no pivoting is needed.
"""

import numpy as np
from numba import njit

from apnealab.circuits.nodal import ComplexArray
from apnealab.sim.signals import FloatArray

# Trials go side by side, so that the innermost loops vectorise and stay in the cache.
_TRIALS_AT_ONCE = 64


@njit(cache=True, nogil=True, error_model="numpy")
def changed_gains(nominal: ComplexArray, scales: ComplexArray, changes: FloatArray) -> FloatArray:
    """|gain| by trial and frequency, where d = scales[frequency, part] * changes[trial, part].

    nominal[frequency] is M, with the output as its last row and the input as its last column.
    """
    frequencies, size, _ = nominal.shape
    trials = len(changes)
    gains = np.empty((trials, frequencies))
    real, imag = np.empty((size, size, _TRIALS_AT_ONCE)), np.empty((size, size, _TRIALS_AT_ONCE))
    factor, weight = np.empty((2, _TRIALS_AT_ONCE)), np.empty((2, _TRIALS_AT_ONCE))
    for first in range(0, trials, _TRIALS_AT_ONCE):
        count = min(_TRIALS_AT_ONCE, trials - first)
        for frequency in range(frequencies):
            for row in range(size):
                for column in range(size):
                    entry = nominal[frequency, row, column]
                    for at in range(count):
                        real[row, column, at], imag[row, column, at] = entry.real, entry.imag
            for part in range(size - 1):
                for at in range(count):
                    change = scales[frequency, part] * changes[first + at, part]
                    divisor = 1 + change * complex(real[part, part, at], imag[part, part, at])
                    share = change * divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2))
                    factor[0, at], factor[1, at] = share.real, share.imag
                for row in range(part + 1, size):
                    for at in range(count):
                        x, y = real[row, part, at], imag[row, part, at]
                        weight[0, at] = x * factor[0, at] - y * factor[1, at]
                        weight[1, at] = x * factor[1, at] + y * factor[0, at]
                    for column in range(part + 1, size):
                        for at in range(count):
                            x, y = real[part, column, at], imag[part, column, at]
                            real[row, column, at] -= x * weight[0, at] - y * weight[1, at]
                            imag[row, column, at] -= x * weight[1, at] + y * weight[0, at]
            for at in range(count):
                gains[first + at, frequency] = np.sqrt(
                    real[-1, -1, at] ** 2 + imag[-1, -1, at] ** 2
                )
    return gains
