"""Scores a real board's serial log against the scenario that was played into the board."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from apnealab.chain.loop import simulate
from apnealab.chain.result import NightResult
from apnealab.chain.setup import DeviceLike, Setup, prepare
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.hardware.logs.codes import detect, read_codes
from apnealab.hardware.logs.frames import Frames, count_rises, median_filtered, read_frames
from apnealab.hardware.logs.result import LogResult
from apnealab.hardware.logs.wording import log_card
from apnealab.hardware.serial.ports import read_speed
from apnealab.scenarios.overrides import ScenarioLike
from apnealab.scoring import Score, respiratory, rms_difference, score_events
from apnealab.scoring.oximetry import score_oximetry
from apnealab.scoring.readings import coverage, rate_follows
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.files import read_text
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span

MAX_LOG_BYTES = 500_000_000

_SLACK_S = 10.0  # assumed: for the sensor, the link and a start that was pressed by hand
_MAX_DELAY_S = 120.0  # assumed: a later count was for another event
_TRUE_SIGNALS = {"spo2": "sao2", "pulse_rate": "heart_rate", "heart_rate": "heart_rate"}


@dataclass(frozen=True, repr=False)
class LogScore(LogResult):
    """The score of a log. All times are the scenario's.

    Attributes:
        kind: `frames` if the board gave its own verdicts, or `codes` if our detector read samples.
        start_s: The start of the interval that was scored.
        end_s: The end of that interval.
        scenario_coverage: That interval as a share of the scenario.
        events: The detections. For frames, each is the interval in which a true event explains one
            count, so the strict F1 says little.
        score: The score of `events`, or None if the log tells nothing of respiratory events.
        simulated_score: What the simulated device achieves on the whole night.
        reading_errors: The RMS error of `spo2` in points, and of `pulse_rate` or `heart_rate` in
            beats a minute.
        reading_coverage: The share of the interval in which each has a valid, current value.
        reading_follows: Whether each moves with its truth, or None if that moves too little.
        oximetry: The SpO2 readings scored as a night's are.
        summary: For codes, the detectors' metrics, such as the shares of rejected beats.
        garbled_lines: The number of lines that are not whole frames. For codes it is None, and a
            warning has it.
    """

    def __repr__(self) -> str:
        return f"<LogScore of {self.kind}: {self.score}>"

    def _repr_html_(self) -> str:
        return log_card(self)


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

    Args:
        log: The log file.
        scenario: The scenario that was played into the board.
        device: The device that the board implements.
        detector: A detector to use in place of the device's own.
        settings: Changes to the scenario and the device, by path.
        seed: The seed of the night.
        duration: The length of the night. The default is the scenario's.
        start: The scenario's time at the first frame or sample.
        speed: How many times faster than real time the frames were played.
        rate_hz: The sample rate of codes that have no times.

    Returns:
        The score of the events and the errors of the readings, beside the simulated device's score.

    Raises:
        InputError: An argument is invalid, the log has no usable frames or codes, or it does not
            overlap the scenario.
    """
    setup = prepare(
        scenario, device, detector=detector, settings=settings, seed=seed, duration=duration
    )
    return score_against(setup, Path(log), parse_quantity(start, "s"), read_speed(speed), rate_hz)


def score_against(
    setup: Setup, path: Path, start_s: float, speed: float, rate_hz: float | None
) -> LogScore:
    """Do the work of `score_log` on arguments that are already parsed."""
    text, uart = read_text(path, max_bytes=MAX_LOG_BYTES), setup.device.uart
    frames = read_frames(text, uart, start_s=start_s, speed=speed) if uart else None
    del text  # it may be large, and codes are read from the file again
    if frames:
        return _score_frames(setup, frames, start_s)
    return _score_codes(setup, read_codes(path, setup.device, start_s=start_s, rate_hz=rate_hz))


def _score_frames(setup: Setup, frames: Frames, start_s: float) -> LogScore:
    readings = {name: median_filtered(series) for name, series in frames.readings.items()}
    span = _shared_span(setup, start_s, next(iter(readings.values())).times_s[-1])
    night = simulate(setup, check=False)
    events = score = None
    if "event_count" in readings:
        allowance_s = _SLACK_S + _counting_delay_s(night)
        events = tuple(
            Event(earliest_s - allowance_s, latest_s - earliest_s + allowance_s, "apnea")
            for earliest_s, latest_s in count_rises(readings["event_count"])
            if span.start_s <= latest_s and earliest_s - allowance_s < span.end_s
        )
        matched = _match_in_order(events, night.true_events or (), duration_s=span.duration_s)
        score = _within_reach(matched, span, allowance_s)
    scored = _log_score("frames", night, span, readings)
    return replace(scored, events=events, score=score, garbled_lines=frames.garbled_lines)


