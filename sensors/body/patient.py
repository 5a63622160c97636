"""One body, of which every sensor sees a side, and the truth that comes with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.scenarios.scenario import Scenario
from apnealab.scenarios.schedule import respiratory_events
from apnealab.scenarios.timetable import draw_timetable
from apnealab.sensors.body.breathing import Breathing
from apnealab.sensors.body.course import Conditions
from apnealab.sensors.body.heart import MAX_BEAT_S, Heart
from apnealab.sensors.body.heartbeats import Heartbeats
from apnealab.sensors.body.oxygen import OxygenStores
from apnealab.sensors.body.person import draw_person
from apnealab.sensors.grid import BODY_RATE_HZ, SlidingBuffer, sample
from apnealab.sensors.noise import Noise
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span

_BREATHING = ("airflow", "effort")
REPLAYABLE = (*_BREATHING, "spo2", "beats", "ecg", "ppg", "accel_x", "accel_y", "accel_z")
_REPLAY_SLACK_S = 1.0  # a night may outlast its recording by this much

_MARGIN_S = MAX_BEAT_S + 1.0  # a sensor always finds a pulse on either side of its span
_STRIDE_S = 300.0  # the body runs ahead in its own strides, so the caller's blocks change nothing
_UNITS = {
    "airflow": "L/s",
    "effort": "",
    "chest": "",
    "sao2": "%",
    "forehead_sao2": "%",
    "motion": "",
}


@dataclass(frozen=True)
class Body:
    """The true state over a span. Each series overhangs it by a few seconds: cut with `between`."""

    span: Span
    airflow: Signal
    """L/s, inspiration positive."""
    effort: Signal
    """Excursion of the breathing muscles; a quiet breath spans 1."""
    chest: Signal
    """Expansion of the rib cage on the same scale. Against a closed airway it goes negative."""
    sao2: Signal
    """Arterial saturation in %, as it arrives at the finger."""
    forehead_sao2: Signal
    """The same, as it arrives at the forehead."""
    motion: Signal
    """The jolts of a movement, which every sensor feels: RMS 1 in a typical one, else 0."""
    heartbeats: Heartbeats
    """QT, wave boundaries and the rest of the truth about each beat."""
    conditions: Conditions
    recorded: Mapping[str, Signal]
    """Whole recordings that a sensor takes in place of what it would make, such as `ecg`."""

    @property
    def beats(self) -> Samples:
        """R times, each with the interval since the beat before, in seconds."""
        return Samples(self.heartbeats.r_s, self.heartbeats.rr_s, "s")


def recorded_s(recording: Signal | Samples) -> float:
    """How long a recording can be replayed."""
    if isinstance(recording, Signal):
        return recording.duration_s
    return float(recording.times_s.max(initial=0.0))


def check_replay_lasts(length_s: float, *, until_s: float) -> None:
    if until_s > length_s + _REPLAY_SLACK_S:
        raise InputError(
            f"The replayed recording ends after {format_duration(length_s)}. "
            "Shorten the duration to that or less."
        )


class Patient:
    """The person that `seed` draws, living through `scenario`.

    `replay` puts recordings in the place of parts of the body, by the names in `REPLAYABLE`.
    `airflow` or `effort` replaces the breathing and with it the scenario's events, and leaves
    only the disturbances that are scripted.
    """

    def __init__(
        self, scenario: Scenario, *, seed: int, replay: Mapping[str, Signal | Samples] | None = None
    ) -> None:
        recordings = {
            match_name("signal to replay", name, REPLAYABLE): signal
            for name, signal in (replay or {}).items()
        }
        self.person = draw_person(scenario, seed=seed)
        timetable = draw_timetable(
            scenario,
            seed=seed,
            bearable_hold_s=self.person.bearable_hold_s,
            is_replay=not recordings.keys().isdisjoint(_BREATHING),
        )
        self.events = respiratory_events(timetable.episodes, scenario.duration_s)
        """The true respiratory events of the whole night; none are known under replay."""
        self.stages = timetable.stages
        """Bouts of wake, N1, N2, N3 and REM, which cover the night."""
        self.postures = timetable.postures
        """Bouts of supine, left, right, prone and sitting, which cover the night."""
        self.arousals: tuple[Event, ...] = timetable.arousals
        """Each is respiratory, spontaneous or movement, after its cause."""
        self.movements: tuple[Event, ...] = timetable.movements
        """Each is a movement or a turn."""
        self.probe_off = timetable.probe_off
        """Stretches with a probe off. The kind is airflow, ppg, ecg or accelerometer."""
        self._recorded_s = min(map(recorded_s, recordings.values()), default=math.inf)
        self._recorded: Mapping[str, Signal] = {}
        airflow, beats_s = None, None
        if recordings:
            self._recorded, airflow, beats_s = self._prepare_replay(recordings)
        if airflow is None:
            self._breathe = Breathing(
                self.person, timetable, seed=seed, cheyne_stokes=scenario.cheyne_stokes
            ).advance
        else:
            from apnealab.sensors.body.replayed_airflow import ReplayedBreathing  # brings in SciPy

            self._breathe = ReplayedBreathing(airflow, self.person).advance
        self._oxygen = OxygenStores(self.person)
        self._heart = Heart(self.person, timetable, seed=seed, recorded_s=beats_s)
        self._conditions = Conditions.from_timetable(timetable, scenario)
        self._jolts = Noise(
            random_stream(seed, "body", "jolts"), high_pass_hz=0.3, low_pass_hz=(2, 8)
        )
        self._tapes = {name: SlidingBuffer(unit) for name, unit in _UNITS.items()}
        self._beats = self._heart.earlier_beats
        self._lived_s = 0.0
        self._now_s = 0.0

    def advance(self, span: Span) -> Body:
        """The body over `span`, which starts where the last one ended."""
        if not math.isclose(span.start_s, self._now_s, abs_tol=1e-9):
            raise InputError(f"The next span starts at {self._now_s:g} s, not {span.start_s:g} s.")
        check_replay_lasts(self._recorded_s, until_s=span.end_s)
        self._now_s = span.end_s
        wide = Span(span.start_s - _MARGIN_S, span.end_s + _MARGIN_S)
        # An ectopic beat comes before it is due, so the heart has to be further ahead still.
        while self._lived_s < wide.end_s + MAX_BEAT_S:
            self._stride()
        self._beats = self._beats.between(wide.start_s, math.inf)
        return Body(
            span,
            **{name: tape.window(wide) for name, tape in self._tapes.items()},
            heartbeats=self._beats.between(wide.start_s, wide.end_s),
            conditions=self._conditions,
            recorded=self._recorded,
        )

    def _prepare_replay(
        self, recordings: Mapping[str, Signal | Samples]
    ) -> tuple[dict[str, Signal], Signal | None, FloatArray | None]:
        """The recordings on the body's scales, then the airflow and the R times, if any."""
        from apnealab.sensors.body import recorded  # brings in SciPy

        signals = {name: one for name, one in recordings.items() if isinstance(one, Signal)}
        beats = recordings.get("beats")
        if isinstance(beats, Signal) or recordings.keys() - signals.keys() - {"beats"}:
            raise InputError("Beats are replayed as Samples, and everything else as a Signal.")
        airflow = signals.pop("airflow", None)
        signals = recorded.on_body_scales(signals)
        if airflow is None and "effort" in signals:
            airflow = recorded.airflow_behind(signals["effort"], self.person)
        until_s = self._recorded_s + 3 * _STRIDE_S
        return (
            signals,
            airflow,
            None if beats is None else recorded.unbroken_beats_s(beats, until_s),
        )

    def _stride(self) -> None:
        span = Span(self._lived_s, self._lived_s + _STRIDE_S)
        self._lived_s = span.end_s
        airway = self._breathe(span)
        if "effort" in self._recorded:
            effort = sample(self._recorded["effort"], span, BODY_RATE_HZ).values
            airway = airway._replace(effort=effort, chest=effort)
        finger, forehead = self._oxygen.advance(airway.body_flow)
        if "spo2" in self._recorded:
            finger = forehead = sample(self._recorded["spo2"], span, BODY_RATE_HZ).values
        motion = self._conditions.activity.at(span.times_s(BODY_RATE_HZ)) * self._jolts.over(span)
        series = (airway.airflow, airway.effort, airway.chest, finger, forehead, motion)
        for tape, values in zip(self._tapes.values(), series, strict=True):
            tape.append(values)
        self._beats = Heartbeats.join([self._beats, self._heart.advance(span, airway, forehead)])
