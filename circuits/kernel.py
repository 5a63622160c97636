"""The fast engine's inner loop: one matrix-vector product for each sample.

A vector is [1, inputs, change of the inputs over this sample, states, margins, probes], and
tables[region * (HALVINGS + 1) + n] gives its last three parts 1 / 2**n of a sample later.
A margin below zero means that a limiter is on the wrong side for the present region. That
sample is taken again in halves, quarters and so on, to find where the region changes.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from apnealab.circuits.simd import multiply
from apnealab.sim.signals import FloatArray

HALVINGS = 8
UNKNOWN_REGION = -1

_TICKS = 1 << HALVINGS
# Rounding must not flip a limiter that sits exactly on its corner.
_ROUNDING_V = 1e-11


@njit(cache=True, nogil=True)
def advance(
    tables: FloatArray,
    neighbours: NDArray[np.int64],
    visits: NDArray[np.int64],
    vectors: FloatArray,
    inputs: tuple[FloatArray, ...],
    outputs: FloatArray,
    sample: int,
    region: int,
) -> tuple[int, int, int, int]:
    """Fill `outputs` from `sample` on, and count the samples in each region in `visits`.

    Sample k starts from vectors[k % 2]; two more are scratch. neighbours[region, limiter] is the
    region with that limiter flipped. Returns the next sample and its region, and then the region
    and limiter of a neighbour that must be compiled first, or UNKNOWN_REGION at the end.
    """
    ports, limiters = len(inputs), neighbours.shape[1]
    states_at, margins_at = 1 + 2 * ports, tables.shape[1]
    probes, samples = outputs.shape
    # Unsigned indices spare Numba's test for negative ones.
    unsigned = np.uintp
    while True:
        whole_step, entered = region * (HALVINGS + 1), sample
        while sample < samples:
            now = sample & 1
            for port in range(ports):
                level = inputs[port][unsigned(sample)]
                vectors[now, 1 + ports + port] = level - vectors[now, 1 + port]
                vectors[now ^ 1, 1 + port] = level
            multiply(tables, whole_step, vectors, now, now ^ 1, states_at)
            row = margins_at
            while row < margins_at + limiters and vectors[now ^ 1, unsigned(row)] >= -_ROUNDING_V:
                row += 1
            if row < margins_at + limiters:
                break
            for probe in range(probes):
                outputs[probe, unsigned(sample)] = vectors[now ^ 1, unsigned(row + probe)]
            sample += 1
        visits[region] += sample - entered
        if sample == samples:
            return sample, region, UNKNOWN_REGION, 0

        # Part-steps use the scratch vectors, so that the sample can start over.
        source, target, trial = sample & 1, 2, region
        tick, halvings, flips, searching = 0, 1, 0, True
        while tick < _TICKS:
            multiply(tables, trial * (HALVINGS + 1) + halvings, vectors, source, target, states_at)
            wrong = 0
            while wrong < limiters and vectors[target, margins_at + wrong] >= -_ROUNDING_V:
                wrong += 1
            if wrong < limiters and halvings < HALVINGS:
                halvings, searching = halvings + 1, True
            elif wrong < limiters and flips < 2 * limiters + 2:
                if neighbours[trial, wrong] == UNKNOWN_REGION:
                    return sample, region, trial, wrong
                trial, flips, searching = neighbours[trial, wrong], flips + 1, False
            else:
                ticks = _TICKS >> halvings
                for port in range(1, 1 + ports):
                    change = vectors[source, ports + port]
                    vectors[target, port] = vectors[source, port] + change * ticks / _TICKS
                    vectors[target, ports + port] = change
                tick, source, target, flips = tick + ticks, target, target ^ 1, 0
                if searching:
                    halvings = min(halvings + 1, HALVINGS)
                # Past the change, take the longest step that ends on its own grid.
                while not searching and tick & (_TICKS >> halvings) == 0:
                    halvings -= 1
        for row in range(states_at, margins_at):
            vectors[~sample & 1, row] = vectors[source, row]
        for probe in range(probes):
            outputs[probe, sample] = vectors[source, margins_at + limiters + probe]
        visits[trial] += 1
        sample, region = sample + 1, trial