def _score_codes(setup: Setup, codes: Mapping[str, Signal]) -> LogScore:
    signals = codes.values()
    span = _shared_span(setup, min(s.start_s for s in signals), max(s.end_s for s in signals))
    found = detect(setup.device, codes, span.end_s)
    night = simulate(setup, check=False)
    events = score = None
    if "detector" in found and night.events is not None:
        events = found["detector"].events
        matched = score_events(events, night.true_events or (), duration_s=span.duration_s)
        score = _within_reach(matched, span, _SLACK_S)
    joined = Findings.join(list(found.values()))
    specs = setup.device.detector_specs()
    silent = {
        output: Samples.empty() for name in found for output in specs[name].detector_class.outputs
    }
    scored = _log_score("codes", night, span, {**silent, **joined.readings})
    return replace(scored, events=events, score=score, summary=joined.summary)


def _shared_span(setup: Setup, first_s: float, last_s: float) -> Span:
    """Return the interval that both the log and the scenario cover."""
    night_s = setup.scenario.duration_s
    span = Span(max(first_s, 0.0), float(min(last_s, night_s)))
    if span.duration_s <= 0:
        raise InputError(
            f"The log runs from {first_s:g} s to {last_s:g} s, and the scenario from 0 to "
            f"{night_s:g} s. They share no time: check the start."
        )
    return span


def _counting_delay_s(night: NightResult) -> float:
    """Return the longest that the simulated device takes to count an event after its end."""
    rises = count_rises(night.readings.get("event_count", Samples.empty()))
    truth_of = {found: true for true, found in night.score.matches} if night.score else {}
    pairs = zip(respiratory(night.events or ()), rises, strict=False)
    delays_s = [rise_s - truth_of.get(event, event).end_s for event, (_, rise_s) in pairs]
    return max([0.0, *(delay_s for delay_s in delays_s if delay_s < _MAX_DELAY_S)])


def _match_in_order(counts: Sequence[Event], truth: Sequence[Event], *, duration_s: float) -> Score:
    """Match each count to the earliest true event that it overlaps, as counters count in order."""
    left, matches, extra = sorted(respiratory(truth)), [], []
    for count in counts:
        if true := next((event for event in left if event.overlap_s(count)), None):
            left.remove(true)
            matches.append((true, count))
        else:
            extra.append(count)
    return Score(tuple(matches), tuple(left), tuple(extra), duration_s)


def _within_reach(score: Score, span: Span, allowance_s: float) -> Score:
    """Drop the misses that began before the log did, or ended too late to be reported in it."""
    begun = (event for event in score.missed if span.start_s <= event.start_s)
    return replace(score, missed=tuple(e for e in begun if e.end_s + allowance_s <= span.end_s))


def _log_score(
    kind: str, night: NightResult, span: Span, readings: Mapping[str, Samples]
) -> LogScore:
    """Score each reading that has a true value. The caller adds the events."""
    errors, covered, follows, oximetry = {}, {}, {}, None
    for name in sorted(_TRUE_SIGNALS.keys() & readings.keys()):
        shown = readings[name].between(span.start_s, span.end_s)
        truth = night.signal(_TRUE_SIGNALS[name])
        if (error := rms_difference(shown.values, truth.at(shown.times_s))) is not None:
            errors[name] = error
        covered[name] = coverage(shown, span)
        if name == "spo2":
            oximetry = score_oximetry(shown, truth, span)
            follows[name] = oximetry.follows
        else:
            follows[name] = rate_follows(shown, truth, span)
    return LogScore(
        kind,
        span.start_s,
        span.end_s,
        events=None,
        score=None,
        simulated_score=night.score,
        reading_errors=errors,
        garbled_lines=None,
        scenario_coverage=span.duration_s / night.duration_s,
        reading_coverage=covered,
        reading_follows=follows,
        oximetry=oximetry,
    )
