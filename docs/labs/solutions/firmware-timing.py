"""Lab 5: each prediction as a closed form, beside the measurement.

Answers to the questions:

1. Load is a mean, and a deadline is about the worst case. One 500 ms stall in 20 s adds only
   2.5 % of load, and spans 50 sample periods.
2. In the superloop the sample is never taken. With interrupts it is taken on time, and then
   thrown away because the buffer is full.
3. Only the time at which the card's task runs has changed, not its length: `read:airflow` now
   pre-empts it. The price is a stack for each task, and mutexes around what tasks share.
4. It sees no crossing, and cannot tell that from no breath. It should check the time between
   samples, and report a gap as a technical fault instead of an apnea.
"""

from numpy.testing import assert_allclose

import apnealab

STALL_S, AIRFLOW_HZ, COLOUR_HZ, BUFFER_SAMPLES = 0.5, 100, 25, 32
CONVERSION_S, INTERRUPT_S = 104e-6, 80 / 16e6
CARD = {"sd.stall": STALL_S, "sd.stall_every_s": 20}


def firmware(settings):
    night = apnealab.run("healthy", device="thermocouple", settings=settings, duration=60, seed=1)
    return night.firmware


plain = firmware({})
sampling_load = (AIRFLOW_HZ + 2 * COLOUR_HZ) * (CONVERSION_S + INTERRUPT_S)
assert sampling_load < plain.load < 1.25 * sampling_load
assert plain.dropped_samples == 0
print(f"P1  Sampling takes {100 * sampling_load:.2f} %, of a load of {100 * plain.load:.2f} %")

due = round(STALL_S * AIRFLOW_HZ)
loop = firmware(CARD | {"mcu.scheduler": "superloop"})
assert loop.sd.stalls >= 2
# The timer's flag remembers one sample, which is taken late.
assert_allclose(loop.tasks["sample:airflow"].lost / loop.sd.stalls, due - 1, atol=0.5)
print(f"P2  {due} airflow samples fall due in a stall; the superloop loses {due - 1}")

buffered = firmware(CARD)
lost = buffered.tasks["read:airflow"].lost / buffered.sd.stalls
assert_allclose(lost, due - BUFFER_SAMPLES, atol=0.5)
assert buffered.tasks["read:red"].lost == 0
print(f"P3  With interrupts it loses {lost:.0f} airflow samples a stall, and no red ones")

for size, is_enough in ((due - 1, False), (due, True)):
    sized = firmware(CARD | {"streams.airflow.buffer_samples": size})
    assert (sized.dropped_samples == 0) == is_enough
print(f"P4  The buffer needs {due} places, so 64 in practice")

preemptive = firmware(CARD | {"mcu.scheduler": "preemptive"})
reading = preemptive.tasks["read:airflow"]
assert (preemptive.dropped_samples, reading.high_water) == (0, 1)
print(f"P5  Pre-emption loses none; a sample waits {1e3 * reading.worst_response_s:.1f} ms at most")

hang = apnealab.Scenario(
    duration_s=150, awake=True, faults=[{"kind": "hang", "start_s": 90, "duration_s": 40}]
)
unguarded = apnealab.run(hang, device="thermocouple")
guarded = apnealab.run(hang, device="thermocouple", settings={"watchdog": "on"})
(false_apnea,) = unguarded.score.extra
assert_allclose(false_apnea.duration_s, 40, atol=8)  # and up to a breath at each end
(reset_s,) = guarded.firmware.resets_s
assert 91.5 <= reset_s <= 92.01  # the timeout of 2 s runs from the last kick, 0.5 s apart
assert guarded.score.false_positives == 0
print(
    f"P6  A false apnea of {false_apnea.duration_s:.0f} s; the watchdog resets at {reset_s:.1f} s"
)
