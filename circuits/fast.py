"""The fast engine: exact steps of a netlist's state-space model, one model for each region.

With the input a straight line between samples, z = [1, u, Δu, states] obeys dz/dt = M z, so a
step of any length is the product with exp(M t). The only errors are at a change of region: it is
placed to 1/256 of a sample, and one that begins and ends between two samples is missed.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from apnealab.circuits.board import Board, Reading
from apnealab.circuits.expressions import NeedsNgspice
from apnealab.circuits.gauges import Gauges
from apnealab.circuits.kernel import HALVINGS, UNKNOWN_REGION, advance
from apnealab.circuits.nodal import Region, flipped
from apnealab.circuits.simd import padded_rows
from apnealab.sim.signals import FloatArray

_LARGEST_TABLES_BYTES = 200_000_000
_MOST_GROWTH_PER_SAMPLE = 1e-5
_CACHE_LINE_BYTES = 64
_FORGOTTEN = 1e-14


class FastEngine:
    """Raises `NeedsNgspice` for a netlist that it cannot compile."""

    def __init__(self, board: Board, rate_hz: float) -> None:
        reading = Reading.of(board)
        self._equations = equations = reading.equations()
        self._step_s = 1 / rate_hz
        self._ports = len(board.inputs)
        self._probes = len(board.probes)
        self._states_at = 1 + 2 * self._ports
        self._columns = self._states_at + equations.state_count
        self._gauges = Gauges(reading)
        self._gauges_at = equations.state_count + self._probes
        watched = [*((node,) for node in board.probes), *self._gauges.pairs]
        self._readout = np.array([equations.voltage(*nodes) for nodes in watched])
        width = padded_rows(self._gauges_at + len(self._gauges.pairs))

        # Regions are compiled when first met: there are very many, and a night visits few.
        self._regions: dict[Region, int] = {}
        self._tables = _aligned_zeros(HALVINGS + 1, self._columns + 2, width)
        self._neighbours = np.empty((0, 2 * width), dtype=np.int64)
        self._visits = np.empty(0, dtype=np.int64)
        length = width + 8 * math.ceil(self._states_at / 8)
        self._vectors = _aligned_zeros(4, length, aligned_at=self._states_at)
        self._vectors[:, 0] = 1
        self._region: int | None = None
        linear = (False,) * len(equations.limiters)
        # The kernel's vectors are z in this basis.
        self._basis: FloatArray = np.eye(self._columns)
        self._inverse: FloatArray = np.eye(self._columns)
        whole_step = self._compile(linear)[0]
        basis, lasting = _lasting_first(whole_step[:, self._states_at :])
        self._basis[self._states_at :, self._states_at :] = basis
        self._inverse, self._lasting = (
            np.asarray(np.linalg.inv(self._basis)),
            self._states_at + lasting,
        )
        self._index_of(linear)
        equations.operating_point(equations.resting_inputs)

    def run(self, inputs: Sequence[FloatArray], noise: NDArray[np.float32]) -> FloatArray:
        """The probes, one row each, for the next samples of the ports.

        If it raises `NeedsNgspice`, the engine is left as it was before these samples.
        """
        region = self._settle(inputs) if self._region is None else self._region
        vectors, visits = self._vectors, self._visits.copy()
        start = vectors[0].copy()
        outputs = np.empty((self._probes, len(noise)))
        sample, most_flips = 0, 2 * len(self._equations.limiters) + 2
        while True:
            tables = self._tables, self._neighbours, self._visits
            sample, region, beside, bound = advance(
                *tables,
                vectors,
                tuple(inputs),
                noise,
                outputs,
                sample,
                region,
                most_flips,
                self._lasting,
            )
            if beside == UNKNOWN_REGION:
                vectors[0], self._region = vectors[sample % 2], region
                return outputs
            left = list(self._regions)[beside]
            _, limiter = self._gauges.bounds(left)[bound - 2 * self._gauges_at]
            try:
                index = self._index_of(flipped(left, limiter))
            except NeedsNgspice:
                vectors[0], self._visits = start, visits
                raise
            self._neighbours[beside, bound] = index

    def snapshot(self) -> tuple[FloatArray, dict[str, float]] | None:
        """The last inputs, and every voltage and current by ngspice's name; None at the start."""
        if self._region is None:
            return None
        vector = self._inverse @ self._vectors[0, : self._columns]
        vector[1 + self._ports : self._states_at] = 0
        model = self._equations.state_space(list(self._regions)[self._region])
        values = zip(self._equations.names, (model.unknowns @ vector).tolist(), strict=True)
        return vector[1 : 1 + self._ports], dict(values)

    def clipped_samples(self) -> dict[str, int]:
        """For each part with limiters, the samples so far at which one of them conducted."""
        owners = [limiter.owner for limiter in self._equations.limiters]
        counts = dict.fromkeys(owners, 0)
        for region, visits in zip(self._regions, self._visits, strict=False):
            for owner in {owners[index] for index in np.flatnonzero(region)}:
                counts[owner] += int(visits)
        return counts

    def _settle(self, inputs: Sequence[FloatArray]) -> int:
        levels = np.array([values[0] for values in inputs])
        region, unknowns = self._equations.operating_point(levels)
        self._vectors[0, 1 : 1 + self._ports] = levels
        self._vectors[0, self._states_at : self._columns] = self._equations.states(unknowns)
        self._vectors[0, : self._columns] = self._basis @ self._vectors[0, : self._columns]
        return self._index_of(region)

    def _index_of(self, region: Region) -> int:
        if region not in self._regions:
            used = len(self._regions) * (HALVINGS + 1)
            if used == len(self._tables):
                if 2 * self._tables.nbytes > _LARGEST_TABLES_BYTES:
                    raise NeedsNgspice("its amplifiers saturate in too many combinations")
                larger = _aligned_zeros(2 * used, *self._tables.shape[1:])
                larger[:used] = self._tables
                self._tables = larger
            steps = self._compile(region)
            tables = self._tables[used : used + len(steps)]
            tables[:, :-2, : steps.shape[1]] = steps.mT
            bounds_v = np.reshape([volts for volts, _ in self._gauges.bounds(region)], (-1, 2))
            tables[:, -2:] = [[-np.inf], [np.inf]]
            tables[:, -2:, self._gauges_at : steps.shape[1]] = bounds_v.T
            unknown = np.full((1, self._neighbours.shape[1]), UNKNOWN_REGION, dtype=np.int64)
            self._neighbours = np.vstack([self._neighbours, unknown])
            self._visits = np.append(self._visits, 0)
            self._regions[region] = len(self._regions)
        return self._regions[region]

    def _compile(self, region: Region) -> FloatArray:
        """For each length of step, the matrix from z to the next [states, probes, gauges]."""
        equations, ports, states_at = self._equations, self._ports, self._states_at
        model = equations.state_space(region)
        # Time is counted in samples from here on.
        changes = slice(1 + ports, states_at)
        per_sample = np.ones(self._columns)
        per_sample[changes] = 1 / self._step_s
        motion = np.zeros((self._columns, self._columns))
        motion[1 : 1 + ports, changes] = np.eye(ports)
        motion[states_at:] = model.derivatives * per_sample * self._step_s
        growth = np.linalg.eigvals(motion[states_at:, states_at:]).real.max(initial=0)
        if growth > _MOST_GROWTH_PER_SAMPLE:
            raise NeedsNgspice("it latches or oscillates, as with positive feedback")

        watched = self._readout @ model.unknowns * per_sample
        readout = np.vstack([self._basis[states_at:], watched])
        return np.asarray(readout @ _exponentials(motion) @ self._inverse)


