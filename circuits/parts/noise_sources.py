"""Noise currents for ngspice's `.noise`, made from the thermal and flicker noise of 1 Ω."""

import math

from PySpice.Spice.Netlist import SubCircuit

from apnealab.sim.constants import ELEMENTARY_CHARGE_C, THERMAL_ENERGY_J


def noise_current() -> SubCircuit:
    """Return a noise current source with a power density of density² (1 + corner / f)."""
    model = SubCircuit("apnealab_noise", "source", "sink", density=0, corner=0)
    # Flicker noise needs a current. One ampere flows, and leaves the node `noise` at 0 V.
    model.V("bias", "bias", 0, 1)
    model.R("noise", "bias", "noise", "1 flicker")
    model.I("bias", "noise", 0, 1)
    model.model("flicker", "R", kf=f"{{{4 * THERMAL_ENERGY_J:.8g}*corner}}", af=1)
    gain = f"{{density*{1 / math.sqrt(4 * THERMAL_ENERGY_J):.8g}}}"
    model.VCCS("noise", "source", "sink", "noise", 0, gain)
    return model


def shot_current() -> SubCircuit:
    """Return a shot-noise source of 2 q I, where I is `dark` plus 1 A for each volt on `level`."""
    model = SubCircuit("apnealab_shot", "source", "sink", "level", dark=0)
    model.R("noise", "noise", 0, 1)
    ratio = 2 * ELEMENTARY_CHARGE_C / (4 * THERMAL_ENERGY_J)
    size = f"sqrt({ratio:.8g}*(abs(V(level))+{{dark}}+1e-30))"
    model.B("noise", "source", "sink", i=f"V(noise)*{size}")
    return model


def add_noise(
    model: SubCircuit, name: str, node: str, density: str, corner_hz: str | float = 0
) -> None:
    """Inject a noise current into a node. `density` and `corner_hz` are SPICE expressions."""
    model.X(name, "apnealab_noise", 0, node, density=f"{{{density}}}", corner=f"{{{corner_hz}}}")


def add_noiseless_resistor(model: SubCircuit, name: str, node: str, ohms: str | float) -> None:
    """Add a noiseless resistor to ground. It is part of the model's arithmetic, not the device."""
    model.R(name, node, 0, f"{ohms} noisy=0")
