"""A detector on a recording, with no sensor, circuit or firmware in between."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np

from apnealab.analysis.agreement import compare_beats, compare_minutes, minutes_with
from apnealab.analysis.inputs import Inputs, Recordings, find_inputs
from apnealab.analysis.result import Analysis
from apnealab.chain.setup import TruthLike, as_truth
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import DetectorLike, DetectorSpec, detector_spec
from apnealab.recordings.reading import read_beats, read_minute_labels
from apnealab.scoring import score_events
from apnealab.sim.errors import ApnealabWarning, InputError
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks

_BLOCK_S = 600.0
_LONGEST_IGNORED_GAP_S = 2.0


def analyze(
    recording: Recordings,
    *,
    detector: DetectorLike,
    truth: TruthLike | None = None,
    settings: Mapping[str, object] | None = None,
    inputs: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
) -> Analysis:
    """Run a detector on `FILE[:CHANNEL]` or a `Signal`, and score it if there is a `truth`.

    The detector finds its inputs in the file by name. `inputs` gives one a channel or another
    file, as in `{"effort": "Chest"}`; `recording` may also map each input to its own recording.
    `heart-rate` takes a list of beats too. `truth` holds events, or a file of beats or minute
    labels for a detector that gives those. `settings` are the detector's options. `rate_hz` is
    for a table that states no rate.
    """
    options = {
        path.lower().removeprefix("detector."): new for path, new in (settings or {}).items()
    }
    spec = detector_spec(detector).with_settings(options)
    given = find_inputs(recording, spec.detector_class, {**spec.inputs, **(inputs or {})}, rate_hz)
    if given.beats is None:
        first = next(iter(given.signals.values()))
        gaps, end_s = _gaps(first), first.end_s
        duration_s = first.duration_s - sum(gap.duration_s for gap in gaps)
    else:
        gaps, end_s = [], float(given.beats.times_s[-1])
        duration_s = end_s - float(given.beats.times_s[0])
    if duration_s <= 0:
        raise InputError("The recording holds no samples.")

    found = _run(spec, given, end_s)
    events = None
    if "events" in spec.detector_class.outputs:
        events = tuple(
            e
            for e in found.events
            if not any(e.overlap_s(gap) > _LONGEST_IGNORED_GAP_S for gap in gaps)
        )
    minutes, summary = _minutes(found.readings), found.summary
    analysis = Analysis(events, found.readings, None, duration_s, summary, given.channels, minutes)
    return analysis if truth is None else _scored(analysis, truth, given, end_s)


def _run(spec: DetectorSpec, given: Inputs, end_s: float) -> Findings:
    if given.beats is not None:
        running = spec.start({"rr": Stream(1.0, unit="s")})
        parts = [running.process({"rr": given.beats})]
    else:
        signals = given.signals.items()
        running = spec.start({role: Stream(one.rate_hz, unit=one.unit) for role, one in signals})
        parts = [
            running.process(
                {role: _valid(one.between(span.start_s, span.end_s)) for role, one in signals}
            )
            for span in blocks(end_s, _BLOCK_S)
        ]
    return Findings.join([*parts, running.finish()])


def _minutes(readings: Mapping[str, Samples]) -> str | None:
    if not {"minute_start", "apnea_minute"} <= readings.keys():
        return None
    numbers = (readings["minute_start"].values // 60).astype(np.int64)
    verdicts = readings["apnea_minute"].values
    letters = np.full(numbers.max(initial=-1) + 1, "N")
    letters[numbers[verdicts > 0]] = "A"
    if blank := len(letters) - int(np.isfinite(verdicts).sum()):
        _warn(f"Too few beats to judge {blank} of the {len(letters)} minutes. They count as N.")
    return "".join(letters)


def _scored(analysis: Analysis, truth: TruthLike, given: Inputs, end_s: float) -> Analysis:
    def true_events() -> tuple[Event, ...]:
        return as_truth(truth, start=given.start, recorded_s=end_s)

    if (minutes := analysis.minutes) is not None:
        try:
            labels = read_minute_labels(truth) if isinstance(truth, str | PathLike) else None
        except InputError as not_labels:
            try:
                labels = minutes_with(true_events(), len(minutes))
            except InputError:
                raise not_labels from None
        labels = labels or minutes_with(true_events(), len(minutes))
        if abs(len(labels) - len(minutes)) > 1:
            _warn(
                f"The truth has {len(labels)} minutes and the recording {len(minutes)}. "
                "Only those in both are scored."
            )
        return replace(analysis, agreement=compare_minutes(minutes, labels))
    if analysis.events is not None:
        score = score_events(analysis.events, true_events(), duration_s=analysis.duration_s)
        return replace(analysis, score=score)
    if analysis.beats_s is not None and isinstance(truth, str | PathLike):
        true_s = read_beats(truth).between(0.0, end_s).times_s
        return replace(analysis, agreement=compare_beats(analysis.beats_s, true_s))
    _warn("The detector finds nothing that the truth could score, so the truth is not used.")
    return analysis


def _valid(signal: Signal) -> Samples:
    known = np.isfinite(signal.values)
    return Samples(signal.times_s[known], signal.values[known], signal.unit)


def _gaps(signal: Signal) -> list[Event]:
    """The stretches with no data, in which a pause says nothing about breathing."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isfinite(signal.values), False]))
    gaps = [
        Event(signal.start_s + first / signal.rate_hz, (stop - first) / signal.rate_hz, "no-signal")
        for first, stop in edges.reshape(-1, 2).tolist()
        if (stop - first) / signal.rate_hz > _LONGEST_IGNORED_GAP_S
    ]
    if gaps:
        lost = format_duration(sum(gap.duration_s for gap in gaps))
        _warn(f"The recording has no data for {lost}. That time is not scored.")
    return gaps


def _warn(message: str) -> None:
    warnings.warn(message, ApnealabWarning, stacklevel=4)
