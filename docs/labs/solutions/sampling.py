"""Lab 4: each prediction as a closed form, beside the measurement.

Answers to the questions:

1. No. After sampling, the alias is a 10 Hz tone like any other, in the band of the QRS complex.
   The filter has to come before the ADC.
2. Two reasons. The low-pass stages average the two colours, so both streams carry the same pulse.
   The high-pass stages remove each colour's steady level, so both means are the board's bias.
3. The truth is near 97 % too, so the error is small. Only a test that lowers the saturation can
   tell an oximeter from a constant.
4. Separate the colours first, with a stage that settles within one phase, and filter each one
   afterwards. Keep the steady levels. Then calibrate anew: a slope of 2.4 is a tenth of the usual.
"""

import math

import numpy as np
from numpy.testing import assert_allclose

import apnealab
from apnealab.instruments import SpectrumAnalyzer

step_k = 5 / 1024 / 5030 / 40.7e-6
assert_allclose(
    5 / 1024 / apnealab.bode("thermocouple-amplifier", 0.01).gain / 40.7e-6, step_k, 0.01
)
print(f"P1  One code is {5e3 / 1024:.2f} mV, or {1e3 * step_k:.0f} mK")

HUM = {"ecg.sensor.mains_v": 20, "ecg.R8": 1, "ecg.E1.resistance_ohm": "510k"}
HUM |= {"ecg.E1.capacitance_f": "4.7nF"}
for rate_hz in (250, 80, 60):
    settings = HUM | {"streams.ecg.rate_hz": rate_hz}
    night = apnealab.run("breath-hold-test", device="reference", settings=settings, duration=20)
    alias_hz = abs(50 - rate_hz * round(50 / rate_hz))
    assert_allclose(SpectrumAnalyzer(night).measure("adc.ecg").peak_hz, alias_hz, atol=0.3)
    print(f"P2  At {rate_hz} samples a second, the mains is at {alias_hz} Hz")


def ppg_gain(hertz):
    """Volts per ampere: the passive ladder, the first stage, the high-pass and the last stage."""
    reactance = 1 / (2j * math.pi * hertz * 1e-6)  # every capacitor is 1 µF
    low_pass = 50e3 + reactance
    shunt = 1 / (1 / 270e3 + 1 / low_pass)
    ladder = 100e3 * shunt / (100e3 + reactance + shunt) * reactance / low_pass
    first = 1 + 1 / (1 / 50e3 + 1 / reactance) / 330
    return abs(ladder * first * 270e3 / (270e3 + reactance) * 21)


pulse, switching = apnealab.bode("ppg-amplifier", [1.2, 25]).gain
assert_allclose([pulse, switching], [ppg_gain(1.2), ppg_gain(25)], rtol=0.01)
print(f"P3  The gain at 25 Hz is {pulse / switching:.0f} times less than at 1.2 Hz")

nights = {
    device: apnealab.run("protocol-a", device=device, duration="3min", seed=1)
    for device in ("thermocouple", "reference")
}
blind = nights["thermocouple"]
red, infrared = (blind.signal(f"adc.{name}", start_s=20).values for name in ("red", "infrared"))
likeness = np.corrcoef(red[:3000], infrared[:3000])[0, 1]
ratio = np.std(red) / np.mean(red) / (np.std(infrared) / np.mean(infrared))
assert likeness > 0.97
assert_allclose(ratio, 1, atol=0.05)
assert_allclose(blind.readings["spo2"].values, 99.4764 - 2.4366 * 1, atol=0.3)
print(f"P4  The streams correlate at {likeness:.2f}, R = {ratio:.2f}, and SpO2 stays at 97.0 %")

true_lowest = blind.signal("sao2").values.min()
lowest = {device: np.nanmin(night.readings["spo2"].values) for device, night in nights.items()}
assert true_lowest < 93
assert_allclose(lowest["reference"], true_lowest, atol=2)
print(
    f"Step 5  The truth falls to {true_lowest:.1f} %; reference reads {lowest['reference']:.1f} %"
)

quick = {"ppg.C2": "10nF", "ppg.C3": "10nF"}
night = apnealab.run("protocol-a", device="thermocouple", settings=quick, duration=20, seed=1)
assert night.circuits["ppg"].clipped["U2"] > 0.5
print("Step 6  With less filtering, the step between the colours drives U2 into its rails")
