"""A real board's serial log against the truth of the scenario that was played into it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from apnealab.chain.loop import simulate
from apnealab.chain.night import Night
from apnealab.chain.setup import DeviceLike, ScenarioLike, Setup, prepare
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.firmware_model.bank import Bank, wire
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import DetectorLike, DetectorSpec
from apnealab.hardware.frame_logs import count_rises, read_frames, steadied
from apnealab.hardware.ports import read_speed
from apnealab.recordings.reading import read_recording
from apnealab.scoring import Score, respiratory, rms_difference, score_events
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.files import read_text
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span, blocks
from apnealab.sources import choose_channel

LARGEST_LOG_BYTES = 500_000_000

_SLACK_S = 10.0  # assumed: for the sensor, the link and a start that was pressed by hand
_LONGEST_DELAY_S = 120.0
_TRUE_SIGNALS = {"spo2": "sao2", "pulse_rate": "heart_rate", "heart_rate": "heart_rate"}


@dataclass(frozen=True, repr=False)
class LogScore:
    """Times are the scenario's. Only the stretch from `start_s` to `end_s` is scored."""

    kind: str
    """`frames` if the board gave its own verdicts, or `codes` if our detector read its samples."""
    start_s: float
    end_s: float
    events: tuple[Event, ...] | None
    """For frames, each is the stretch in which a true event would account for one count."""
    score: Score | None
    simulated_score: Score | None
    """What the simulated device achieves on the whole night."""
    reading_errors: Mapping[str, float]
    """RMS error of `spo2` in points, and of `pulse_rate` or `heart_rate` in beats a minute."""
    garbled_lines: int | None
    """Lines that are no whole frame. For codes, a warning counts them."""

    def __repr__(self) -> str:
        return f"<LogScore of {self.kind}: {self.score}>"

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, which `apnealab record --json` prints."""
        scores = {"score": self.score, "simulated_score": self.simulated_score}
        return {
            **{name: getattr(self, name) for name in ("kind", "start_s", "end_s", "garbled_lines")},
            "events": None if self.events is None else [asdict(event) for event in self.events],
            **{name: score.to_dict() if score else None for name, score in scores.items()},
            "reading_errors": dict(self.reading_errors),
        }


def score_log(
    log: str | PathLike[str],
    scenario: ScenarioLike,
    *,
    device: DeviceLike = DEFAULT_DEVICE,
    detector: DetectorLike | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    duration: float | str | None = None,
    start: float | str = 0.0,
    speed: float | str = 1.0,
    rate_hz: float | None = None,
) -> LogScore:
    """Score a log of the device's frames, or of its ADC codes, against a scenario.

    `start` is the scenario's time at the first frame or sample. `speed` is how much faster than
    life frames were played. `rate_hz` is for codes that come with no time of their own.
    """
    setup = prepare(
        scenario, device, detector=detector, settings=settings, seed=seed, duration=duration
    )
    return score_against(setup, Path(log), parse_quantity(start, "s"), read_speed(speed), rate_hz)


def score_against(
    setup: Setup, path: Path, start_s: float, speed: float, rate_hz: float | None
) -> LogScore:
    text, uart = read_text(path, largest_bytes=LARGEST_LOG_BYTES), setup.device.uart
    frames = read_frames(text, uart, start_s=start_s, speed=speed) if uart else None
    del text
    if frames:
        readings = {name: steadied(series) for name, series in frames.readings.items()}
        span = _shared(setup, start_s, next(iter(readings.values())).times_s[-1])
    else:
        span, found = _detect(setup, path, start_s, rate_hz)
        readings = dict(Findings.join(list(found.values())).readings)
    night = simulate(setup, check=False)
    allowance_s = _SLACK_S
    events: tuple[Event, ...] | None = None
    if frames and "event_count" in readings:
        allowance_s += _counting_delay_s(night)
        events = tuple(
            Event(earliest_s - allowance_s, latest_s - earliest_s + allowance_s, "apnea")
            for earliest_s, latest_s in count_rises(readings["event_count"])
            if span.start_s <= latest_s and earliest_s - allowance_s < span.end_s
        )
    elif not frames and "detector" in found and night.events is not None:
        events = found["detector"].events
    score = None
    if events is not None:
        match = _match_in_order if frames else score_events
        matched = match(events, night.true_events or (), duration_s=span.duration_s)
        score = _within_reach(matched, span, allowance_s)
    return LogScore(
        "frames" if frames else "codes",
        span.start_s,
        span.end_s,
        events,
        score,
        night.score,
        _reading_errors(readings, night, span),
        frames.garbled_lines if frames else None,
    )


def _shared(setup: Setup, first_s: float, last_s: float) -> Span:
    night_s = setup.scenario.duration_s
    span = Span(max(first_s, 0.0), float(min(last_s, night_s)))
    if span.duration_s <= 0:
        raise InputError(
            f"The log runs from {first_s:g} s to {last_s:g} s, and the scenario from 0 to "
            f"{night_s:g} s. They share no time: check the start."
        )
    return span


def _counting_delay_s(night: Night) -> float:
    """How long after an event has ended the simulated device may take to count it."""
    rises = count_rises(night.readings.get("event_count", Samples.empty()))
    truth_of = {found: true for true, found in night.score.matches} if night.score else {}
    pairs = zip(respiratory(night.events or ()), rises, strict=False)
    delays_s = [rise_s - truth_of.get(event, event).end_s for event, (_, rise_s) in pairs]
    return max([0.0, *(delay_s for delay_s in delays_s if delay_s < _LONGEST_DELAY_S)])


def _match_in_order(counts: Sequence[Event], truth: Sequence[Event], *, duration_s: float) -> Score:
    """A counter counts in order, so each count goes to the earliest event that it could be for."""
    left, matches, extra = sorted(respiratory(truth)), [], []
    for count in counts:
        if true := next((event for event in left if event.overlap_s(count)), None):
            left.remove(true)
            matches.append((true, count))
        else:
            extra.append(count)
    return Score(tuple(matches), tuple(left), tuple(extra), duration_s)


def _within_reach(score: Score, span: Span, allowance_s: float) -> Score:
    """An event is not missed if the log began after it did, or ended before it could be told."""
    begun = (event for event in score.missed if span.start_s <= event.start_s)
    return replace(score, missed=tuple(e for e in begun if e.end_s + allowance_s <= span.end_s))


def _reading_errors(readings: Mapping[str, Samples], night: Night, span: Span) -> dict[str, float]:
    errors = {}
    for name in _TRUE_SIGNALS.keys() & readings.keys():
        shown = readings[name].between(span.start_s, span.end_s)
        errors[name] = rms_difference(
            shown.values, night.signal(_TRUE_SIGNALS[name]).at(shown.times_s)
        )
    return {name: error for name, error in sorted(errors.items()) if error is not None}


def _detect(
    setup: Setup, path: Path, start_s: float, rate_hz: float | None
) -> tuple[Span, dict[str, Findings]]:
    """Run those of the device's detectors whose streams are in the log."""
    device = setup.device
    streams = device.all_streams()
    try:
        recording = read_recording(path, rate_hz=rate_hz)
    except InputError as error:
        raise InputError(
            f"The log holds no frames of {device.name}, and no samples either. Check the device "
            f"and the baud rate. {error}"
        ) from None
    channels: dict[str, str] = {}
    names = {channel.name.casefold(): channel.name for channel in recording.channels}
    for stream in sorted(streams, key=lambda stream: stream.casefold() not in names):
        if channel := choose_channel(recording, stream, channels.values()):
            channels[stream] = channel
    if not channels and len(names) == 1:
        channels = {next(iter(streams)): recording.channels[0].name}
    specs: dict[str, DetectorSpec] = {}
    for name, spec in device.detector_specs().items():
        try:
            wire(specs | {name: spec}, channels)
        except InputError:
            continue
        specs[name] = spec
    if not specs:
        raise InputError(
            f"{path} has {', '.join(names.values())}, which no detector of {device.name} can do "
            f"with. Name the columns after its streams: {', '.join(streams)}."
        )
    signals = {
        stream: replace(recording.signal(channel), start_s=start_s)
        for stream, channel in channels.items()
    }
    span = _shared(setup, start_s, max(signal.end_s for signal in signals.values()))
    bank = Bank(specs, {stream: streams[stream] for stream in channels}, is_on=True)
    for block in blocks(span.end_s):
        codes = {name: _codes(signal, streams[name], block) for name, signal in signals.items()}
        bank.process(codes, block.end_s)
    return span, bank.finish(span.end_s)


def _codes(signal: Signal, stream: Stream, block: Span) -> Samples:
    """The codes at the rate that the detectors expect: a log repeats those of a slow stream."""
    times_s = block.times_s(stream.rate_hz)
    places = np.rint((times_s - signal.start_s) * signal.rate_hz).astype(np.int64)
    inside = (places >= 0) & (places < len(signal))
    values = signal.values[places[inside]]
    if signal.unit == stream.unit and stream.unit_per_code:
        values = np.rint(values / stream.unit_per_code)
    known = np.isfinite(values)
    return Samples(times_s[inside][known], values[known], "code")
