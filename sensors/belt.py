"""An effort belt: a strain-gauge bridge in an elastic band around the thorax or the abdomen.

    v = sensitivity · tension · stretch + movement + noise
    stretch = chest (thorax),  (effort + chest) / 2 (abdomen)

With an open airway the two move together. Against a closed one the abdomen still moves out and
the thorax is drawn in: the paradox by which a scorer knows an obstruction. Left out: the
heartbeat, and the creep of the band.
"""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from apnealab.sensors.base import Placement, SensorStage, Transducer
from apnealab.sensors.body.patient import Body
from apnealab.sensors.grid import BODY_RATE_HZ, from_body_grid, padded_span, values_in
from apnealab.sensors.noise import Noise
from apnealab.sim.parameters import Volts
from apnealab.sim.signals import Samples, Signal

_MOVEMENT = 1.5  # assumed RMS in a typical movement, in quiet breaths


class EffortBelt(Transducer):
    """A belt that measures breathing effort. On a clinic night it slips and changes its tension."""

    probe = "belt"

    kind: Literal["effort-belt"] = "effort-belt"
    site: Literal["thorax", "abdomen"] = "thorax"
    """Thorax or abdomen."""
    breath_v: Volts = Field(default=80e-6, ge=0, le=10)
    """Peak-to-peak output for a quiet breath. The default suits the thermocouple-amplifier."""
    noise_v: Volts = Field(default=2e-6, ge=0, le=10)
    """RMS noise of the output."""

    def stage(self, placement: Placement) -> SensorStage:
        return _BeltStage(self, placement)


class _BeltStage:
    def __init__(self, belt: EffortBelt, placement: Placement) -> None:
        self.labels = {"in": f"Belt voltage, {belt.site}"}
        self._belt, self._rate_hz = belt, placement.rate_hz
        self._noise = Noise(placement.random("noise"), high_pass_hz=0.01, low_pass_hz=(1, 5))

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        belt, wide = self._belt, padded_span(body.span, BODY_RATE_HZ)
        times_s, stretch = wide.times_s(BODY_RATE_HZ), values_in(body.chest, wide)
        if belt.site == "abdomen":
            stretch = (values_in(body.effort, wide) + stretch) / 2
        tension = body.conditions.coupling[belt.site].at(times_s)
        pull = tension * stretch + _MOVEMENT * values_in(body.motion, wide)
        volts = belt.breath_v * pull * body.conditions.attached("belt", times_s)
        volts += belt.noise_v * self._noise.over(wide)
        return {"in": from_body_grid(volts, body.span, self._rate_hz, "V")}
