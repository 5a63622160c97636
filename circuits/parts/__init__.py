"""Macromodels written from datasheet values. Each value is a parameter that can be set."""

from collections.abc import Callable

from PySpice.Spice.Netlist import SubCircuit

from apnealab.circuits.parts.amplifiers import ad620, generic_op_amp, lm358, op491
from apnealab.circuits.parts.noise_sources import noise_current, shot_current
from apnealab.circuits.parts.transducers import body, bpw24r, electrode, led, thermocouple

MODELS: dict[str, Callable[[], SubCircuit]] = {
    "AD620": ad620,
    "LM358": lm358,
    "OP491": op491,
    "OPAMP": generic_op_amp,
    "BPW24R": bpw24r,
    "LED": led,
    "ELECTRODE": electrode,
    "BODY": body,
    "THERMOCOUPLE": thermocouple,
}
OP_AMPS = ("OP491", "LM358", "OPAMP")
NOISE_SOURCES: dict[str, Callable[[], SubCircuit]] = {
    "apnealab_noise": noise_current,
    "apnealab_shot": shot_current,
}
