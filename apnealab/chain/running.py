"""The entry points that simulate a night: `run` and `repeat`."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path

from apnealab.chain.loop import simulate
from apnealab.chain.night import Night
from apnealab.chain.replay import Replayable
from apnealab.chain.run_file import read_setup
from apnealab.chain.setup import DeviceLike, Setup, prepare
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.recordings.sources import TruthLike
from apnealab.scenarios.changes import ScenarioLike
from apnealab.sim.spans import Progress


def run(
    scenario: ScenarioLike | None = None,
    *,
    device: DeviceLike = DEFAULT_DEVICE,
    detector: DetectorLike | None = None,
    firmware: str | PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    duration: float | str | None = None,
    engine: str = "auto",
    every_event: bool = False,
    replay: Mapping[str, Replayable] | None = None,
    truth: TruthLike | None = None,
    probes: Iterable[str] = (),
    cross_check: bool = True,
    progress: Progress | None = None,
) -> Night:
    """Simulate a night from the patient to the verdict, and score it.

    `scenario` and `device` are built-in names, TOML files or objects. `settings` changes any part
    or parameter by its path, as in `{"airflow.C1": "2.2uF"}`. `duration` is seconds or text such
    as "20min". `replay={"airflow": "FILE:CHANNEL"}` puts a recording in the place of a
    stage, and `truth` then gives the events to score against. `detector` is a built-in name,
    `file.py:Class`, the class itself or `file.c`. `firmware` is the ELF file of an ATmega328P
    program, which then runs in simavr in place of the firmware model. `probes` are any of the
    device's `nodes`, to record and to save. `cross_check` compares the start of each board's
    night with ngspice, where that is installed.
    """
    setup = prepare(
        scenario,
        device,
        detector=detector,
        firmware=firmware,
        settings=settings,
        seed=seed,
        duration=duration,
        engine=engine,
        every_event=every_event,
        replay=replay,
        truth=truth,
        probes=probes,
    )
    return simulate_night(setup, progress=progress, check=cross_check)


def repeat(
    folder: str | PathLike[str],
    *,
    detector: DetectorLike | None = None,
    firmware: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Night:
    """Run again the night that a run folder, or its `run.json`, describes.

    `detector` replaces the stored one. A run made with your own needs it given again, and so does
    one made with a `firmware`.
    """
    return simulate_night(read_setup(Path(folder), detector, firmware), progress=progress)


def simulate_night(setup: Setup, *, progress: Progress | None = None, check: bool = True) -> Night:
    """Simulate a prepared setup, and return the result as the public `Night`."""
    result = simulate(setup, progress=progress, check=check)
    return Night(**{field.name: getattr(result, field.name) for field in fields(result)})
