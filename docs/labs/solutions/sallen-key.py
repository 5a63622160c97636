"""Lab 2: each prediction as a closed form, beside the measurement.

Answers to the questions:

1. The gain at f0 is Q times the DC gain, so f0 is the -3 dB point only if Q = 0.707. Here Q is
   lower, and the gain has fallen by 3 dB before f0.
2. Bessel: its delay is nearly the same at all frequencies, so the pulse keeps its shape.
3. R3 and R4 set the gain. The cutoff is set by R1, R2, C1 and C2, and hardly at all by C2, whose
   effects on f0 and on Q nearly cancel there. So buy C1 closely, and then R2.
4. Not by the gain, which depends on their ratio alone. But the amplifier holds `feedback` still,
   so a test current there flows in R3 only: the resistance from `feedback` to `out` is R3.
"""

import math

import numpy as np
from numpy.testing import assert_allclose

import apnealab
from apnealab.instruments import FunctionGenerator, Multimeter, Oscilloscope

PARTS = {"R1": 2.2e3, "R2": 7.4e3, "C1": 2.2e-6, "C2": 4.7e-6, "R3": 5e3, "R4": 500}


def natural_hz_and_q(parts):
    root_s = np.sqrt(parts["R1"] * parts["R2"] * parts["C1"] * parts["C2"])
    return 1 / (2 * math.pi * root_s), root_s / (parts["C1"] * (parts["R1"] + parts["R2"]))


def cutoff_hz(parts):
    natural_hz, q = natural_hz_and_q(parts)
    middle = 1 - 1 / (2 * q**2)
    return natural_hz * np.sqrt(middle + np.sqrt(middle**2 + 1))


natural_hz, q = natural_hz_and_q(PARTS)
response = apnealab.bode("oximeter-filter", [0.01, natural_hz, 50])
assert_allclose(response.gain[:2], [11, 11 * q], rtol=0.002)
assert_allclose(response.phase_deg[1], -90, atol=0.2)
assert_allclose(apnealab.bode("oximeter-filter").band_hz()[1], cutoff_hz(PARTS), rtol=0.003)
print(f"P1  Gain 11, f0 = {natural_hz:.2f} Hz, Q = {q:.3f}, -3 dB at {cutoff_hz(PARTS):.2f} Hz")

ratio = 50 / natural_hz
assert_allclose(response.gain[2], 11 / math.hypot(1 - ratio**2, ratio / q), rtol=0.005)
print(f"P2  50 Hz is {20 * math.log10(11 / response.gain[2]):.1f} dB below the pass band")

# R1 + R2 and R1 R2 are known, so the two resistors are the roots of a quadratic.
omega, butterworth_q = 2 * math.pi * 10, 1 / math.sqrt(2)
total = 1 / (omega * butterworth_q * PARTS["C1"])
product = 1 / (omega**2 * PARTS["C1"] * PARTS["C2"])
resistors = sorted(np.roots([1, -total, product]))
design = apnealab.design_filter("lowpass", "10Hz", capacitors=["2.2u", "4.7u"])
assert_allclose(sorted([design.parts["R1"], design.parts["R2"]]), resistors, rtol=0.001)
print(f"P3  Butterworth needs {resistors[0]:.0f} Ω and {resistors[1]:.0f} Ω")

square = FunctionGenerator("square", frequency_hz=1, peak_to_peak="100mV")
for name, board, its_q in (("as built", "oximeter-filter", q), ("P3", design.board, butterworth_q)):
    overshoot = Oscilloscope(board, drive=square).capture("out")["out"].overshoot
    assert_allclose(overshoot, math.exp(-math.pi / math.sqrt(4 * its_q**2 - 1)), atol=0.001)
    print(f"P4  Overshoot, {name}: {100 * overshoot:.1f} %")

study = apnealab.tolerance_study(
    "oximeter-filter", frequencies_hz=[0.1], specification={"cutoff": (9.5, 11.5)}
)
worst = [1 + 10 * 0.95 / 1.05, 1 + 10 * 1.05 / 0.95]
assert_allclose([study.worst_low[0], study.worst_high[0]], worst, rtol=0.002)
print(f"P5  The gain lies between {worst[0]:.2f} and {worst[1]:.2f}")

random = np.random.default_rng(0)
spread = {"R": 0.05, "C": 0.1}
drawn = {
    name: value * (1 + spread[name[0]] * random.uniform(-1, 1, 100_000))
    for name, value in PARTS.items()
}
assert_allclose(study.total_yield, np.mean(abs(cutoff_hz(drawn) - 10.5) < 1), atol=0.02)
closer = apnealab.tolerance_study(
    "oximeter-filter", tolerances={"C1": "2%"}, specification={"cutoff": (9.5, 11.5)}
)
assert closer.total_yield > 0.99
print(f"Step 4  The yield is {100 * study.total_yield:.0f} %, and over 99 % with a C1 of 2 %")

shift = {name: cutoff_hz(PARTS | {name: 1.01 * PARTS[name]}) / cutoff_hz(PARTS) for name in PARTS}
assert sorted(shift, key=shift.get)[:2] == ["C1", "R2"]
print("Q3  1 % more moves the cutoff by", {n: f"{100 * (s - 1):+.2f} %" for n, s in shift.items()})

ohms = Multimeter("oximeter-filter").resistance("feedback", relative_to="out").value
assert_allclose(ohms, PARTS["R3"], rtol=0.001)
print(f"Q4  The meter reads {ohms:.0f} Ω from feedback to out")
