"""Factor a filter into a cascade of first-order and second-order sections."""

import math
from dataclasses import replace

import numpy as np

from apnealab.circuits.design.sections import Section

FAMILIES = ("bessel", "butterworth", "chebyshev")

# A multiple-feedback band-pass can give 2 Q² at its centre, with an infinite resistor.
_MAX_GAIN_PER_Q_SQUARED = 1.8


def plan_sections(
    band: str, family: str, order: int, edges_hz: list[float], ripple_db: float, topology: str
) -> tuple[list[Section], float]:
    """Return the sections and the gain that is left to add.

    The lowest Q comes first, so that no section overloads the next.
    """
    poles, gain = _prototype(family, order, ripple_db)
    radians = [math.tau * hertz for hertz in edges_hz]
    if band == "bandpass":
        centre, width = math.sqrt(radians[0] * radians[1]), radians[1] - radians[0]
        sections = [each for pole in poles for each in _band(pole, centre, width, topology)]
        gain /= abs(math.prod(each.response(np.array([1j * centre]))[0] for each in sections))
    else:
        moved = (pole * radians[0] if band == "lowpass" else radians[0] / pole for pole in poles)
        sections = [_section(band, topology, pole) for pole in moved]
    return sorted(sections, key=lambda section: section.quality), gain


def _prototype(family: str, order: int, ripple_db: float) -> tuple[list[complex], float]:
    """Return the poles, one of each conjugate pair, and DC gain of the low-pass at 1 rad/s."""
    angles = np.pi * (2 * np.arange(order) + 1) / (2 * order)
    poles, gain = -np.sin(angles) + 1j * np.cos(angles), 1.0
    if family == "chebyshev":
        spread = math.asinh(1 / math.sqrt(10 ** (ripple_db / 10) - 1)) / order
        poles = math.sinh(spread) * poles.real + 1j * math.cosh(spread) * poles.imag
        gain = 1.0 if order % 2 else 10 ** (-ripple_db / 20)
    elif family == "bessel":
        poles = _bessel_poles(order)
    real = [complex(pole.real) for pole in poles if abs(pole.imag) < 1e-9]
    return real + [complex(pole) for pole in poles if pole.imag >= 1e-9], gain


def _bessel_poles(order: int) -> np.ndarray:
    """Return the roots of the reverse Bessel polynomial, scaled to put -3 dB at 1 rad/s."""
    factorial = math.factorial
    terms = [
        factorial(order + k) / (factorial(order - k) * factorial(k) * 2**k)
        for k in range(order + 1)
    ]
    poles = np.roots(terms)
    low, high = 0.5, 5.0
    for _ in range(60):
        middle = (low + high) / 2
        passes = np.prod(np.abs(poles / (1j * middle - poles))) > math.sqrt(0.5)
        low, high = (middle, high) if passes else (low, middle)
    return np.asarray(poles / low)


def _section(band: str, topology: str, pole: complex) -> Section:
    """Return the low-pass or high-pass section for one real pole or one conjugate pair."""
    if pole.imag == 0:
        a = -1 / pole.real
        return Section(f"rc-{band}", a, 0, a if band == "highpass" else 1)
    b = 1 / abs(pole) ** 2
    return Section(f"{topology}-{band}", -2 * pole.real * b, b, b if band == "highpass" else 1)


def _band(pole: complex, centre: float, width: float, topology: str) -> list[Section]:
    """Apply the low-pass to band-pass transformation to one pole of the prototype.

    A narrow band gives band-pass sections, and a wide one a high-pass and a low-pass.
    """
    lower, upper = sorted(map(complex, np.roots([1, -pole * width, centre**2])), key=abs)
    if pole.imag == 0:
        if -pole.real * width >= 2 * centre:
            lower, upper = complex(lower.real), complex(upper.real)
            return [_section("highpass", topology, lower), _section("lowpass", topology, upper)]
        only = _resonator(-pole.real * width / centre**2, 1 / centre**2, centre)
        return [replace(only, k=min(only.k, _max_k(only)))]
    pair = [_resonator(-2 * p.real / abs(p) ** 2, 1 / abs(p) ** 2, centre) for p in (lower, upper)]
    if all(section.k <= _max_k(section) for section in pair):
        return pair
    return [_section("highpass", topology, lower), _section("lowpass", topology, upper)]


def _resonator(a: float, b: float, centre: float) -> Section:
    """Return a band-pass section with a gain of one at the centre of the whole filter."""
    k = abs(1 + 1j * a * centre - b * centre**2) / centre
    return Section("multiple-feedback-bandpass", a, b, k)


def _max_k(section: Section) -> float:
    """Return the largest k that a multiple-feedback band-pass of this Q is allowed."""
    return _MAX_GAIN_PER_Q_SQUARED * section.quality**2 * section.a
