"""A sensor, a board and a chip, added to apnealab from another package."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from apnealab import Samples, Signal
from apnealab.circuits import Board, BoardBuilder, BoardDefinition
from apnealab.firmware_model import PeripheralModel, SensorChip, Stream, Transfer
from apnealab.sensors import Body, Placement, Transducer
from apnealab.sim import Amperes, Hertz, Number, Volts


class PiezoBelt(Transducer):
    """A belt around the rib cage, whose voltage follows its stretch. Its values are assumed."""

    kind: Literal["piezo-belt"] = "piezo-belt"
    breath_v: Volts = Field(default=0.02, ge=0, le=1)
    """Peak-to-peak output for a quiet breath."""
    movement_v: Volts = Field(default=0.03, ge=0, le=1)
    """RMS output in a typical movement."""
    noise_v: Volts = Field(default=2e-4, ge=0, le=1)
    """RMS noise of each sample."""

    def stage(self, placement: Placement) -> "BeltStage":
        return BeltStage(self, placement)


class BeltStage:
    """The belt through one night."""

    labels: Mapping[str, str] = {"in": "Belt voltage"}

    def __init__(self, belt: PiezoBelt, placement: Placement) -> None:
        self.belt, self.placement = belt, placement
        self.noise = placement.random("noise")

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        chest = self.placement.resample(body.chest, body.span)
        motion = self.placement.resample(body.motion, body.span)
        volts = self.belt.breath_v * chest.values + self.belt.movement_v * motion.values
        volts += self.belt.noise_v * self.noise.standard_normal(len(volts))
        return {"in": replace(chest, values=volts, unit="V")}


class PiezoAmplifier(BoardDefinition, kind="piezo-amplifier"):
    """An AD620 with a gain of 20 about 1 V, and an anti-aliasing low-pass at 3.4 Hz."""

    def build(self, builder: BoardBuilder) -> Board:
        builder.port("in")
        builder.level("ref", 1.0)
        builder.add(
            "in-amp", amplifier=("U1", "AD620"), gain_resistor=("Rg", 2600), reference_node="ref"
        )
        builder.add("rc-lowpass", resistor=("R1", 47e3), capacitor=("C1", 1e-6), output_node="out")
        return builder.board()


class Ads1115(SensorChip, kind="ads1115"):
    """A 16-bit converter on I2C. Left out: its digital filter, offset and noise."""

    stream: str = "ads1115"
    """The name under which detectors read its codes."""
    rate_hz: Hertz = Field(default=32, ge=8, le=860)
    """Samples in a second."""
    range_v: Volts = Field(default=2.048, ge=0.256, le=6.144)
    """Full scale on either side of zero."""
    gain_error: Number = Field(default=0.0015, ge=0, le=0.1)
    """Tolerance of the gain. The seed draws the part."""
    bus_hz: Hertz = Field(default=400e3, ge=10e3, le=3.4e6)
    """Clock of the bus."""
    current_a: Amperes = Field(default=150e-6, ge=0)
    """Supply current."""

    @property
    def reads_hz(self) -> float:
        return self.rate_hz

    def streams(self) -> dict[str, Stream]:
        return {self.stream: Stream(self.rate_hz, self.range_v / 2**15, highest_code=2**15 - 1)}

    def transfers(self, adc: object) -> list[Transfer]:
        return [Transfer.on_bus("i2c", self.bus_hz, data_bytes=2)]

    class Model(PeripheralModel["Ads1115"]):
        def start(self) -> None:
            self.gain = 1 + self.chip.gain_error * self.random("gain").uniform(-1, 1)

        def read(self, times_s: NDArray[np.float64]) -> dict[str, Samples]:
            (volts,) = self.measure(times_s)
            codes = np.rint(self.gain * volts / self.chip.range_v * 2**15)
            return {self.chip.stream: Samples(times_s, codes.clip(-(2**15), 2**15 - 1))}
