"""Times a whole night, report included, against ngspice on the device's circuits alone.

    python benchmarks/bench_night.py [DEVICE]... [--hours 8] [--ngspice-minutes 2]

ngspice's time grows in proportion to the night, so it runs a part that is then scaled up.
Give --ngspice-minutes 480 to run it all. Times are CPU time, child processes included.
"""

import argparse
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import apnealab
from apnealab.circuits.engines.stage import start_circuit
from apnealab.devices.catalog import DEVICES
from apnealab.firmware_model.model.firmware import ModelFirmware
from apnealab.sensors.body.patient import Patient
from apnealab.sim.spans import Span

SCENARIO = "moderate-osa"


def cpu_s() -> float:
    return sum(os.times()[:4])


def whole_night(device: str, duration_s: float) -> tuple[float, float, float]:
    """Return the seconds to simulate, the seconds to write the folder, and peak memory in MB."""
    apnealab.run(SCENARIO, device=device, duration=10)  # imports, and compiles once
    began_s = cpu_s()
    night = apnealab.run(SCENARIO, device=device, duration=duration_s)
    simulated_s = cpu_s()
    with tempfile.TemporaryDirectory() as folder:
        night.save(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return simulated_s - began_s, cpu_s() - simulated_s, peak_mb


def ngspice_alone(name: str, duration_s: float) -> float:
    """Return ngspice's own CPU time for the boards, on the night's stimulus and step."""
    device, scenario = apnealab.load_device(name), apnealab.load_scenario(SCENARIO)
    patient = Patient(scenario, seed=0)
    steady = device.with_settings({"led.control": "off"}) if device.led else device
    plan = ModelFirmware(steady, device.detector_specs(), seed=0).plan(Span(0.0, duration_s))
    body = patient.advance(plan.span)
    began_s = sum(os.times()[2:4])
    for label, channel in device.channels.items():
        if channel.board is None:
            continue
        rate_hz = channel.rate_hz
        sensor = channel.sensor.start(
            name=label, rate_hz=rate_hz, seed=0, scenario=scenario, person=patient.person
        )
        circuit = start_circuit(channel.build_board(), rate_hz=rate_hz, engine="ngspice")
        circuit.process(sensor.process(body, plan.leds))
    return sum(os.times()[2:4]) - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=DEVICES.names())
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--ngspice-minutes", type=float, default=2.0)
    arguments = parser.parse_args()
    night_s, part_s = 3600 * arguments.hours, 60 * arguments.ngspice_minutes
    print("| Device | Run | Folder | ngspice | Ratio, run | Ratio, with folder | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for device in arguments.devices:
        # Both in processes of their own, since a child inherits its parent's peak memory.
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
            run_s, save_s, peak_mb = fresh.submit(whole_night, device, night_s).result()
            peer_s = fresh.submit(ngspice_alone, device, part_s).result() * night_s / part_s
        times = f"{run_s:.1f} s | {save_s:.1f} s | {peer_s:.0f} s"
        ratios = f"{peer_s / run_s:.0f}× | {peer_s / (run_s + save_s):.0f}×"
        print(f"| `{device}` | {times} | {ratios} | {peak_mb:.0f} MB |")


if __name__ == "__main__":
    main()
