"""Models a measured waveform for fitting, as the board's response to the same drive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.engines.nodal import equations_of
from apnealab.circuits.engines.stage import start_circuit
from apnealab.hardware.fitting.alignment import averaged, rough_lag_s, smoothed
from apnealab.hardware.fitting.experiment import Curves, Experiment, Overlay
from apnealab.instruments.generator import FunctionGenerator
from apnealab.instruments.taps import BoardTap, Wave
from apnealab.instruments.wiring import find_node, find_port, time_constant_s
from apnealab.sim.errors import ApnealabError, InputError
from apnealab.sim.signals import FloatArray, Signal

_MAX_POINTS = 20_000
"""A longer capture is averaged down to this many."""

_MIN_POINTS = 16
_MAX_SIMULATED_SAMPLES = 400_000
_STEPS_PER_PERIOD = 400
_SETTLING_TIME_CONSTANTS = 10
_MARGIN = 0.25  # of the capture: how far a wrong part may move the lag
_LAG_STEPS = 3  # that refine the lag to less than a sample
_BAND_SIGMAS = 1.96  # holds 95 % of boards


@dataclass(frozen=True)
class _AlignedWave:
    """A simulated wave at the measured times, with the fitted offset and start transient added."""

    values: FloatArray
    lag_s: float
    offset_v: float


class WaveformExperiment(Experiment):
    """A waveform with three nuisance parameters, which are fitted again for every board.

    They are the lag, an offset, and the charge on the capacitors when the capture began, which
    adds a multiple of exp(p t) for each pole p. On ngspice the board starts settled.
    """

    kind = "waveform"
    max_scatter = 0.9

    def __init__(
        self,
        board: Board,
        measured: Signal,
        drive: Wave,
        tolerances: Mapping[str, float | str],
        engine: str,
        lag_s: float | None,
    ) -> None:
        super().__init__(board, tolerances)
        size = math.ceil(len(measured) / _MAX_POINTS) or 1
        self._window_s = size / measured.rate_hz if size > 1 else 0.0
        if size > 1:
            self.remarks.append(f"Every {size} samples were averaged, in both waves alike.")
        self._measured = _checked(averaged(measured, size))
        self._port, self._node = find_port(board, None), find_node(board, None)
        BoardTap.of(board, drive, engine, None)  # refuses a wrong unit, or a gap
        self._period_s = None
        if isinstance(drive, FunctionGenerator):
            self._period_s = 1 / drive.frequency_hz
            drive = self._generated(drive, lag_s or 0.0)
        if np.ptp(drive.values) == 0:
            raise InputError("The drive never changes, so it shows nothing of the board.")
        self.engine = start_circuit(board, rate_hz=drive.rate_hz, engine=engine).engine
        self._finds_lag = lag_s is None
        if lag_s is None:
            whole = self._simulate(board, drive, drive.rate_hz)
            lag_s = rough_lag_s(self._measured, whole, near_s=0.0)
        self._lag_s = lag_s
        self._crop(drive)
        self._known = np.isfinite(self._measured.values)
        self._size_v = float(np.nanstd(self._measured.values))

    def residuals(self, deviations: FloatArray) -> FloatArray:
        measured = self._measured.values[self._known]
        try:
            return (measured - self._align(deviations).values[self._known]) / self._size_v
        except ApnealabError:
            if not deviations.any():
                raise
            return np.asarray((measured - measured.mean()) / self._size_v)  # it oscillates

    def overlay(self, closest: FloatArray) -> Overlay:
        nominal, fitted = self._align(self.nominal), self._align(closest)
        # A uniform spread has a standard deviation of its half-width over √3.
        moves = np.diag(np.append(self.tolerances / math.sqrt(3), 0))[:-1]
        variance = sum((self._align(move).values - nominal.values) ** 2 for move in moves)
        half = _BAND_SIGMAS * np.sqrt(variance)
        lag_s = fitted.lag_s
        if self._period_s and self._finds_lag:
            lag_s = math.remainder(lag_s, self._period_s)
        return Overlay(
            self._measured.times_s,
            "V",
            Curves(self._measured.values, nominal.values, fitted.values),
            nominal.values - half,
            nominal.values + half,
            lag_s=lag_s,
            offset_v=fitted.offset_v,
        )

    def _generated(self, generator: FunctionGenerator, lag_s: float) -> Signal:
        """Return the generator's wave, starting early enough for the board to settle."""
        measured, period_s = self._measured, 1 / generator.frequency_hz
        if measured.rate_hz <= 2 * generator.frequency_hz:
            raise InputError(
                f"A capture at {measured.rate_hz:g} Hz cannot show a wave of "
                f"{generator.frequency_hz:g} Hz. Check the frequency, or capture fewer periods."
            )
        span_s = measured.duration_s + 2 * period_s
        wanted_hz = max(2 * measured.rate_hz, _STEPS_PER_PERIOD / period_s)
        rate_hz = min(wanted_hz, _MAX_SIMULATED_SAMPLES / span_s)
        slowest_s = time_constant_s(self.board, self._port, self._node)
        lead_s = min(_SETTLING_TIME_CONSTANTS * slowest_s, _MAX_SIMULATED_SAMPLES / rate_hz / 4)
        start_s = measured.start_s - lag_s - period_s - lead_s
        times_s = start_s + np.arange(math.ceil((span_s + lead_s) * rate_hz)) / rate_hz
        return Signal(generator.at(times_s), rate_hz, generator.unit, start_s)

    def _crop(self, drive: Signal) -> None:
        """Keep the part of the capture that the drive covers, and the drive around that."""
        measured, lag_s = self._measured, self._lag_s
        covered = measured.between(drive.start_s + lag_s, drive.end_s + lag_s)
        if len(covered) < _MIN_POINTS:
            raise InputError(f"At a lag of {lag_s:g} s the drive and the capture share no time.")
        if covered.duration_s < 0.98 * measured.duration_s:
            self.remarks.append(
                f"The drive covers {covered.duration_s:.3g} s of the capture's "
                f"{measured.duration_s:.3g} s. The rest is left out."
            )
        self._measured = _checked(covered)
        if self._period_s is None:
            end_s = covered.end_s - lag_s + _MARGIN * covered.duration_s
            drive = drive.between(covered.start_s - lag_s - covered.duration_s, end_s)
            drive = averaged(drive, math.ceil(len(drive) / _MAX_SIMULATED_SAMPLES))
        self._drive = drive

    def _simulate(self, board: Board, drive: Signal, rate_hz: float) -> Signal:
        tap = BoardTap(board, {self._port: drive}, self.engine, None)
        output = tap.read([self._node], None, drive.duration_s, rate_hz)[self._node]
        return smoothed(output, self._window_s) if self._window_s else output

    def _align(self, deviations: FloatArray) -> _AlignedWave:
        """Simulate a board, and fit its lag, offset and start transient to the capture."""
        measured, known, board = self._measured, self._known, self.built_with(deviations)
        rate_hz = self._drive.rate_hz * math.ceil(0.99 * measured.rate_hz / self._drive.rate_hz)
        output = self._simulate(board, self._drive, rate_hz)
        output = replace(output, values=output.values * math.exp(deviations[-1]))
        lag_s, step_s = self._lag_s, 1 / rate_hz
        if self._finds_lag:
            lag_s = rough_lag_s(measured, output, near_s=lag_s)
        shapes = [np.ones(len(measured)), *self._transients(board)]
        for _ in range(_LAG_STEPS if self._finds_lag else 1):
            times_s = measured.times_s - lag_s
            wave, slope = output.at(times_s), []
            if self._finds_lag:
                slope = [(output.at(times_s - step_s) - output.at(times_s + step_s)) / 2]
            basis = np.column_stack([*shapes, *slope])
            weights = np.linalg.lstsq(basis[known], (measured.values - wave)[known], rcond=1e-9)[0]
            if self._finds_lag:
                max_shift_s = _MARGIN * measured.duration_s
                lag_s += float(np.clip(weights[-1] * step_s, -max_shift_s, max_shift_s))
        aligned = wave + basis @ weights
        return _AlignedWave(
            aligned, lag_s, float(np.median(basis[:, : len(shapes)] @ weights[: len(shapes)]))
        )

    def _transients(self, board: Board) -> list[FloatArray]:
        """Return the board's natural modes that have not died out when the capture begins."""
        if self.engine != "fast":
            return []
        equations = equations_of(ParsedBoard.of(board))
        motion = equations.state_space(equations.linear_region).derivatives
        poles = np.linalg.eigvals(motion[:, motion.shape[1] - len(motion) :])
        since_s = self._measured.times_s - self._measured.start_s
        lead_s = self._measured.start_s - self._lag_s - self._drive.start_s + since_s[1]
        lasting = poles[(poles.imag >= 0) & (-poles.real * lead_s < _SETTLING_TIME_CONSTANTS)]
        waves = [np.exp(pole * since_s) for pole in lasting]
        return [part for wave in waves for part in (wave.real, wave.imag) if part.any()]


def _checked(measured: Signal) -> Signal:
    """Return the capture, or raise `InputError` if it is too short or flat."""
    values = measured.values[np.isfinite(measured.values)]
    if len(values) < _MIN_POINTS:
        raise InputError(f"A waveform needs {_MIN_POINTS} samples or more, not {len(values)}.")
    if np.ptp(values) == 0:
        raise InputError(
            f"The capture stays at {values[0]:g} V. Check the probe, the channel and the supply."
        )
    return measured
