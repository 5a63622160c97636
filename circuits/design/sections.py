"""The equations of each filter block, with an ideal amplifier.

Every section is H(s) = k s^n / (1 + a s + b s²). Resistors and capacitors come in the order in
which `TOPOLOGIES` lists their roles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apnealab.circuits.engines.nodal import ComplexArray
from apnealab.sim.signals import FloatArray


@dataclass(frozen=True)
class Section:
    """The target of one block: a in seconds, b in seconds², and the magnitude of k."""

    kind: str
    a: float
    b: float = 0.0
    k: float = 1.0

    @property
    def quality(self) -> float:
        """The quality factor Q; 0 for a first-order section."""
        return math.sqrt(self.b) / self.a if self.b else 0.0

    def response(self, s: ComplexArray) -> ComplexArray:
        """Return the ideal H(s)."""
        power = 1 if self.kind.endswith("bandpass") or self.kind == "rc-highpass" else 0
        power = 2 if self.kind.endswith("highpass") and self.b else power
        return np.asarray(self.k * s**power / (1 + self.a * s + self.b * s**2))

    def min_capacitor_ratio(self) -> float:
        """Return the smallest ratio of the second capacitor to the first that can give this Q."""
        factors = {"sallen-key-lowpass": 4, "multiple-feedback-lowpass": 8}
        return factors.get(self.kind, 0) * self.quality**2


def resistors(section: Section, capacitors: Sequence[float]) -> tuple[float, ...]:
    """Return the exact resistors for capacitors whose ratio is at least `min_capacitor_ratio`."""
    a, b, k = section.a, section.b, section.k
    first, second = capacitors[0], capacitors[min(1, len(capacitors) - 1)]
    root = math.sqrt(max(1 - section.min_capacitor_ratio() * first / second, 0))
    match section.kind:
        case "sallen-key-lowpass":
            return a * (1 - root) / (2 * first), a * (1 + root) / (2 * first)
        case "sallen-key-highpass" | "multiple-feedback-highpass":
            smaller = a / sum(capacitors)
            return smaller, b / (smaller * first * second)
        case "multiple-feedback-lowpass":
            feedback = a * (1 - root) / (2 * first)
            return feedback, feedback, b / (feedback * first * second)
        case "multiple-feedback-bandpass":
            parallel = a / (first + second)
            feedback = b / (parallel * first * second)
            series = first * feedback * parallel / k
            return series, 1 / (1 / parallel - 1 / series), feedback
    return (a / first,)


def responses(kind: str, ohms: FloatArray, farads: FloatArray, s: ComplexArray) -> ComplexArray:
    """Return H(s) without its sign, a row for each row of resistors and capacitors."""
    k, power, a, b = _coefficients(kind, list(ohms.T[..., None]), list(farads.T[..., None]))
    return np.asarray(k * s**power / (1 + a * s + b * s**2))


def _coefficients(kind: str, r: list[FloatArray], c: list[FloatArray]) -> tuple[Any, int, Any, Any]:
    """Return k, n, a and b of H(s) for these resistors and capacitors."""
    match kind:
        case "rc-lowpass":
            return 1, 0, r[0] * c[0], 0
        case "rc-highpass":
            return r[0] * c[0], 1, r[0] * c[0], 0
        case "sallen-key-lowpass":
            return 1, 0, c[0] * (r[0] + r[1]), r[0] * r[1] * c[0] * c[1]
        case "sallen-key-highpass":
            b = r[0] * r[1] * c[0] * c[1]
            return b, 2, r[0] * (c[0] + c[1]), b
        case "multiple-feedback-lowpass":
            a = c[0] * (r[1] + r[2] + r[1] * r[2] / r[0])
            return r[1] / r[0], 0, a, r[1] * r[2] * c[0] * c[1]
        case "multiple-feedback-highpass":
            shared = r[0] * r[1] * c[1]
            return shared * c[0], 2, r[0] * (c[0] + c[1] + c[2]), shared * c[2]
        case "multiple-feedback-bandpass":
            parallel = r[0] * r[1] / (r[0] + r[1])
            b = parallel * r[2] * c[0] * c[1]
            return c[0] * r[2] * parallel / r[0], 1, parallel * (c[0] + c[1]), b
        case "divider":
            return r[1] / (r[0] + r[1]), 0, 0, 0
    return 1 + r[0] / r[1], 0, 0, 0
