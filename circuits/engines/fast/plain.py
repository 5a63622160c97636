"""The kernel's matrix-vector product in plain loops, which need only Numba's public interface."""

from numba import njit

from apnealab.sim.signals import FloatArray


@njit(nogil=True)
def multiply(
    tables: FloatArray,
    table: int,
    used: int,
    vectors: FloatArray,
    source: int,
    target: int,
    at: int,
) -> bool:
    """Multiply the first `used` entries of one vector by a table, into another from `at` on.

    A table's last two lines are not part of its matrix, but the lower and the upper bounds of the
    result. Returns whether any of the result lies outside them.
    """
    out_of_bounds = False
    for row in range(tables.shape[2]):
        total = 0.0
        for column in range(used):
            total += vectors[source, column] * tables[table, column, row]
        vectors[target, at + row] = total
        if total < tables[table, -2, row] or total > tables[table, -1, row]:
            out_of_bounds = True
    return out_of_bounds
