"""How fast SpO2 falls, as the forehead study measured it (Iyer, 2010)."""

from collections.abc import Mapping
from statistics import fmean, stdev

import numpy as np

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.spo2.desaturations import (
    Desaturation,
    Desaturations,
    ValidSpo2,
)
from apnealab.firmware_model.detectors.spo2.odi import Odi
from apnealab.firmware_model.detectors.streaming.silence import Silence
from apnealab.sim.signals import Samples


class DesaturationSlope(Detector):
    """The slope is that of the line from the last reading near the baseline to the nadir."""

    Options = Odi.Options
    options: Odi.Options
    inputs = ("spo2",)

    def __init__(self, streams: Mapping[str, Stream], options: Odi.Options | None = None) -> None:
        super().__init__(streams, options)
        self._valid = ValidSpo2(streams["spo2"].rate_hz)
        self._finder = Desaturations(self.options.drop)
        self._silence = Silence()
        self._falls: list[Desaturation] = []

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        spo2 = samples["spo2"]
        self._falls += self._finder.process(self._valid.process(spo2))
        return Findings(self._silence.process(spo2.times_s, readable=np.isfinite(spo2.values)))

    def finish(self) -> Findings:
        events = [fall.as_event() for fall in self._falls]
        slopes = [-fall.depth / (fall.nadir_s - fall.start_s) for fall in self._falls]
        summary = {
            "desaturations": len(slopes),
            "mean_slope_percent_per_s": fmean(slopes) if slopes else None,
            "slope_sd_percent_per_s": stdev(slopes) if len(slopes) > 1 else None,
        }
        return Findings((*events, *self._silence.finish()), summary=summary)
