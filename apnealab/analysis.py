"""A detector on a recording, with no sensor, circuit or firmware in between."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from apnealab.chain.setup import SignalLike, TruthLike, as_truth
from apnealab.firmware_model.detectors.base import Detection, Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.scoring import Score, events_per_hour, score_events
from apnealab.sim.errors import ApnealabWarning, InputError, match_name
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks
from apnealab.sources import open_source

_BLOCK_S = 600.0
_LONGEST_IGNORED_GAP_S = 2.0


@dataclass(frozen=True, repr=False)
class Analysis:
    """What a detector found in a recording. `duration_s` leaves out the gaps."""

    events: tuple[Detection, ...] | None
    readings: Mapping[str, Samples]
    score: Score | None
    duration_s: float

    def __repr__(self) -> str:
        return f"<Analysis: {len(self.events or ())} events in {format_duration(self.duration_s)}>"

    @property
    def ahi(self) -> float | None:
        return None if self.events is None else events_per_hour(self.events, self.duration_s)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, which is what `apnealab analyze --json` prints."""
        result = {
            "events": None if self.events is None else [asdict(event) for event in self.events],
            "ahi": self.ahi,
            "duration_s": self.duration_s,
            "readings": {name: _plain(series) for name, series in self.readings.items()},
        }
        return result | ({"score": self.score.to_dict()} if self.score else {})


def analyze(
    recording: SignalLike | Mapping[str, SignalLike],
    *,
    detector: str,
    truth: TruthLike | None = None,
    settings: Mapping[str, object] | None = None,
    rate_hz: float | None = None,
) -> Analysis:
    """Run a detector on `FILE[:CHANNEL]` or a `Signal`, and score it if there is a `truth`.

    A detector with several inputs finds them in the file by name, or takes a mapping from each
    input to its recording. `settings` are the detector's options. `rate_hz` is for a table that
    states no rate.
    """
    options = {
        path.lower().removeprefix("detector."): new for path, new in (settings or {}).items()
    }
    spec = detector_spec(detector).with_settings(options)
    inputs = spec.detector_class.inputs
    sources = {
        role: open_source(given, role=role, rate_hz=rate_hz)
        for role, given in _by_input(recording, inputs).items()
    }
    signals = {role: source.signal for role, source in sources.items()}
    first = sources[inputs[0]]
    gaps = _gaps(first.signal)
    duration_s = first.signal.duration_s - sum(gap.duration_s for gap in gaps)
    if duration_s <= 0:
        raise InputError("The recording holds no samples.")
    true_events = None
    if truth is not None:
        true_events = as_truth(truth, start=first.start, recorded_s=first.signal.end_s)

    running = spec.start({role: Stream(signal.rate_hz) for role, signal in signals.items()})
    parts = [
        running.process(
            {
                role: _valid(signal.between(span.start_s, span.end_s))
                for role, signal in signals.items()
            }
        )
        for span in blocks(first.signal.end_s, _BLOCK_S)
    ]
    found = Findings.join([*parts, running.finish()])
    if "events" not in running.outputs:
        return Analysis(None, found.readings, None, duration_s)
    events = tuple(
        e
        for e in found.events
        if not any(e.overlap_s(gap) > _LONGEST_IGNORED_GAP_S for gap in gaps)
    )
    score = (
        None if true_events is None else score_events(events, true_events, duration_s=duration_s)
    )
    return Analysis(events, found.readings, score, duration_s)


def _by_input(
    recording: SignalLike | Mapping[str, SignalLike], inputs: tuple[str, ...]
) -> dict[str, SignalLike]:
    if not isinstance(recording, Mapping):
        if isinstance(recording, Signal) and len(inputs) > 1:
            raise InputError(f"The detector needs a signal for each of: {', '.join(inputs)}.")
        return dict.fromkeys(inputs, recording)
    given = {match_name("input", role, inputs): source for role, source in recording.items()}
    if missing := [role for role in inputs if role not in given]:
        raise InputError(f"The detector also needs: {', '.join(missing)}.")
    return given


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
        message = f"The recording has no data for {lost}. That time is not scored."
        warnings.warn(message, ApnealabWarning, stacklevel=3)
    return gaps


def _plain(series: Samples) -> dict[str, Any]:
    values = [None if np.isnan(value) else value for value in series.values.tolist()]
    return {"times_s": series.times_s.tolist(), "values": values, "unit": series.unit}
