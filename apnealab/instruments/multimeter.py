"""The multimeter: DC and true-RMS voltage and current, and resistance."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from apnealab.circuits.analysis.response import MIN_HZ
from apnealab.circuits.board import ParsedBoard
from apnealab.circuits.catalog import BoardSource
from apnealab.circuits.netlist.cards import GROUND
from apnealab.instruments.taps import BoardTap, Drive
from apnealab.instruments.wiring import impedance_ohm
from apnealab.sim.errors import match_name
from apnealab.sim.quantities import format_quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS_AVERAGED = 10


@dataclass(frozen=True)
class MeterReading:
    """`value` is the DC part, or an impedance; `ac_rms` is what varies about it."""

    label: str
    value: float
    unit: str
    ac_rms: float = 0.0

    def __repr__(self) -> str:
        return f"<MeterReading {self.label}: {self}>"

    def __str__(self) -> str:
        steady = format_quantity(self.value, self.unit, digits=5)
        varying = format_quantity(self.ac_rms, self.unit, digits=5)
        return f"{steady} DC, {varying} RMS AC" if self.ac_rms else steady

    def plot(self) -> "Figure":
        from apnealab.instruments.plots.time import plot_reading

        return plot_reading(self.label, str(self))


class Multimeter:
    """Reads a board at rest or, with a `drive`, once it has settled. It loads nothing."""

    def __init__(self, board: BoardSource, *, drive: Drive = None, engine: str = "auto") -> None:
        self._tap = BoardTap.of(board, drive, engine, None)

    def voltage(self, node: str | None = None, *, relative_to: str = GROUND) -> MeterReading:
        """The voltage at `node`, by default the output."""
        plus, minus = self._tap.find(node), self._tap.find(relative_to)
        return self._across(plus, minus, self._label("V", plus, minus))

    def current(self, resistor: str) -> MeterReading:
        """The current through a resistor, from its first node in the netlist to its second."""
        network = ParsedBoard.of(self._tap.board).network
        parts = {part.owner: part for part in network.of_kind("r") if "." not in part.name}
        part = parts[match_name("resistor", resistor, parts)]
        first, second = part.nodes
        volts = self._across(first, second, f"I({part.owner}), {first} to {second}")
        ohms = part.value
        return replace(volts, value=volts.value / ohms, ac_rms=volts.ac_rms / ohms, unit="A")

    def resistance(
        self, node: str, *, relative_to: str = GROUND, frequency_hz: float | None = None
    ) -> MeterReading:
        """What a small test current sees between two nodes of the powered, resting board.

        That is the Thévenin resistance or, at `frequency_hz`, the size of the impedance.
        """
        tap = self._tap
        plus, minus = tap.find(node), tap.find(relative_to)
        hertz = MIN_HZ if frequency_hz is None else frequency_hz
        ohms = abs(impedance_ohm(tap.board, plus, minus, hertz, tap.engine))
        return MeterReading(
            self._label("R" if frequency_hz is None else "Z", plus, minus), ohms, "Ω"
        )

    def _across(self, plus: str, minus: str, label: str) -> MeterReading:
        tap = self._tap
        live = [node for node in dict.fromkeys((plus, minus)) if node != GROUND]
        nodes = live or [tap.find(None)]
        rate_hz = tap.rate_hz()
        varies = bool(tap.period_s or tap.recorded)
        duration_s = tap.duration_s(_PERIODS_AVERAGED) if varies else 2 / rate_hz
        signals = tap.read(nodes, None, duration_s, rate_hz, currents=False)
        volts = {node: signal.values for node, signal in signals.items()} | {GROUND: np.zeros(1)}
        across = volts[plus] - volts[minus]
        if not varies:
            return MeterReading(label, float(across[0]), "V")
        return MeterReading(label, float(across.mean()), "V", float(across.std()))

    @staticmethod
    def _label(symbol: str, plus: str, minus: str) -> str:
        return f"{symbol}({plus})" if minus == GROUND else f"{symbol}({plus}, {minus})"
