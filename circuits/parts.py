"""Macromodels written from datasheet figures. Each figure is a parameter that can be set.

An amplifier is a transconductance into one node, `pole`, with a resistor and a capacitor:

    dV/dt = 2π GBW (error - V / A),   lower rail + headroom <= V <= upper rail - headroom

Two limiters hold that node, not just the output, inside the swing, so it leaves a rail as soon
as the error reverses. Left out: noise, slew rate, input range, common-mode and supply
rejection, current limit and temperature.
"""

import math

from PySpice.Spice.Netlist import SubCircuit

_TRANSCONDUCTANCE_S = 1e-3
# Each volt of error pushes a limited output 0.1 mV past its limit.
_LIMITER_S = 1e4 * _TRANSCONDUCTANCE_S
# The AD620 data sheet's G = 1 + 49.4 kΩ / Rg comes from two such resistors.
_AD620_FEEDBACK_OHM = 24.7e3


def lm358() -> SubCircuit:
    return op_amp(
        "LM358",
        gain_bandwidth_hz=0.7e6,
        open_loop_gain=1e5,
        offset_v=3e-3,
        bias_a=20e-9,
        headroom_high_v=1.5,
        headroom_low_v=0.02,
        output_ohm=50,
    )


def op491() -> SubCircuit:
    return op_amp(
        "OP491",
        gain_bandwidth_hz=3e6,
        open_loop_gain=7e4,
        offset_v=700e-6,
        bias_a=30e-9,
        headroom_high_v=0.05,
        headroom_low_v=0.05,
        output_ohm=50,
    )


def op_amp(name: str, **figures: float) -> SubCircuit:
    """Pins: plus, minus, out, vcc, vee. The error is V(plus) + offset - V(minus)."""
    model = SubCircuit(name, "plus", "minus", "out", "vcc", "vee", **figures)
    _add_amplifier(model)
    return model


def ad620() -> SubCircuit:
    """Pins: plus, minus, rg1, rg2, ref, out, vcc, vee.

    The gain resistor between rg1 and rg2 completes a divider that feeds back
    (V - V(ref)) / G, so the bandwidth is GBW / G. That holds from G = 100 up; at low gain the
    real part is slower. The limits of its first stage are left out.
    """
    model = SubCircuit(
        "AD620",
        *("plus", "minus", "rg1", "rg2", "ref", "out", "vcc", "vee"),
        gain_bandwidth_hz=12e6,
        open_loop_gain=1e6,
        offset_v=50e-6,
        bias_a=-1e-9,
        headroom_high_v=1.2,
        headroom_low_v=1.2,
        output_ohm=1,
    )
    _add_amplifier(model)
    model.VCVS("divider", "top", 0, "pole", "ref", 1)
    model.R("upper", "top", "rg1", _AD620_FEEDBACK_OHM)
    model.R("lower", "rg2", 0, _AD620_FEEDBACK_OHM)
    model.VCCS("feedback", "pole", 0, "rg1", "rg2", _TRANSCONDUCTANCE_S)
    return model


def bpw24r() -> SubCircuit:
    """Pins: anode, cathode, light. The current fed into `light` is the photocurrent.

    It flows from cathode to anode, with the dark current, beside the junction's capacitance.
    Forward conduction is left out: the diode is taken to be at zero or reverse bias.
    """
    model = SubCircuit("BPW24R", "anode", "cathode", "light", dark_a=2e-9, junction_f=11e-12)
    model.V("light", "light", 0, 0)
    model.CCCS("photo", "cathode", "anode", "Vlight", 1)
    model.I("dark", "cathode", "anode", "{dark_a}")
    model.C("junction", "cathode", "anode", "{junction_f}")
    return model


def _add_amplifier(model: SubCircuit) -> None:
    siemens = _TRANSCONDUCTANCE_S
    model.I("plus", 0, "plus", "{bias_a}")
    model.I("minus", 0, "minus", "{bias_a}")
    model.I("offset", 0, "pole", f"{{{siemens}*offset_v}}")
    model.VCCS("error", 0, "pole", "plus", "minus", siemens)
    model.R("gain", "pole", 0, f"{{open_loop_gain/{siemens}}}")
    model.C("pole", "pole", 0, f"{{{siemens / math.tau:.10g}/gain_bandwidth_hz}}")
    model.B("high", "pole", 0, i=f"{_LIMITER_S}*uramp(V(pole,vcc)+{{headroom_high_v}})")
    model.B("low", 0, "pole", i=f"{_LIMITER_S}*uramp(V(vee,pole)+{{headroom_low_v}})")
    # The output buffer in Norton's form, which needs no node of its own.
    model.VCCS("output", 0, "out", "pole", 0, "{1/output_ohm}")
    model.R("output", "out", 0, "{output_ohm}")
