"""The result of an analysis."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from apnealab.analysis.agreement import Agreement
from apnealab.firmware_model.detectors.base import Detection, Summary
from apnealab.outputs import finite_or_none
from apnealab.scoring import Score, events_per_hour
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_WINDOW_S = 120.0


@dataclass(frozen=True)
class Backdrop:
    """What a plot needs besides the findings. The recording is too large to keep for it."""

    span: Span = field(default_factory=lambda: Span(0.0, 0.0))
    true_minutes: str | None = None
    true_beats_s: FloatArray | None = None


@dataclass(frozen=True, repr=False)
class Analysis:
    """What a detector found in a recording. `duration_s` leaves out the gaps."""

    events: tuple[Detection, ...] | None
    readings: Mapping[str, Samples]
    score: Score | None
    duration_s: float
    summary: Summary = field(default_factory=dict)
    """The detector's figures for the whole recording, such as `odi_per_h` or `apen`."""
    channels: Mapping[str, str] = field(default_factory=dict)
    """The channel that went to each input."""
    minutes: str | None = None
    """A for apnea or N, where letter k covers 60 k s up to 60 k + 60 s."""
    agreement: Agreement | None = None
    """The score of `minutes` or of `beats_s`."""
    _backdrop: Backdrop = field(default=Backdrop(), compare=False)

    def __repr__(self) -> str:
        from apnealab.report.analysis_summary import findings

        return f"<Analysis: {findings(self)} in {format_duration(self.duration_s)}>"

    def _repr_html_(self) -> str:
        from apnealab.report.analysis_summary import analysis_html

        return analysis_html(self)

    @property
    def ahi(self) -> float | None:
        """Counted events an hour. From an oximeter alone, those are desaturations."""
        return None if self.events is None else events_per_hour(self.events, self.duration_s)

    @property
    def beats_s(self) -> FloatArray | None:
        """The time of each R wave, from a detector that finds them."""
        return self.readings["r_time"].values if "r_time" in self.readings else None

    def plot(
        self, *signals: Signal, start_s: float | None = None, duration_s: float | None = None
    ) -> "Figure":
        """The detections beside the truth, over any `signals`: the whole recording, or a window."""
        import matplotlib.pyplot as plt

        from apnealab.report.analysis_plot import draw_analysis

        window = whole = self._backdrop.span
        if start_s is not None or duration_s is not None:
            start_s = whole.start_s if start_s is None else start_s
            duration_s = _USUAL_WINDOW_S if duration_s is None else duration_s
            window = Span(max(start_s, whole.start_s), min(start_s + duration_s, whole.end_s))
            if not window.duration_s > 0:
                raise InputError(
                    f"A window of {duration_s:g} s from {start_s:g} s is not in the recording, "
                    f"which runs from {whole.start_s:g} s to {whole.end_s:g} s."
                )
        return draw_analysis(plt.figure(), self, self._backdrop, signals, window)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, which is what `apnealab analyze --json` prints."""
        result = {
            "events": None if self.events is None else [asdict(event) for event in self.events],
            "ahi": self.ahi,
            "duration_s": self.duration_s,
            "channels": dict(self.channels),
            "summary": {name: finite_or_none(value) for name, value in self.summary.items()},
            "readings": {name: _plain(series) for name, series in self.readings.items()},
        }
        score = self.score or self.agreement
        extras = {
            "beats_s": None if self.beats_s is None else self.beats_s.tolist(),
            "minutes": self.minutes,
            "score": score.to_dict() if score else None,
        }
        return result | {name: value for name, value in extras.items() if value is not None}


def _plain(series: Samples) -> dict[str, Any]:
    values = [finite_or_none(value) for value in series.values.tolist()]
    last = next((value for value in reversed(values) if value is not None), None)
    return {"times_s": series.times_s.tolist(), "values": values, "unit": series.unit, "last": last}
