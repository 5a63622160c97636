"""How fast SpO2 falls, as the forehead study measured it (Iyer, 2010)."""

from collections.abc import Mapping
from statistics import fmean, stdev

import numpy as np

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.spo2.desaturations import (
    Desaturation,
    DesaturationFinder,
    Spo2ArtefactFilter,
)
from apnealab.firmware_model.detectors.spo2.odi import Odi
from apnealab.firmware_model.detectors.streaming.silence import SignalLossDetector
from apnealab.sim.signals import Samples


class DesaturationSlope(Detector):
    """Measures each desaturation's slope, from the last reading near baseline to the nadir."""

    Options = Odi.Options
    options: Odi.Options
    inputs = ("spo2",)

    def __init__(self, streams: Mapping[str, Stream], options: Odi.Options | None = None) -> None:
        super().__init__(streams, options)
        self._valid = Spo2ArtefactFilter(streams["spo2"].rate_hz)
        self._finder = DesaturationFinder(self.options.drop)
        self._signal_loss = SignalLossDetector()
        self._desaturations: list[Desaturation] = []

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        spo2 = samples["spo2"]
        self._desaturations += self._finder.process(self._valid.process(spo2))
        return Findings(self._signal_loss.process(spo2.times_s, readable=np.isfinite(spo2.values)))

    def finish(self) -> Findings:
        events = [desaturation.as_event() for desaturation in self._desaturations]
        slopes = [
            -desaturation.depth / (desaturation.nadir_s - desaturation.start_s)
            for desaturation in self._desaturations
        ]
        summary = {
            "desaturations": len(slopes),
            "mean_slope_percent_per_s": fmean(slopes) if slopes else None,
            "slope_sd_percent_per_s": stdev(slopes) if len(slopes) > 1 else None,
        }
        return Findings((*events, *self._signal_loss.finish()), summary=summary)
