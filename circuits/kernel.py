"""The fast engine's inner loop: one matrix-vector product for each sample.

The vector is [states, 1, inputs, change of the inputs over this sample, margins, probes]. A
margin below zero means that a limiter is on the wrong side for the present region. That sample
is then taken again in halves, quarters and so on, to find where the region changes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

HALVINGS = 6
UNKNOWN_REGION = -1

_LANES = 8
_ACCUMULATORS = 3
ROWS_AT_ONCE = _LANES * _ACCUMULATORS

_TICKS = 1 << HALVINGS
# Rounding must not flip a limiter that sits exactly on its corner.
_LEAST_MARGIN_V = -1e-11


@intrinsic  # type: ignore[untyped-decorator]
def _multiply(_: Any, tables: Any, table: Any, vectors: Any, source: Any, target: Any) -> Any:
    """vectors[target] = vectors[source, :columns] @ tables[table], in SIMD registers.

    Numba does not vectorise so small a product, and its scalar loop is several times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        matrices, rows = (
            context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 2)
        )
        _, columns, width = cgutils.unpack_tuple(builder, matrices.shape)
        index, lanes = width.type, ir.VectorType(ir.DoubleType(), _LANES)
        everywhere = ir.VectorType(ir.IntType(32), _LANES)(None)

        def row(start: Any, number: Any) -> Any:
            return builder.gep(start, [builder.mul(number, width)])

        def chunk(start: Any, first: Any, number: int) -> Any:
            offset = builder.add(first, index(number * _LANES))
            return builder.bitcast(builder.gep(start, [offset]), lanes.as_pointer())

        matrix = row(matrices.data, builder.mul(arguments[1], columns))
        factors, result = row(rows.data, arguments[3]), row(rows.data, arguments[4])
        sums = [cgutils.alloca_once(builder, lanes) for _ in range(_ACCUMULATORS)]
        with cgutils.for_range_slice(builder, index(0), width, index(ROWS_AT_ONCE)) as (first, _):
            for total in sums:
                builder.store(lanes(None), total)
            with cgutils.for_range(builder, columns) as column:
                factor = builder.load(builder.gep(factors, [column.index]))
                spread = builder.insert_element(lanes(None), factor, ir.IntType(32)(0))
                spread = builder.shuffle_vector(spread, spread, everywhere)
                for number, total in enumerate(sums):
                    weights = builder.load(chunk(row(matrix, column.index), first, number), align=8)
                    term = builder.fmul(weights, spread, flags=["contract"])
                    builder.store(
                        builder.fadd(builder.load(total), term, flags=["contract"]), total
                    )
            for number, total in enumerate(sums):
                builder.store(builder.load(total), chunk(result, first, number), align=8)

    return types.void(tables, types.intp, vectors, types.intp, types.intp), generate


@njit(cache=True, nogil=True)
def advance(
    tables: FloatArray,
    neighbours: NDArray[np.int64],
    visits: NDArray[np.int64],
    vectors: FloatArray,
    inputs: FloatArray,
    outputs: FloatArray,
    first: int,
    region: int,
) -> tuple[int, int, int, int]:
    """Fill `outputs` from sample `first` on. vectors[0] holds the state; three more are scratch.

    tables[region * (HALVINGS + 1) + n] steps by 1 / 2**n of a sample, and
    neighbours[region, limiter] is the region with that limiter flipped. Returns the next sample
    and its region, then the region and limiter of a neighbour that is needed but not compiled.
    """
    ports, samples = inputs.shape
    limiters = neighbours.shape[1]
    margins_at = tables.shape[1]
    changes_at = margins_at - ports
    inputs_at = changes_at - ports
    probes_at = margins_at + limiters
    now = 0
    sample, stuck_region, stuck_limiter = first, UNKNOWN_REGION, 0
    while sample < samples:
        for port in range(ports):
            level = vectors[now, np.uintp(inputs_at + port)]
            vectors[now, np.uintp(changes_at + port)] = inputs[port, np.uintp(sample)] - level

        source, target, trial = now, now ^ 1, region
        tick, halvings, flips, searching = 0, 0, 0, False
        while True:
            _multiply(tables, trial * (HALVINGS + 1) + halvings, vectors, source, target)
            wrong = 0
            while wrong < limiters and (
                vectors[np.uintp(target), np.uintp(margins_at + wrong)] >= _LEAST_MARGIN_V
            ):
                wrong += 1
            if wrong < limiters and halvings < HALVINGS:
                halvings += 1
                searching = True
            elif wrong < limiters and flips < 2 * limiters + 2:
                if neighbours[trial, wrong] == UNKNOWN_REGION:
                    stuck_region, stuck_limiter = trial, wrong
                    break
                trial = neighbours[trial, wrong]
                flips += 1
                searching = False
            else:
                tick += _TICKS >> halvings
                if tick == _TICKS:
                    break
                # Part-steps leave vectors[now] alone, so that the sample can start over.
                source, target, flips = target, 3 if target == 2 else 2, 0
                if searching:
                    halvings = min(halvings + 1, HALVINGS)
                while not searching and tick & (_TICKS >> halvings) == 0:
                    halvings -= 1
        if stuck_region != UNKNOWN_REGION:
            break

        now, region = now ^ 1, trial
        if target != now:
            for row in range(probes_at + len(outputs)):
                vectors[now, row] = vectors[target, row]
        for probe in range(len(outputs)):
            outputs[probe, np.uintp(sample)] = vectors[now, np.uintp(probes_at + probe)]
        visits[np.uintp(region)] += 1
        sample += 1
    for row in range(margins_at):
        vectors[0, row] = vectors[now, row]
    return sample, region, stuck_region, stuck_limiter
