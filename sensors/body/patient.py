"""One body, of which every sensor sees a side, and the truth that comes with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.scenarios.scenario import Scenario
from apnealab.scenarios.schedule import respiratory_events, schedule
from apnealab.sensors.body.breathing import Breathing
from apnealab.sensors.body.heart import LONGEST_BEAT_S, Heart
from apnealab.sensors.body.oxygen import OxygenStores
from apnealab.sensors.body.person import draw_person
from apnealab.sensors.grid import BODY_RATE_HZ, Tape
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span

_MARGIN_S = LONGEST_BEAT_S + 1.0  # a sensor always finds a pulse on either side of its span
_STRIDE_S = 120.0  # the body runs ahead in its own strides, so the caller's blocks change nothing
_REPLAY_SLACK_S = 1.0


@dataclass(frozen=True)
class Body:
    """The true state over a span. Each series overhangs it by a few seconds: cut with `between`."""

    span: Span
    airflow: Signal
    """L/s, inspiration positive."""
    effort: Signal
    """Excursion of the breathing muscles; a quiet breath spans 1."""
    sao2: Signal
    """Arterial saturation in %, as it arrives at the finger."""
    beats: Samples
    """R times, each with the interval since the beat before, in seconds."""


class Patient:
    """The person that `seed` draws, living through `scenario`.

    `replay={"airflow": recording}` replaces the breathing and with it the scenario's events.
    """

    def __init__(
        self, scenario: Scenario, *, seed: int, replay: Mapping[str, Signal] | None = None
    ) -> None:
        recordings = {
            match_name("signal to replay", name, ["airflow"]): signal
            for name, signal in (replay or {}).items()
        }
        self.person = draw_person(scenario, seed=seed)
        self.events: tuple[Event, ...] = ()
        """The true respiratory events of the whole night; none are known under replay."""
        self._recorded_s = math.inf
        if "airflow" in recordings:
            from apnealab.sensors.body.replay import ReplayedBreathing  # brings in SciPy

            self._breathe = ReplayedBreathing(recordings["airflow"], self.person).advance
            self._recorded_s = recordings["airflow"].duration_s
        else:
            episodes = schedule(scenario, seed=seed)
            self._breathe = Breathing(self.person, episodes, seed=seed).advance
            self.events = respiratory_events(episodes, scenario.duration_s)
        self._oxygen = OxygenStores(self.person)
        self._heart = Heart(self.person, seed=seed)
        self._airflow, self._effort, self._sao2 = Tape("L/s"), Tape(""), Tape("%")
        self._beats = self._heart.earlier_beats
        self._now_s = 0.0

    def advance(self, span: Span) -> Body:
        """The body over `span`, which starts where the last one ended."""
        if not math.isclose(span.start_s, self._now_s, abs_tol=1e-9):
            raise InputError(f"The next span starts at {self._now_s:g} s, not {span.start_s:g} s.")
        if span.end_s > self._recorded_s + _REPLAY_SLACK_S:
            raise InputError(
                f"The replayed airflow ends after {format_duration(self._recorded_s)}. "
                "Shorten the duration to that or less."
            )
        self._now_s = span.end_s
        wide = Span(span.start_s - _MARGIN_S, span.end_s + _MARGIN_S)
        while self._airflow.stop <= wide.indices(BODY_RATE_HZ).stop:
            self._stride()
        self._beats = self._beats.between(wide.start_s, math.inf)
        return Body(
            span,
            airflow=self._airflow.window(wide),
            effort=self._effort.window(wide),
            sao2=self._sao2.window(wide),
            beats=self._beats.between(wide.start_s, wide.end_s),
        )

    def _stride(self) -> None:
        start_s = self._airflow.stop / BODY_RATE_HZ
        span = Span(start_s, start_s + _STRIDE_S)
        airway = self._breathe(span)
        sao2 = self._oxygen.advance(airway.body_flow)
        self._airflow.append(airway.airflow)
        self._effort.append(airway.effort)
        self._sao2.append(sao2)
        self._beats = Samples.join([self._beats, self._heart.advance(span, airway.body_flow, sao2)])
