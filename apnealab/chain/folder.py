"""The run folder: writing it, and reading back what repeats the run."""

import json
from dataclasses import asdict, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from apnealab.chain.loop import simulate
from apnealab.chain.night import Night
from apnealab.chain.replay import Replay, open_replays
from apnealab.chain.setup import Setup
from apnealab.chain.traces import Trace
from apnealab.devices.catalog import DEVICES
from apnealab.devices.device import Device, stored_device
from apnealab.firmware_model.detectors.spec import DetectorLike, detector_spec, trusting
from apnealab.firmware_model.timeline import Timeline
from apnealab.outputs import EVENT_COLUMNS, event_row, file_digest, output_folder, write_csv
from apnealab.recordings.formats.edf.writing import write_edf
from apnealab.recordings.sources import TRUE_PREFIX
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.scenarios.scenario import Scenario, stored_scenario
from apnealab.sim.errors import InputError, quote, warn
from apnealab.sim.events import Event
from apnealab.sim.files import check_format, read_text
from apnealab.sim.spans import Progress

RUN_FORMAT = 1
RUN_FILES = ("report.html", "signals.edf", "events.csv", "run.json")

_MAX_RUN_BYTES = 100_000_000


def save_night(night: Night, folder: Path, timeline: Timeline | None = None) -> Path:
    from apnealab.report.night_page import night_page

    setup, events = night._setup, night.events or ()
    with output_folder(folder, RUN_FILES) as scratch:
        page = night_page(night, setup, timeline or night.timeline())
        (scratch / "report.html").write_text(page, encoding="utf-8")
        true_notes = [
            Event(e.start_s, e.duration_s, TRUE_PREFIX + e.kind) for e in night.true_events or ()
        ]
        signals = {
            name: trace
            for name, trace in night._traces.items()
            if name in setup.probes or _is_always_saved(name, trace)
        }
        write_edf(scratch / "signals.edf", signals, [*events, *true_notes], start=setup.start)
        write_csv(scratch / "events.csv", EVENT_COLUMNS, map(event_row, events))
        record = json.dumps(_record(night, setup), indent=1, ensure_ascii=False, allow_nan=False)
        (scratch / "run.json").write_text(record + "\n", encoding="utf-8")
    return folder / "report.html"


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
    return simulate(read_setup(Path(folder), detector, firmware), progress=progress)


def read_setup(
    path: Path, detector: DetectorLike | None = None, firmware: str | PathLike[str] | None = None
) -> Setup:
    spec = None if detector is None else detector_spec(detector)
    with trusting([spec]):
        setup, digest = _stored_setup(path, has_firmware=firmware is not None)
    if firmware is None:
        return replace(setup, device=setup.device.with_detector(spec)) if spec else setup
    setup = setup.with_firmware(firmware, has_detector=bool(spec))
    if setup.firmware and digest not in (None, setup.firmware.digest):
        warn(f"{firmware} is not the binary of the run.")
    return setup


def _stored_setup(path: Path, *, has_firmware: bool) -> tuple[Setup, str | None]:
    """The setup, and the digest of its binary if it had one."""
    if (path / "campaign.json").is_file() and not (path / "run.json").exists():
        raise InputError(f"{path} holds a campaign, not a run. Its own command resumes it.")
    path = path / "run.json" if path.is_dir() else path
    text = read_text(path, max_bytes=_MAX_RUN_BYTES)
    try:
        record = json.loads(text)
        check_format(record["format"], newest=RUN_FORMAT, what="runs")
        binary = record["setup"].get("firmware")
        if binary and not has_firmware:
            raise InputError(
                f"It ran the binary {quote(binary['name'])}, which a file cannot run. If you "
                "trust it, give it yourself with --firmware, or as firmware= in Python."
            )
        return _setup_from(record["setup"]), binary["sha256"] if binary else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not the run.json of an apnealab run: {problem}.") from None


def _is_always_saved(name: str, trace: Trace) -> bool:
    """The truth and the codes. Every analog node would make the file several times as large."""
    is_quick_register = name.startswith("register.") and trace.rate_hz >= 1
    return "." not in name or name.startswith("adc.") or is_quick_register


def _record(night: Night, setup: Setup) -> dict[str, Any]:
    truth, binary = night.true_events, setup.firmware
    device = setup.device.model_copy(update={"detector": None}) if binary else setup.device
    recordings = [source.path for source in setup.replay.values() if source.path]
    return {
        "format": RUN_FORMAT,
        "apnealab": version("apnealab"),
        "setup": {
            "scenario": stored_scenario(setup.scenario),
            "device": stored_device(device),
            "firmware": {"name": binary.name, "sha256": binary.digest} if binary else None,
            "seed": int(setup.seed),
            "engine": setup.engine,
            "every_event": setup.every_event,
            "replay": {name: _describe(source) for name, source in setup.replay.items()},
            "truth": None if setup.truth is None else [_plain(event) for event in setup.truth],
            "probes": list(setup.probes),
            "changes": {path: str(value) for path, value in setup.changes.items()},
            "files": {
                str(path.absolute()): file_digest(path) for path in recordings if path.is_file()
            },
        },
        "person": asdict(night.person),
        "true_events": None if truth is None else [_plain(event) for event in truth],
        "results": night.to_dict(),
    }


def _plain(event: Event) -> dict[str, Any]:
    return {
        "start_s": float(event.start_s),
        "duration_s": float(event.duration_s),
        "kind": event.kind,
    }


def _describe(source: Replay) -> dict[str, Any]:
    file = str(source.path.absolute()) if source.path else None
    return {"file": file, "channel": source.channel, "rate_hz": source.rate_hz}


def _setup_from(stored: dict[str, Any]) -> Setup:
    for name, digest in stored["files"].items():
        if Path(name).is_file() and file_digest(Path(name)) != digest:
            warn(f"{name} has changed since the run.")
    truth, device = stored["truth"], Device(**DEVICES.upgrade(stored["device"]))
    return Setup(
        Scenario(**SCENARIOS.upgrade(stored["scenario"])),
        device,
        stored["seed"],
        stored["engine"],
        bool(stored["every_event"]),
        {name: _reopen(name, source, device) for name, source in stored["replay"].items()},
        None if truth is None else tuple(Event(**event) for event in truth),
        dict(stored["changes"]),
    ).with_probes(stored.get("probes", ()))


def _reopen(name: str, stored: dict[str, Any], device: Device) -> Replay:
    file, channel = stored["file"], stored["channel"]
    if file is None:
        raise InputError(f"Its {name} was replayed from memory, so no file can repeat it.")
    source = f"{file}:{channel}" if channel else file
    return open_replays({name: source}, device, rate_hz=stored["rate_hz"])[name]
