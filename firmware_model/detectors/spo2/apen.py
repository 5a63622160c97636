"""The risk of sleep apnea from how irregular the night's SpO2 is."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream, Summary
from apnealab.firmware_model.detectors.spo2.entropy import Form, approximate_entropy
from apnealab.firmware_model.detectors.streaming.filters import Decimator
from apnealab.sim.parameters import Number, Parameters
from apnealab.sim.signals import FloatArray, Samples

_MAX_RATE_HZ = 1.0
# Oximeters write 0, 127 or 255 for no reading. A biased one may read somewhat over 100 %.
_PLAUSIBLE_PERCENT = (30.0, 120.0)


class Apen(Detector):
    """Computes the approximate entropy of the night's SpO2, and the published risk band."""

    class Options(Parameters):
        form: Form = "ratio"
        """ratio is ln(mean C_m / mean C_m+1), as published; pincus is the usual form."""
        length: int = Field(default=1, ge=1, le=20)
        """The m: how many values in a row are compared."""
        tolerance_sd: Number = Field(default=0.2, gt=0, le=1e3)
        """The r, in standard deviations of the series."""
        low_risk_below: Number = Field(default=0.65, ge=-1e3, le=1e3)
        """Entropy under this means low risk."""
        high_risk_above: Number = Field(default=0.8, ge=-1e3, le=1e3)
        """Entropy over this means high risk."""

    options: Options
    inputs = ("spo2",)
    outputs = ()
    cycles_per_sample = 50

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._decimator = Decimator(streams["spo2"].rate_hz, _MAX_RATE_HZ)
        self._kept: list[FloatArray] = [np.empty(0)]

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        spo2 = samples["spo2"]
        valid = np.clip(spo2.values, *_PLAUSIBLE_PERCENT) == spo2.values
        slow = self._decimator.process(Samples(spo2.times_s[valid], spo2.values[valid]))
        self._kept.append(slow.values)
        return Findings()

    def finish(self) -> Findings:
        return Findings(summary=self._risk())

    def _risk(self) -> Summary:
        series, options = np.concatenate(self._kept), self.options
        if len(series) <= options.length:
            return {"apen": None, "apen_ratio": None, "apen_pincus": None, "risk": None}
        tolerance = options.tolerance_sd * float(series.std())
        forms: tuple[Form, ...] = ("ratio", "pincus")
        entropy = {
            form: approximate_entropy(series, length=options.length, tolerance=tolerance, form=form)
            for form in forms
        }
        apen = entropy[options.form]
        risk = "high" if apen > options.high_risk_above else "uncertain"
        risk = "low" if apen < options.low_risk_below else risk
        return {"apen": apen, **{f"apen_{form}": entropy[form] for form in forms}, "risk": risk}
