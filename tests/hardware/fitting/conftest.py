import numpy as np
import pytest

PARTS = {"R1": 2.2e3, "R2": 7.4e3, "C1": 2.2e-6, "C2": 4.7e-6, "R3": 5e3, "R4": 500.0}


@pytest.fixture
def sallen_key():
    """The textbook transfer function of `oximeter-filter`, as a numerator and a denominator."""

    def polynomials(**changed):
        r1, r2, c1, c2, r3, r4 = (PARTS | changed).values()
        return np.array([1 + r3 / r4]), np.array([r1 * r2 * c1 * c2, (r1 + r2) * c1, 1])

    polynomials.parts = PARTS
    return polynomials
