"""Lab 3: each prediction as a closed form, beside the measurement.

Answers to the questions:

1. The AD620's CMRR rises with its gain, and the first stage is the only one that sees the
   common mode. Its gain also makes the second stage's offset and noise small beside the signal.
2. The electrodes can differ by 300 mV. At a gain of 10 that is 3 V, within the swing; at 100 the
   first stage would rest at a limit. The rest of the gain follows a high-pass.
3. No. The unequal dividers have turned the hum into a difference before the amplifier sees it.
   Prepare the skin, shorten or shield the leads, or drive the leg.
4. It limits the current through the patient if U2 goes to a rail: 5 V / 100 kΩ = 50 µA. Being
   inside the loop, its effect on the hum is divided by the loop's gain.
"""

import math

from numpy.testing import assert_allclose

import apnealab
from apnealab.instruments import BodeAnalyzer, CmrrMeter, Multimeter, SpectrumAnalyzer

S = 2j * math.pi * 50
NO_DRIVE = {"R8": 1}
DRY = {"E1.resistance_ohm": "510k", "E1.capacitance_f": "4.7nF"}


def ad620_gain(ohms):
    return 1 + 49.4e3 / ohms


def parallel(ohms, farads):
    return ohms / (1 + S * ohms * farads)


def decibels(ratio):
    return 20 * math.log10(ratio)


airflow = apnealab.load_board("thermocouple-amplifier")
gain = ad620_gain(500) * ad620_gain(1000)
assert_allclose(BodeAnalyzer(airflow).sweep().peak_gain, gain, rtol=0.002)
ideal = airflow.with_settings({"U1.offset_v": 0})
offset_v = Multimeter(airflow).voltage("out").value - Multimeter(ideal).voltage("out").value
assert_allclose(offset_v, 50e-6 * gain, rtol=0.01)
print(f"P1  A gain of {gain:.0f}; the first stage's offset moves the output by {offset_v:.2f} V")

for first_ohm, second_ohm in ((500, 1000), (1000, 500)):
    board = airflow.with_settings({"Rg1": first_ohm, "Rg2": second_ohm})
    cmrr_db = CmrrMeter(board).sweep().cmrr_db_at(1)
    assert_allclose(cmrr_db, 80 + decibels(ad620_gain(first_ohm)), atol=0.2)
    print(f"P2  With Rg1 = {first_ohm} Ω, the CMRR is {cmrr_db:.0f} dB")

ecg = apnealab.load_board("ecg-amplifier")
good_ohm, dry_ohm = 500 + parallel(51e3, 47e-9), 500 + parallel(510e3, 4.7e-9)


def from_mains(settings, node):
    return BodeAnalyzer(ecg.with_settings(settings), port="common").sweep(node).gain_at(50)


body = abs(S * 200e-12 * (good_ohm + 100e3))
assert_allclose(from_mains(NO_DRIVE, "body"), body, rtol=0.02)
print(f"P3  {1e3 * body:.1f} mV on the body for each volt of mains")

imbalance = abs(S * (dry_ohm * 100e-12 - good_ohm * 110e-12))
cmrr_db = CmrrMeter(ecg.with_settings(NO_DRIVE | DRY)).sweep().cmrr_db_at(50)
assert_allclose(cmrr_db, -decibels(body * imbalance), atol=0.3)
print(
    f"P4  {100 * imbalance:.1f} % of it is a difference: {-decibels(imbalance):.0f} dB from the "
    f"body, and {cmrr_db:.0f} dB from the mains"
)

loop = abs(1 + parallel(1e6, 2.2e-9) / (24.9e3 / 2))
assert_allclose(from_mains(NO_DRIVE, "body") / from_mains({}, "body"), loop, rtol=0.02)
print(f"P5  The driven leg divides the hum by {loop:.1f}, or {decibels(loop):.0f} dB")

for name, settings, rejection in (("undriven", NO_DRIVE | DRY, 1), ("driven", DRY, loop)):
    settings = {f"ecg.{path}": new for path, new in (settings | {"sensor.mains_v": 20}).items()}
    night = apnealab.run("breath-hold-test", device="reference", settings=settings, duration=20)
    hum_v = SpectrumAnalyzer(night).measure("adc.ecg").amplitude_at(50) * 5 / 4096
    assert_allclose(hum_v, 20 * body * imbalance * 730 / rejection, rtol=0.1)
    codes = hum_v / math.sqrt(2) * 4096 / 5
    print(f"Step 5  With the leg {name}, the hum is {hum_v:.2f} V peak, or {codes:.0f} codes RMS")
