"""An ATmega328P in simavr: voltages go in, and a trace of what the program did comes out."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from apnealab.firmware_model.native.compiler import build_runner
from apnealab.firmware_model.native.elf import Binary
from apnealab.firmware_model.peripherals.input_buffer import joined
from apnealab.firmware_model.peripherals.led_phases import PHASES
from apnealab.firmware_model.scheduler.schedule import TaskStatistics
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.firmware_model.toolchain.child import Child, pack_array, pack_numbers
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Signal
from apnealab.sim.spans import Span

ADC_PINS = 8
TRACED_S = 10.0
"""For this long, every interrupt and every wake-up is recorded."""
VECTORS = (
    *("RESET", "INT0", "INT1", "PCINT0", "PCINT1", "PCINT2", "WDT"),
    *("TIMER2_COMPA", "TIMER2_COMPB", "TIMER2_OVF"),
    *("TIMER1_CAPT", "TIMER1_COMPA", "TIMER1_COMPB", "TIMER1_OVF"),
    *("TIMER0_COMPA", "TIMER0_COMPB", "TIMER0_OVF"),
    *("SPI_STC", "USART_RX", "USART_UDRE", "USART_TX", "ADC"),
    *("EE_READY", "ANALOG_COMP", "TWI", "SPM_READY"),
)

Records = NDArray[np.void]


class RecordKind(IntEnum):
    """The kind of a trace record, as in avr_runner.c."""

    CONVERSION = 0
    """Pin `source` was held at `cycle`, and gave `value` after `length` more."""
    BYTE = 1
    """The UART took `value`, at `length` cycles a bit."""
    RESET = 2
    AWAKE = 3
    ROUTINE = 4
    """The interrupt service routine of vector `source` ran."""


RECORD = np.dtype(
    [("cycle", "i8"), ("length", "u4"), ("kind", "u1"), ("source", "u1"), ("value", "u2")]
)
_TOTALS = np.dtype(
    [(name, "u8") for name in ("cycles", "slept", "unread", "ram_bytes")]
    + [("vectors", "u8", (len(VECTORS), 5))]
)
_NOISE_DRAWS = 65_521  # reused cyclically; a prime, so that no scan of the pins keeps in step
_MAX_INSTRUCTION_CYCLES = 8


class Chip:
    """Runs a binary in the simavr child process. `channels` are wired to A0, A1 and so on."""

    def __init__(
        self,
        binary: Binary,
        spec: FirmwareSpec,
        channels: Sequence[str],
        *,
        seed: int,
        resets_s: Sequence[float],
    ) -> None:
        self._clock_hz = clock_hz = spec.mcu.true_hz
        self._tails: dict[str, FloatArray] = {name: np.empty(0) for name in channels}
        self._totals = np.zeros(1, _TOTALS)[0]
        self._child = Child(
            build_runner(),
            lambda cycle: f"{binary.name} failed at {cycle / clock_hz:.6f} s of simulated time",
        )
        self.close = self._child.close
        adc, led = spec.adc, spec.led
        phases = [PHASES.index(phase) for phase in led.phases] if led else []
        phase_cycles = spec.mcu.nominal_hz / (led.rate_hz * len(phases)) if led else 0
        noise = random_stream(seed, "avr", "adc", "noise").standard_normal(_NOISE_DRAWS)
        parts = [
            pack_numbers(spec.mcu.nominal_hz, adc.reference_v),
            pack_numbers(adc.offset_lsb, adc.gain_error_lsb, adc.inl_lsb),
            pack_numbers(phase_cycles, TRACED_S * clock_hz),
            pack_array(adc.noise_lsb * noise),
            pack_array(phases),
            pack_array(np.sort(resets_s) * clock_hz),
            *(pack_numbers(len(memory)) + memory for memory in (binary.flash, binary.eeprom)),
        ]
        self._child.request(b"".join(parts))

    def run(self, span: Span, signals: Mapping[str, Signal]) -> Records:
        """Run up to the last instant that every channel has a sample for, and return the trace.

        The rest of the span is run with the next block.
        """
        grids = {name: signals[name].rate_hz for name in self._tails}
        reach_s = min((span.indices(rate_hz).stop - 1) / rate_hz for rate_hz in grids.values())
        until = reach_s * self._clock_hz - _MAX_INSTRUCTION_CYCLES
        request = pack_numbers(until, len(grids))
        for name, rate_hz in grids.items():
            volts = joined(self._tails[name], signals[name].values)
            first = span.indices(rate_hz).stop - len(volts)
            request += pack_numbers(first, rate_hz / self._clock_hz) + pack_array(volts)
            passed = int(until / self._clock_hz * rate_hz) - first - 1
            self._tails[name] = volts[max(passed, 0) :].copy()
        reply = self._child.request(request)
        self._totals = np.frombuffer(reply[-_TOTALS.itemsize :], _TOTALS)[0]
        return np.frombuffer(reply[: -_TOTALS.itemsize], RECORD)

    @property
    def load(self) -> float:
        """The share of cycles in which the processor was not asleep."""
        cycles = int(self._totals["cycles"])
        return 1 - int(self._totals["slept"]) / cycles if cycles else 0.0

    @property
    def unread_conversions(self) -> int:
        """How many ADC results were overwritten before the program read them."""
        return int(self._totals["unread"])

    @property
    def ram_bytes(self) -> int:
        """The RAM in use: all but the longest run of bytes that was never written."""
        return int(self._totals["ram_bytes"])

    def routines(self) -> dict[str, TaskStatistics]:
        """Return the statistics of each interrupt service routine that ran.

        A timer's routine misses its deadline if its interrupt is raised again before it ends.
        """
        found = {}
        for name, row in zip(VECTORS, self._totals["vectors"].tolist(), strict=True):
            runs, shortest, longest, overruns, first_overrun = row
            misses = overruns if name.startswith("TIMER") else 0
            if runs:
                found[name] = TaskStatistics(
                    runs=runs,
                    worst_response_s=longest / self._clock_hz,
                    jitter_s=(longest - shortest) / self._clock_hz,
                    misses=misses,
                    lost=0,
                    high_water=1,
                    capacity=1,
                    first_miss_s=first_overrun / self._clock_hz if misses else None,
                )
        return found
