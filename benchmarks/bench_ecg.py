"""Times the ECG model, patient included, against NeuroKit2's ECGSYN, then every sensor."""

import time

import neurokit2
import numpy as np

from apnealab.scenarios import load_scenario
from apnealab.sensors import Accelerometer, Ecg, NasalPressure, Ppg, Thermocouple, measure
from apnealab.sensors.body.patient import Patient
from apnealab.sim import Samples
from apnealab.sim.spans import blocks

RATE_HZ = 250
OUR_S, ECGSYN_S = 7200, 120
LED_STEP_S = 0.02


def min_cpu_s(work, repeats=3):
    """Return the shortest CPU time of a few runs, so that loading and compiling do not count."""
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def speeds():
    """Return the seconds of ECG simulated in a second of CPU: ours, then ECGSYN's."""
    ours_s = min_cpu_s(lambda: measure(Ecg(), "moderate-osa", duration=OUR_S, rate_hz=RATE_HZ))
    theirs_s = min_cpu_s(
        lambda: neurokit2.ecg_simulate(
            duration=ECGSYN_S, sampling_rate=RATE_HZ, method="ecgsyn", random_state=0
        )
    )
    return OUR_S / ours_s, ECGSYN_S / theirs_s


def alternating_leds(span):
    times_s = np.arange(span.start_s, span.end_s, LED_STEP_S)
    red_a = np.arange(len(times_s)) % 2 * 0.01
    return {"red": Samples(times_s, red_a), "infrared": Samples(times_s, 0.01 - red_a)}


def main():
    ours, theirs = speeds()
    print(f"ECG at {RATE_HZ} Hz: {ours:,.0f}x real time, and ECGSYN {theirs:,.0f}x")
    print(f"ratio: {ours / theirs:.0f}")
    night = load_scenario("moderate-osa").with_settings({"duration_s": OUR_S})

    def simulate_patient():
        patient = Patient(night, seed=0)
        return patient.person, [patient.advance(span) for span in blocks(OUR_S)]

    print(f"patient: {min_cpu_s(simulate_patient) * 8 * 3600 / OUR_S:.2f} s for 8 h")
    person, bodies = simulate_patient()
    leds = [alternating_leds(body.span) for body in bodies]
    for sensor in (Thermocouple(), NasalPressure(), Ppg(), Ecg(), Accelerometer()):
        for rate_hz in (200, 500, 1000):

            def sense(sensor=sensor, rate_hz=rate_hz):
                stage = sensor.start(
                    name="", rate_hz=rate_hz, seed=0, scenario=night, person=person
                )
                for body, drive in zip(bodies, leds, strict=True):
                    stage.process(body, drive)

            each_ns = min_cpu_s(sense) / OUR_S / rate_hz * 1e9
            print(f"{sensor.kind} at {rate_hz} Hz: {each_ns:.0f} ns a sample")


if __name__ == "__main__":
    main()
