"""Apneas by the American Academy of Sleep Medicine's rule: airflow down by 90 % for 10 s."""

from collections.abc import Mapping

from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.excursion import WINDOW_S, Excursion
from apnealab.firmware_model.detectors.pauses import PAUSE_OUTPUTS, PauseOptions, Pauses
from apnealab.sim.parameters import Number, Seconds
from apnealab.sim.signals import Samples


class Aasm(Detector):
    """Compares the size of each breath with a baseline that follows the night.

    As a scorer does, it times an event from one real breath to the next, and asks for the full
    fall within it.
    """

    class Options(PauseOptions):
        apnea_drop: Number = Field(default=0.9, gt=0, lt=1)
        """Share by which the excursion must fall from its baseline."""
        pause_drop: Number = Field(default=0.78, gt=0, lt=1)
        """The event lasts while the fall is at least this, so a swallow does not end it."""
        baseline_s: Seconds = Field(default=120.0, ge=20, le=3600)
        """How much recent breathing makes up the baseline."""
        longest_apnea_s: Seconds = Field(default=180.0, ge=10)
        """A longer pause is reported as no signal."""

    options: Options
    inputs = ("airflow",)
    outputs = PAUSE_OUTPUTS
    cycles_per_sample = 900

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._excursion = Excursion(streams["airflow"].rate_hz, baseline_s=self.options.baseline_s)
        self._pauses = Pauses(
            self.options,
            lingers_s=WINDOW_S,
            longest_apnea_s=self.options.longest_apnea_s,
            longest_hole_s=WINDOW_S,
        )

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        shares = self._excursion.process(samples["airflow"])
        stopped = shares.values <= 1 - self.options.apnea_drop
        paused = stopped | (shares.values <= 1 - self.options.pause_drop)
        return self._pauses.process(shares.times_s, breathing=~paused, stopped=stopped)

    def finish(self) -> Findings:
        return self._pauses.finish()
