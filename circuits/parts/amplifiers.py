"""Op-amps and the AD620.

An amplifier sums its error on one node, and integrates it on another, `pole`:

    error = V(plus) - V(minus) + offset + noise + V(common) (1 + s / 2π corner) / CMRR
    dV/dt = 2π GBW (error - V / A),   lower rail + headroom <= V <= upper rail - headroom

Limiters hold the error to what the slew rate allows, and the pole itself inside the swing, so
it leaves a rail as soon as the error reverses. An input outside its range counts as being at
the edge of it. Left out: supply rejection and current, current limit, input capacitance, phase
reversal and temperature.
"""

import math

from PySpice.Spice.Netlist import SubCircuit

from apnealab.circuits.parts.noise_sources import add_noise, add_noiseless_resistor

# The AD620 data sheet's G = 1 + 49.4 kΩ / Rg comes from two such resistors.
AD620_FEEDBACK_OHM = 24.7e3

_TRANSCONDUCTANCE_S = 1e-3
# Each volt of error pushes a limited output 0.1 mV past its limit.
_LIMITER_S = 1e4 * _TRANSCONDUCTANCE_S
_COMMON_MODE_GAIN = f"exp({-math.log(10) / 20:.10g}*cmrr_db)"
# The AD620's corner is given at this gain. At a tenth of it, the corner is ten times higher.
_AD620_CORNER_GAIN = 100


def lm358() -> SubCircuit:
    """Return the macromodel of the LM358, whose output stops 1.5 V below the upper rail."""
    return _op_amp(
        "LM358",
        gain_bandwidth_hz=0.7e6,
        open_loop_gain=1e5,
        slew_v_per_s=0.3e6,
        offset_v=3e-3,
        bias_a=20e-9,
        input_high_v=1.5,
        input_low_v=0,
        headroom_high_v=1.5,
        headroom_low_v=0.02,
        output_ohm=50,
        cmrr_db=80,
        cmrr_corner_hz=10e3,
        noise_v_per_root_hz=40e-9,
        noise_corner_hz=10,
        noise_a_per_root_hz=80e-15,
        current_noise_corner_hz=100,
    )


def op491() -> SubCircuit:
    """Return the macromodel of the rail-to-rail OP491."""
    return _op_amp(
        "OP491",
        gain_bandwidth_hz=3e6,
        open_loop_gain=7e4,
        slew_v_per_s=0.5e6,
        offset_v=700e-6,
        bias_a=30e-9,
        input_high_v=0,
        input_low_v=0,
        headroom_high_v=0.05,
        headroom_low_v=0.05,
        output_ohm=50,
        cmrr_db=90,
        cmrr_corner_hz=10e3,
        noise_v_per_root_hz=35e-9,
        noise_corner_hz=10,
        noise_a_per_root_hz=100e-15,
        current_noise_corner_hz=100,
    )


def generic_op_amp() -> SubCircuit:
    """Return an op-amp that is nearly ideal until it is given a datasheet's values."""
    return _op_amp(
        "OPAMP",
        gain_bandwidth_hz=1e9,
        open_loop_gain=1e8,
        slew_v_per_s=1e9,
        offset_v=0,
        bias_a=0,
        input_high_v=0,
        input_low_v=0,
        headroom_high_v=0,
        headroom_low_v=0,
        output_ohm=1,
        cmrr_db=160,
        cmrr_corner_hz=1e6,
        noise_v_per_root_hz=0,
        noise_corner_hz=0,
        noise_a_per_root_hz=0,
        current_noise_corner_hz=0,
    )


