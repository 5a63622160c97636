"""The oxygen desaturation index (ODI), time under 90 % and hypoxic burden, from SpO2 alone."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream, Summary
from apnealab.firmware_model.detectors.spo2.desaturations import (
    MAX_GAP_S,
    Desaturation,
    DesaturationFinder,
    Spo2ArtefactFilter,
)
from apnealab.sim.parameters import Parameters, Percent
from apnealab.sim.signals import Samples


class Odi(Detector):
    """Counts desaturations. Each lasts from the last reading near the baseline to the nadir.

    Every index is per hour of valid SpO2.
    """

    class Options(Parameters):
        drop: Percent = Field(default=3.0, ge=2, le=30)
        """Points by which SpO2 must fall from its highest in the two minutes before."""

    options: Options
    inputs = ("spo2",)
    cycles_per_sample = 300

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._valid = Spo2ArtefactFilter(streams["spo2"].rate_hz)
        self._finder = DesaturationFinder(self.options.drop)
        self._desaturations: list[Desaturation] = []
        self._last_s = -math.inf
        self._valid_s = self._under_90_s = 0.0
        self._lowest = math.inf

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        spo2 = self._valid.process(samples["spo2"])
        if len(spo2):
            steps_s = np.diff(spo2.times_s, prepend=self._last_s)
            steps_s[steps_s > MAX_GAP_S] = 0.0
            self._last_s = spo2.times_s[-1]
            self._valid_s += float(steps_s.sum())
            self._under_90_s += float(steps_s[spo2.values < 90].sum())
            self._lowest = min(self._lowest, float(spo2.values.min()))
            self._desaturations += self._finder.process(spo2)
        return Findings()

    def finish(self) -> Findings:
        return Findings(
            tuple(fall.as_event() for fall in self._desaturations), summary=self._indices()
        )

    def _indices(self) -> Summary:
        names = ("odi_per_h", "under_90_percent", "hypoxic_burden_percent_min_per_h", "lowest_spo2")
        hours = self._valid_s / 3600
        if not hours:
            return {**dict.fromkeys(names), "valid_spo2_s": 0.0}
        burden = sum(fall.area for fall in self._desaturations) / 60 / hours
        under_90 = 100 * self._under_90_s / self._valid_s
        values = (len(self._desaturations) / hours, under_90, burden, self._lowest)
        return {**dict(zip(names, values, strict=True)), "valid_spo2_s": self._valid_s}
