"""The datasheet figures that the macromodels take, with their units and the range they allow."""

import math
from dataclasses import dataclass

from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity, parse_quantity


@dataclass(frozen=True)
class Figure:
    unit: str
    description: str
    least: float = -math.inf
    most: float = math.inf

    def read(self, given: object) -> float:
        """`given` as a number in this figure's unit and range."""
        value = parse_quantity(given, self.unit)
        if self.least <= value <= self.most:
            return value
        rule = f"between {self.least:g} and {self.most:g} {self.unit}".strip()
        if value <= 0 <= self.least:
            rule = "above zero" if self.least else "zero or more"
        raise InputError(f"It must be {rule}, not {format_quantity(value, self.unit)}.")


FIGURES = {
    "gain_bandwidth_hz": Figure("Hz", "Gain-bandwidth product", least=1e-3, most=1e11),
    "open_loop_gain": Figure("", "Open-loop gain at DC, in V/V", least=1e-3, most=1e12),
    "offset_v": Figure("V", "Input offset voltage", least=-100, most=100),
    "bias_a": Figure("A", "Bias current out of each input", least=-1, most=1),
    "headroom_high_v": Figure("V", "Gap from the highest output to the upper rail", 0, 100),
    "headroom_low_v": Figure("V", "Gap from the lowest output to the lower rail", 0, 100),
    "output_ohm": Figure("Ω", "Output resistance", least=1e-3, most=1e9),
    "dark_a": Figure("A", "Dark current", least=0, most=1),
    "junction_f": Figure("F", "Junction capacitance", least=1e-18, most=1),
}