def _lasting_first(effects: FloatArray) -> tuple[FloatArray, int]:
    """A basis for the states in which only so many of the first have any effect a sample later.

    An amplifier settles within a sample, and all that lasts of its state is a little charge on
    the slower capacitors. So its column of `effects` is a mix of theirs.
    """
    left = effects / np.maximum(np.abs(effects).max(axis=1, keepdims=True, initial=0), 1)
    count = effects.shape[1]
    basis, lasting = np.eye(count), []
    while left.size and np.abs(left).max() > _FORGOTTEN:
        row, state = np.unravel_index(np.abs(left).argmax(), left.shape)
        basis[state] = left[row] / left[row, state]
        left = left - np.outer(left[:, state], basis[state])
        lasting.append(state)
    return basis[[*lasting, *(at for at in range(count) if at not in lasting)]], len(lasting)


def _exponentials(matrix: FloatArray) -> FloatArray:
    """exp(matrix / 2**n) for n from 0 to HALVINGS.

    Time constants here span twelve decades. Squaring exp - I, where a library squares exp,
    keeps the slow ones from being rounded away against the identity.
    """
    size = np.abs(matrix).sum(axis=1).max()
    doublings = max(HALVINGS, math.ceil(math.log2(size)) + 12)
    small = matrix / 2.0**doublings
    identity = np.eye(len(matrix))
    changes = [small @ (identity + small @ (identity + small @ (identity + small / 4) / 3) / 2)]
    for _ in range(doublings):
        changes.append(2 * changes[-1] + changes[-1] @ changes[-1])
    return identity + np.array(changes[::-1][: HALVINGS + 1])


def _aligned_zeros(*shape: int, aligned_at: int = 0) -> FloatArray:
    """Zeros with element `aligned_at` at the start of a cache line, where SIMD is quickest."""
    size = math.prod(shape)
    spare = np.zeros(size + aligned_at + _CACHE_LINE_BYTES // 8)
    start = -spare[aligned_at:].ctypes.data % _CACHE_LINE_BYTES // 8
    return spare[start : start + size].reshape(shape)