def ad620() -> SubCircuit:
    """Return the AD620 in-amp's macromodel. Pins: plus, minus, rg1, rg2, ref, out, vcc, vee.

    As in the real part, rg1 and rg2 follow the inputs. The current between them leaves
    (V - V(ref)) / G on the node `fed`, so the bandwidth is GBW / G. That holds from G = 100 up;
    at low gain the real part is slower. Common mode and output noise enter after the gain, so
    CMRR rises with it. The swing of the first stage is left out.
    """
    model = SubCircuit(
        "AD620",
        *("plus", "minus", "rg1", "rg2", "ref", "out", "vcc", "vee"),
        gain_bandwidth_hz=12e6,
        open_loop_gain=1e6,
        slew_v_per_s=1.2e6,
        offset_v=50e-6,
        bias_a=-1e-9,
        input_high_v=1.2,
        input_low_v=1.9,
        headroom_high_v=1.2,
        headroom_low_v=1.2,
        output_ohm=1,
        cmrr_db=80,
        cmrr_corner_hz=200,
        noise_v_per_root_hz=9e-9,
        noise_corner_hz=4,
        noise_a_per_root_hz=100e-15,
        current_noise_corner_hz=50,
        output_noise_v_per_root_hz=72e-9,
    )
    _add_amplifier(model)
    _add_input_range(model, "minus", 0, "error")
    model.VCVS("half", "half", 0, "plus", 0, 0.5)
    model.VCVS("common", "common", "half", "minus", 0, 0.5)
    model.VCCS("leak", "fed", 0, "common", 0, f"{{{_COMMON_MODE_GAIN}/{AD620_FEEDBACK_OHM}}}")
    _add_cmrr_roll_off(model, "common", f"cmrr_corner_hz*{_AD620_CORNER_GAIN}")

    add_noiseless_resistor(model, "fed", "fed", AD620_FEEDBACK_OHM)
    model.VCCS("fed", 0, "fed", "pole", "ref", 1 / AD620_FEEDBACK_OHM)
    for pin, sign in (("rg1", 1), ("rg2", -1)):
        model.VCVS(pin, f"{pin}_drive", "common", "fed", 0, sign / 2)
        model.V(pin, f"{pin}_drive", pin, 0)
        model.CCCS(pin, "fed", 0, f"V{pin}", sign)
    model.VCCS("feedback", "error", 0, "fed", 0, 1)
    add_noise(model, "output", "fed", f"output_noise_v_per_root_hz/{AD620_FEEDBACK_OHM}")
    return model


def _op_amp(name: str, **parameters: float) -> SubCircuit:
    """Build an op-amp with pins plus, minus, out, vcc and vee.

    With feedback, V(plus) is the common-mode voltage.
    """
    model = SubCircuit(name, "plus", "minus", "out", "vcc", "vee", **parameters)
    _add_amplifier(model)
    model.VCCS("leak", 0, "error", "plus", 0, f"{{{_COMMON_MODE_GAIN}}}")
    _add_cmrr_roll_off(model, "plus", "cmrr_corner_hz")
    return model


def _add_amplifier(model: SubCircuit) -> None:
    """Add what all amplifiers share: bias, offset, noise, one pole, limits and an output stage."""
    for pin in ("plus", "minus"):
        model.I(pin, 0, pin, "{bias_a}")
        add_noise(model, pin, pin, "noise_a_per_root_hz", "current_noise_corner_hz")

    # Currents into 1 Ω add up to the error.
    add_noiseless_resistor(model, "error", "error", 1)
    model.VCCS("error", 0, "error", "plus", "minus", 1)
    model.I("offset", 0, "error", "{offset_v}")
    add_noise(model, "error", "error", "noise_v_per_root_hz", "noise_corner_hz")
    _add_input_range(model, "plus", "error", 0)

    siemens = _TRANSCONDUCTANCE_S
    model.VCCS("pole", 0, "pole", "error", 0, siemens)
    add_noiseless_resistor(model, "gain", "pole", f"{{open_loop_gain/{siemens}}}")
    model.C("pole", "pole", "plate", f"{{{siemens / math.tau:.10g}/gain_bandwidth_hz}}")
    slewing = f"{{-slew_v_per_s/{math.tau:.10g}/gain_bandwidth_hz}}"
    model.B("rise", "pole", 0, i=f"{siemens}*uramp(V(error,0)+{slewing})")
    model.B("fall", 0, "pole", i=f"{siemens}*uramp(V(0,error)+{slewing})")
    model.B("high", "pole", 0, i=f"{_LIMITER_S}*uramp(V(pole,vcc)+{{headroom_high_v}})")
    model.B("low", 0, "pole", i=f"{_LIMITER_S}*uramp(V(vee,pole)+{{headroom_low_v}})")

    # The output buffer in Norton's form, which needs no node of its own.
    model.VCCS("output", 0, "out", "pole", 0, "{1/output_ohm}")
    add_noiseless_resistor(model, "output", "out", "{output_ohm}")


def _add_input_range(model: SubCircuit, pin: str, source: str | int, sink: str | int) -> None:
    """Model the input range: subtract from the error whatever the pin exceeds it by."""
    model.B(f"{pin}_high", source, sink, i=f"1*uramp(V({pin},vcc)+{{input_high_v}})")
    model.B(f"{pin}_low", sink, source, i=f"1*uramp(V(vee,{pin})+{{input_low_v}})")


def _add_cmrr_roll_off(model: SubCircuit, common: str, corner_hz: str) -> None:
    """Add the common-mode error that grows with frequency.

    It is flat once integrated, so it is added at the pole directly. Differentiating the common mode
    instead would make ngspice's trapezoidal integration ring.
    """
    model.VCVS(
        "plate", "plate", 0, common, 0, f"{{gain_bandwidth_hz*{_COMMON_MODE_GAIN}/({corner_hz})}}"
    )
