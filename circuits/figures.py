"""The datasheet figures that the macromodels take, with their units and the range they allow."""

import math
from dataclasses import dataclass

from apnealab.sim.errors import InputError
from apnealab.sim.parameters import SettingError
from apnealab.sim.quantities import format_quantity, parse_quantity

ELECTRON_C = 1.602176634e-19  # exact in the SI
BOLTZMANN_J_PER_K = 1.380649e-23  # exact in the SI
ROOM_K = 300.15  # the 27 °C that SPICE assumes
THERMAL_J = BOLTZMANN_J_PER_K * ROOM_K


@dataclass(frozen=True)
class Figure:
    unit: str
    description: str
    least: float = -math.inf
    most: float = math.inf

    def named(self, name: str, given: object) -> float:
        """As `read`, with `name` in the message of a bad value."""
        try:
            return self.read(given)
        except InputError as error:
            raise SettingError(name, str(error)) from None

    def read(self, given: object) -> float:
        """`given` as a number in this figure's unit and range."""
        value = parse_quantity(given, self.unit)
        if self.least <= value <= self.most:
            return value
        rule = f"between {self.least:g} and {self.most:g} {self.unit}".strip()
        if value <= 0 <= self.least:
            rule = "above zero" if self.least else "zero or more"
        raise InputError(f"It must be {rule}, not {format_quantity(value, self.unit)}.")


PART_VALUES = {
    "r": Figure("Ω", "Resistor", least=1e-6, most=1e15),
    "c": Figure("F", "Capacitor", least=1e-18, most=1e4),
    "l": Figure("H", "Inductor", least=1e-15, most=1e6),
    "v": Figure("V", "Voltage source", least=-1e6, most=1e6),
    "i": Figure("A", "Current source", least=-1e6, most=1e6),
    "e": Figure("", "Voltage gain"),
    "f": Figure("", "Current gain"),
    "g": Figure("S", "Transconductance"),
    "h": Figure("Ω", "Transresistance"),
}

FIGURES = {
    "gain_bandwidth_hz": Figure("Hz", "Gain-bandwidth product", least=1e-3, most=1e11),
    "open_loop_gain": Figure("", "Open-loop gain at DC, in V/V", least=1e-3, most=1e12),
    "offset_v": Figure("V", "Input offset voltage", least=-100, most=100),
    "bias_a": Figure("A", "Bias current out of each input", least=-1, most=1),
    "headroom_high_v": Figure("V", "Gap from the highest output to the upper rail", 0, 100),
    "headroom_low_v": Figure("V", "Gap from the lowest output to the lower rail", 0, 100),
    "output_ohm": Figure("Ω", "Output resistance", least=1e-3, most=1e9),
    "slew_v_per_s": Figure("V/s", "Slew rate", least=1e-3, most=1e12),
    "input_high_v": Figure("V", "Gap from the highest input to the upper rail", -100, 100),
    "input_low_v": Figure("V", "Gap from the lowest input to the lower rail", -100, 100),
    "cmrr_db": Figure("dB", "Common-mode rejection at DC (of an in-amp, at a gain of 1)", 20, 300),
    "cmrr_corner_hz": Figure(
        "Hz", "Corner of that rejection (of an in-amp, at a gain of 100)", 1, 1e11
    ),
    "noise_v_per_root_hz": Figure("V", "Input voltage noise in 1 Hz, above its corner", 0, 1),
    "noise_corner_hz": Figure("Hz", "Corner of the 1/f voltage noise", 0, 1e9),
    "noise_a_per_root_hz": Figure("A", "Input current noise in 1 Hz, above its corner", 0, 1),
    "current_noise_corner_hz": Figure("Hz", "Corner of the 1/f current noise", 0, 1e9),
    "output_noise_v_per_root_hz": Figure("V", "Noise of the output stage in 1 Hz", 0, 1),
    "resistance_ohm": Figure("Ω", "Resistance of the contact or wire", least=1e-3, most=1e12),
    "capacitance_f": Figure("F", "Capacitance of the contact", least=1e-15, most=1),
    "series_ohm": Figure("Ω", "Series resistance", least=1e-3, most=1e12),
    "half_cell_v": Figure("V", "Half-cell potential", least=-10, most=10),
    "coupling_f": Figure("F", "Capacitance from the common-mode source to the body", 1e-15, 1e-3),
    "forward_v": Figure("V", "Forward voltage at the test current", least=0.5, most=4),
    "test_a": Figure("A", "Test current of the forward voltage", least=1e-6, most=1),
    "transfer_ratio": Figure("", "Photocurrent for each ampere through the LED", 0, 1),
    "seebeck_v_per_k": Figure("V/K", "Seebeck coefficient", least=-1, most=1),
    "time_constant_s": Figure("s", "Time constant of the bead", least=1e-6, most=1e4),
    "cold_junction_c": Figure("°C", "Temperature of the cold junction", least=-273, most=2000),
    "dark_a": Figure("A", "Dark current", least=0, most=1),
    "junction_f": Figure("F", "Junction capacitance", least=1e-18, most=1),
}
