"""Compares the example firmware in simavr with the firmware model's prediction for it."""

import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import apnealab
from apnealab.chain.firmware import start_firmware
from apnealab.chain.setup import prepare
from apnealab.firmware_model.native.compiler import build_runner
from apnealab.sim.spans import Span

EXAMPLE = Path(__file__).parent.parent / "examples" / "firmware"
SCENARIO = "breath-hold-test"
SEEDS = range(5)


def airflow_only():
    """Return the thermocouple monitor without its oximeter, which is what main.c implements."""
    table = apnealab.load_device("thermocouple").model_dump(exclude={"led", "meters"})
    for part in ("channels", "streams"):
        table[part] = {"airflow": table[part]["airflow"]}
    return apnealab.Device(**table)


def cpu_s():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def stage_alone(night, device, choice):
    """Return the sample times, and the firmware stage's CPU time on the night's voltages."""
    setup, volts = prepare(SCENARIO, device, **choice), night.signal("airflow.out")
    began_s = cpu_s()
    firmware = start_firmware(setup)
    firmware.plan(Span(0.0, night.duration_s))
    codes = firmware.acquire({"airflow": volts})["airflow"]
    firmware.finish()
    # main.c throws its first conversion away.
    return codes.times_s[1:], cpu_s() - began_s


def column(nights, reference, device, choice):
    """Return one column of the table, with event times compared to the `reference` nights."""
    night = nights[0]
    firmware, (times_s, took_s) = night.firmware, stage_alone(night, device, choice)
    routine = firmware.tasks.get("sample:airflow") or firmware.tasks["TIMER1_COMPA"]
    apart_s = [
        max(abs(ours.start_s - theirs.start_s), abs(ours.end_s - theirs.end_s))
        for one, other in zip(nights, reference, strict=True)
        for ours, theirs in zip(one.events, other.events, strict=True)
    ]
    found, false = (
        sum(getattr(one.score, name) for one in nights)
        for name in ("true_positives", "false_positives")
    )
    return {
        "Events found": f"{found} of {sum(len(one.true_events) for one in nights)}, {false} false",
        "Largest shift of an event's edge": f"{1e3 * max(apart_s):.1f} ms",
        "Mean sample interval": f"{1e6 * np.diff(times_s).mean():,.2f} µs",
        "Longest less shortest interval": f"{1e6 * np.ptp(np.diff(times_s)):.2f} µs",
        "Timer tick to end of its routine": f"{1e6 * routine.worst_response_s:.1f} µs",
        "Dropped samples": f"{firmware.dropped_samples}",
        "Load": f"{100 * firmware.load:.3f} %",
        "RAM": f"{firmware.ram_bytes} B",
        "Stage alone, times real time": f"{float(f'{night.duration_s / took_s:.2g}'):,.0f}",
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        try:
            build_runner()
            subprocess.run(["make", "-s", "-C", EXAMPLE, f"BUILD={folder}"], check=True)
        except (apnealab.ApnealabError, subprocess.CalledProcessError, OSError) as error:
            print(f"Skipped: {error}")
            return
        choices = {
            "Python model": {},
            "detector.c in the model": {"detector": EXAMPLE / "detector.c"},
            "monitor.elf in simavr": {"firmware": Path(folder, "monitor.elf")},
        }
        device = airflow_only()
        nights = {
            name: [apnealab.run(SCENARIO, device=device, seed=seed, **choice) for seed in SEEDS]
            for name, choice in choices.items()
        }
        columns = [
            column(nights[name], nights["Python model"], device, choice)
            for name, choice in choices.items()
        ]
    print(f"| | {' | '.join(choices)} |\n|---|---|---|---|")
    for row in columns[0]:
        print(f"| {row} | {' | '.join(one[row] for one in columns)} |")


if __name__ == "__main__":
    main()
