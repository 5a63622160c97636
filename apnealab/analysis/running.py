"""A detector on a recording, with no sensor, circuit or firmware in between."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TypeVar

import numpy as np

from apnealab.analysis.agreement import compare_beats, compare_minutes, minutes_with
from apnealab.analysis.inputs import Inputs, Recordings, find_inputs
from apnealab.analysis.result import Analysis, Backdrop
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import DetectorLike, DetectorSpec, detector_spec
from apnealab.recordings.reading import read_beats, read_minute_labels
from apnealab.recordings.sources import TruthLike, as_truth
from apnealab.scoring import score_events
from apnealab.sim.errors import InputError, warn
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks

AnyEvent = TypeVar("AnyEvent", bound=Event)

_BLOCK_S = 600.0
_MAX_IGNORED_GAP_S = 2.0
_warn = partial(warn, stacklevel=3)  # at the caller of `analyze`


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
    gaps = [] if given.beats is not None else _gaps(next(iter(given.signals.values())))
    duration_s = given.span.duration_s - sum(gap.duration_s for gap in gaps)
    if duration_s <= 0:
        raise InputError("The recording holds no samples.")
    found = _run(spec, given)
    events = _outside(gaps, found.events) if "events" in spec.detector_class.outputs else None
    analysis = Analysis(
        events,
        found.readings,
        score=None,
        duration_s=duration_s,
        summary=found.summary,
        channels=given.channels,
        minutes=_minutes(found.readings),
        _backdrop=Backdrop(given.span),
    )
    return analysis if truth is None else _scored(analysis, truth, given, gaps)


def _run(spec: DetectorSpec, given: Inputs) -> Findings:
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
            for span in blocks(given.span.end_s, _BLOCK_S)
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


def _scored(analysis: Analysis, truth: TruthLike, given: Inputs, gaps: Sequence[Event]) -> Analysis:
    if analysis.minutes is not None:
        labels = _true_minutes(truth, given, len(analysis.minutes))
        agreement = compare_minutes(analysis.minutes, labels)
        return replace(analysis, agreement=agreement, _backdrop=Backdrop(given.span, labels))
    if analysis.events is not None:
        true_events = _true_events(truth, given)
        score = score_events(analysis.events, true_events, duration_s=analysis.duration_s)
        return replace(analysis, score=replace(score, missed=_outside(gaps, score.missed)))
    if analysis.beats_s is not None and isinstance(truth, str | PathLike):
        true_s = read_beats(truth).between(0.0, given.span.end_s).times_s
        for gap in gaps:
            true_s = true_s[(true_s < gap.start_s) | (true_s >= gap.end_s)]
        agreement = compare_beats(analysis.beats_s, true_s)
        backdrop = Backdrop(given.span, true_beats_s=true_s)
        return replace(analysis, agreement=agreement, _backdrop=backdrop)
    _warn("The detector finds nothing that the truth could score, so the truth is not used.")
    return analysis


def _true_events(truth: TruthLike, given: Inputs) -> tuple[Event, ...]:
    return as_truth(truth, start=given.start, recorded_s=given.span.end_s)


def _true_minutes(truth: TruthLike, given: Inputs, count: int) -> str:
    """The labels in a file of minutes, or else those that the true events give."""
    if not isinstance(truth, str | PathLike):
        return minutes_with(_true_events(truth, given), count)
    try:
        labels = read_minute_labels(truth)
    except InputError as not_labels:
        try:
            return minutes_with(_true_events(truth, given), count)
        except InputError:
            raise not_labels from None
    if abs(len(labels) - count) > 1:
        _warn(
            f"The truth has {len(labels)} minutes and the recording {count}. "
            "Only those in both are scored."
        )
    return labels


def _outside(gaps: Sequence[Event], events: Iterable[AnyEvent]) -> tuple[AnyEvent, ...]:
    return tuple(
        event
        for event in events
        if not any(event.overlap_s(gap) > _MAX_IGNORED_GAP_S for gap in gaps)
    )


def _valid(signal: Signal) -> Samples:
    known = np.isfinite(signal.values)
    return Samples(signal.times_s[known], signal.values[known], signal.unit)


def _gaps(signal: Signal) -> list[Event]:
    """The stretches with no data, in which a pause says nothing about breathing."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isfinite(signal.values), False]))
    gaps = [
        Event(signal.start_s + first / signal.rate_hz, (stop - first) / signal.rate_hz, "no-signal")
        for first, stop in edges.reshape(-1, 2).tolist()
        if (stop - first) / signal.rate_hz > _MAX_IGNORED_GAP_S
    ]
    if gaps:
        lost = format_duration(sum(gap.duration_s for gap in gaps))
        _warn(f"The recording has no data for {lost}. That time is not scored.")
    return gaps
