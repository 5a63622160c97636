"""A small matrix-vector product in SIMD registers, for Numba kernels.

Numba does not vectorise so short a loop, so this one is written in LLVM's portable vector form.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROWS_AT_ONCE = 16

_loops: Any = cgutils


def _typed(_: Any, tables: Any, table: Any, vectors: Any, source: Any, target: Any, at: Any) -> Any:
    return types.void(tables, types.intp, vectors, types.intp, types.intp, types.intp), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    _, table, _, source, target, at = arguments
    tables, vectors = (
        context.make_array(signature.args[place])(context, builder, arguments[place])
        for place in (0, 2)
    )
    _, columns, rows = _loops.unpack_tuple(builder, tables.shape)
    _, length = _loops.unpack_tuple(builder, vectors.shape)
    index, lanes = rows.type, ir.VectorType(ir.DoubleType(), ROWS_AT_ONCE)
    first_lane = ir.VectorType(ir.IntType(32), ROWS_AT_ONCE)(None)

    def address(array: Any, line: Any, stride: Any, offset: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(line, stride), offset)])

    total = _loops.alloca_once(builder, lanes)
    with _loops.for_range_slice(builder, index(0), rows, index(ROWS_AT_ONCE)) as (row, _):
        builder.store(lanes(None), total)
        with _loops.for_range(builder, columns) as column:
            factor = builder.load(address(vectors, source, length, column.index))
            spread = builder.insert_element(lanes(None), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(spread, spread, first_lane)
            line = builder.add(builder.mul(table, columns), column.index)
            place = builder.bitcast(address(tables, line, rows, row), lanes.as_pointer())
            term = builder.fmul(builder.load(place, align=8), spread, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        result = address(vectors, target, length, builder.add(at, row))
        builder.store(builder.load(total), builder.bitcast(result, lanes.as_pointer()), align=8)


# multiply(tables, table, vectors, source, target, at), on C-ordered float64 arrays, does
#     vectors[target, at : at + rows] = vectors[source, :columns] @ tables[table]
# where tables[table] has shape (columns, rows), and rows is a multiple of ROWS_AT_ONCE.
multiply: Any = intrinsic(_typed)
