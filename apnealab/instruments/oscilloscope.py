"""The oscilloscope: channels on any nodes, an edge trigger and cursors."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.board import match_node
from apnealab.instruments.taps import BoardTap, Drive, Measurable, refuse_rate, tap_into
from apnealab.instruments.waveform import Waveform, crossings_s
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import format_quantity, parse_quantity, positive
from apnealab.sim.signals import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS_SHOWN = 4
_RECORDING_SHOWN_S = 30.0


@dataclass(frozen=True)
class Trigger:
    """Waits for `channel` to pass `level`, by default the middle of its swing.

    `position` is the share of the record that comes before the trigger.
    """

    channel: str | None = None
    _: KW_ONLY
    level: float | str | None = None
    edge: str = "rising"
    position: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "edge", match_name("edge", self.edge, ("rising", "falling")))
        if not 0 <= parse_quantity(self.position) < 1:
            raise InputError(f"A position is a share from 0 to 1, not {quote(self.position)}.")


@dataclass(frozen=True, eq=False)
class Cursors:
    """Two instants on one channel, and its values there."""

    waveform: Waveform
    times_s: tuple[float, float]
    values: tuple[float, float]

    def __repr__(self) -> str:
        return f"<Cursors on {self.waveform.name}: {self.summary()}>"

    def summary(self) -> str:
        change = format_quantity(self.delta, self.waveform.unit)
        return f"Δ = {change} in {format_quantity(self.delta_s, 's')}"

    @property
    def delta_s(self) -> float:
        return self.times_s[1] - self.times_s[0]

    @property
    def delta(self) -> float:
        return self.values[1] - self.values[0]

    def plot(self) -> "Figure":
        return _plot([self.waveform], cursors=self)


@dataclass(frozen=True, eq=False)
class Capture:
    """One screen; `capture["out"]` is a channel.

    With a trigger, times count from it, and `trigger_s` is when it came in the source's time.
    """

    channels: Mapping[str, Waveform]
    trigger_s: float | None = None

    def __repr__(self) -> str:
        lines = (f"{name} {waveform.summary()}" for name, waveform in self.channels.items())
        return f"<Capture: {'; '.join(lines)}>"

    def __getitem__(self, channel: str) -> Waveform:
        return self.channels[match_node("channel", channel, list(self.channels))]

    def cursors(self, channel: str, first_s: float | str, second_s: float | str) -> Cursors:
        waveform = self[channel]
        first, second = parse_quantity(first_s, "s"), parse_quantity(second_s, "s")
        return Cursors(waveform, (first, second), (waveform.at(first), waveform.at(second)))

    def gain(self, source: str, result: str) -> float:
        """The size of `result` over that of `source`, at the frequency of `source`."""
        return abs(self._ratio(source, result))

    def phase_deg(self, source: str, result: str) -> float:
        """How far `result` leads `source`, from -180° to 180°."""
        return math.degrees(cmath.phase(self._ratio(source, result)))

    def plot(self, *, cursors: Cursors | None = None) -> "Figure":
        waveforms = list(self.channels.values())
        return _plot(waveforms, cursors=cursors, triggered=self.trigger_s is not None)

    def _ratio(self, source: str, result: str) -> complex:
        frequency_hz = self[source].frequency_hz
        if frequency_hz is None:
            raise InputError(f"{source} shows no whole period. Capture a longer time.")
        return self[result].phasor(frequency_hz) / self[source].phasor(frequency_hz)


class Oscilloscope:
    """Attaches to a board (or its name, or a netlist file), a `Night`, or signals.

    `drive` is a generator or a signal for the board's input, or one for each input by name.
    A `seed` turns on the board's own noise. The probes do not load the circuit.
    """

    def __init__(
        self,
        source: Measurable,
        *,
        drive: Drive = None,
        engine: str = "auto",
        seed: int | None = None,
    ) -> None:
        self._tap = tap_into(source, drive, engine, seed)

    def capture(
        self,
        *channels: str,
        duration_s: float | str | None = None,
        start_s: float | str | None = None,
        trigger: Trigger | None = None,
        rate_hz: float | str | None = None,
    ) -> Capture:
        """Record these nodes or signals; with none named, a board's input and output.

        A board shows four periods once it has settled, or from `start_s` after the generator
        was switched on. A recording shows 30 s. A trigger waits from `start_s`.
        """
        tap = self._tap
        names = [tap.find(channel) for channel in channels] or self._usual_channels()
        watched = [tap.find(trigger.channel) if trigger.channel else names[0]] if trigger else []
        start = None if start_s is None else parse_quantity(start_s, "s")
        if duration_s is not None:
            duration = positive(duration_s, "s", "A duration")
        elif isinstance(tap, BoardTap):
            duration = tap.duration_s(_PERIODS_SHOWN)
        else:
            duration = _RECORDING_SHOWN_S
        wanted = list(dict.fromkeys(watched + names))
        if isinstance(tap, BoardTap):
            length_s = duration + (duration + tap.duration_s(2) if trigger else 0)
            signals = tap.read(wanted, start, length_s, tap.rate_hz(rate_hz))
        else:
            refuse_rate(rate_hz)
            signals = {n: tap.read(n, start, math.inf if trigger else duration) for n in wanted}
        if trigger is None:
            return Capture({name: Waveform(name, signals[name]) for name in names})
        lead_s = parse_quantity(trigger.position) * duration
        trigger_s = _wait_for(trigger, watched[0], signals[watched[0]], lead_s, duration)
        waveforms = {}
        for name in names:
            part = signals[name].between(trigger_s - lead_s, trigger_s - lead_s + duration)
            if np.isfinite(part.values).sum() < 2:
                raise InputError(f"{name} has no samples around the trigger at {trigger_s:g} s.")
            shifted = replace(part, values=part.values.copy(), start_s=part.start_s - trigger_s)
            waveforms[name] = Waveform(name, shifted)
        return Capture(waveforms, trigger_s)

    def _usual_channels(self) -> list[str]:
        driven = list(self._tap.waves) if isinstance(self._tap, BoardTap) else []
        return [*driven, self._tap.find(None)]


def _plot(
    waveforms: Sequence[Waveform], *, cursors: Cursors | None, triggered: bool = False
) -> "Figure":
    from apnealab.instruments.plots.time import CursorMarks, Trace, plot_traces

    traces = [Trace(each.name, each.signal, each.summary()) for each in waveforms]
    marks = None
    if cursors:
        marks = CursorMarks(
            cursors.waveform.name, cursors.times_s, cursors.values, cursors.summary()
        )
    return plot_traces(traces, cursors=marks, triggered=triggered)


def _wait_for(trigger: Trigger, name: str, signal: Signal, lead_s: float, shown_s: float) -> float:
    """The time of the first edge that has `lead_s` of the record before it."""
    whole = Waveform(name, signal)
    if trigger.level is not None:
        level = parse_quantity(trigger.level, signal.unit)
    else:
        # The middle of the first screen, as a night's largest swing may be hours away.
        screen = signal.between(signal.start_s, signal.start_s + shown_s)
        periods = Waveform(name, screen) if np.isfinite(screen.values).any() else whole
        swing = periods if periods.period_s else whole
        level = (swing.minimum + swing.maximum) / 2
    times_s = crossings_s(signal, level, trigger.edge)
    times_s = times_s[times_s >= signal.start_s + lead_s]
    if not len(times_s):
        low, high, at = (
            format_quantity(v, signal.unit) for v in (whole.minimum, whole.maximum, level)
        )
        raise InputError(
            f"No trigger: {name} has no {trigger.edge} edge through {at}. It stays between "
            f"{low} and {high}. Change the level, or capture without a trigger."
        )
    return float(times_s[0])
