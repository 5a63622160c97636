"""Models a measured frequency response for fitting."""

from collections.abc import Callable, Mapping

import numpy as np

from apnealab.circuits.analysis.response import read_frequencies
from apnealab.circuits.board import Board
from apnealab.circuits.engines.ngspice.analyses import ngspice_response
from apnealab.circuits.engines.nodal import ComplexArray
from apnealab.circuits.engines.stage import on_either_engine
from apnealab.circuits.tolerance.study import tolerance_study
from apnealab.circuits.tolerance.trials import gains_between
from apnealab.hardware.fitting.experiment import Curves, Experiment, Overlay
from apnealab.recordings.responses import MeasuredResponse, wrap_degrees
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray

_FLOORS = np.logspace(-6, 0.5, 27)  # as shares of the highest gain
_FIRST_FLOOR = 0.01
_CHANCE_LIKELIHOOD = 2.0  # its logarithm, for one free parameter
_MAX_PHASE_WEIGHT = 5.0
_MIN_POINTS_TO_REWEIGHT = 8
_MIN_SCATTER = 1e-4
_BAND_TRIALS = {"fast": 4000, "ngspice": 100}
_OUTLIER_SIGMAS = 6.0
_MAD_TO_SIGMA = 1.4826  # for normal errors


class ResponseExperiment(Experiment):
    """A frequency response whose noise is taken to grow as √(gain² + floor²).

    Above the noise floor it is a fraction of the reading, and below it a fixed size, as on a scope
    left on one range. asinh(gain / floor) then has the same variance everywhere.
    """

    kind = "response"
    max_scatter = 0.12

    def __init__(
        self,
        board: Board,
        measured: MeasuredResponse,
        tolerances: Mapping[str, float | str],
        engine: str,
    ) -> None:
        super().__init__(board, tolerances)
        kept = measured.frequency_hz != 0
        if not kept.all():
            self.remarks.append("The reading at 0 Hz is left out.")
        self._hertz = read_frequencies(measured.frequency_hz[kept].tolist())
        self._gain = measured.gain[kept]
        if not (np.isfinite(self._gain).all() and self._gain.min() >= 0 < self._gain.max()):
            raise InputError("Measured gains must be ratios from 0 up, and not all of them 0.")
        phase_deg = measured.phase_deg
        self._phase = np.full(kept.sum(), np.nan) if phase_deg is None else phase_deg[kept]
        self._floor, self._phase_weight = _FIRST_FLOOR * self._gain.max(), 1.0
        self._response, self.engine, _ = on_either_engine(
            board, engine, self._fast_response, lambda: self._ngspice_response
        )

    def residuals(self, deviations: FloatArray) -> FloatArray:
        gain, phase = self._errors(self._simulated(deviations), self._floor)
        return np.append(gain, self._phase_weight * phase)

    def reweight(self, deviations: FloatArray) -> bool:
        """Estimate the noise floor by maximum likelihood, and the weight of phase against gain."""
        if len(self._gain) < _MIN_POINTS_TO_REWEIGHT:
            return False
        simulated = self._simulated(deviations)

        def negative_log_likelihood(floor: float) -> float:
            errors = self._errors(simulated, floor)[0]
            scatter = np.hypot(np.sqrt(np.mean(errors**2)), _MIN_SCATTER)
            return float(np.log(scatter / self._error_scale(floor) * self._sizes(floor)).sum())

        floors = _FLOORS * self._gain.max()
        costs = np.array([negative_log_likelihood(floor) for floor in floors])
        # A floor that chance alone favours would make the fit too sure of itself.
        self._floor = floors[0 if costs[0] - costs.min() < _CHANCE_LIKELIHOOD else costs.argmin()]
        gain, phase = self._errors(simulated, self._floor)
        if len(phase) >= _MIN_POINTS_TO_REWEIGHT:
            # Steps between neighbours show the scatter, whatever error the two share.
            ratio = (np.diff(gain).std() + _MIN_SCATTER) / (np.diff(phase).std() + _MIN_SCATTER)
            self._phase_weight = np.clip(ratio, 1 / _MAX_PHASE_WEIGHT, _MAX_PHASE_WEIGHT)
        return True

    def overlay(self, closest: FloatArray) -> Overlay:
        nominal, fitted = self._simulated(self.nominal), self._simulated(closest)
        self._remark_on_outlier(self._errors(fitted, self._floor)[0])
        percents = zip(self.parts, 100 * self.tolerances, strict=True)
        study = tolerance_study(
            self.board,
            self._hertz.tolist(),
            tolerances=dict.fromkeys("RCL", 0) | {p.owner: f"{share:g}%" for p, share in percents},
            trials=_BAND_TRIALS[self.engine],
            engine=self.engine,
        )
        columns = np.searchsorted(study.frequency_hz, self._hertz)
        low, high = (edge[columns] for edge in study.band())
        phases = None
        if np.isfinite(self._phase).any():
            unwrapped_deg = np.unwrap(np.angle(fitted, deg=True), period=360)
            each = self._phase, np.angle(nominal, deg=True), unwrapped_deg
            phases = Curves(
                *(unwrapped_deg + wrap_degrees(degrees - unwrapped_deg) for degrees in each)
            )
        gains = Curves(self._gain, np.abs(nominal), np.abs(fitted))
        return Overlay(self._hertz, study.gain_unit, gains, low, high, phases)

    def _simulated(self, deviations: FloatArray) -> ComplexArray:
        return np.asarray(self._response(deviations) * np.exp(deviations[-1]))

    def _sizes(self, floor: float) -> FloatArray:
        """Return the size to which each reading's noise is proportional."""
        return np.asarray(np.hypot(self._gain, floor))

    def _error_scale(self, floor: float) -> float:
        """Return the factor that makes an error at the highest gain a fraction of that gain."""
        return float(self._sizes(floor).max() / self._gain.max())

    def _errors(self, simulated: ComplexArray, floor: float) -> tuple[FloatArray, FloatArray]:
        """Return the gain and phase residuals, scaled for this noise floor."""
        gain = np.arcsinh(self._gain / floor) - np.arcsinh(np.abs(simulated) / floor)
        phase_error = np.radians(wrap_degrees(self._phase - np.angle(simulated, deg=True)))
        phase = (phase_error * self._gain / self._sizes(floor))[np.isfinite(self._phase)]
        return self._error_scale(floor) * gain, self._error_scale(floor) * phase

    def _remark_on_outlier(self, errors: FloatArray) -> None:
        """Add a remark if one or two readings are outliers."""
        sizes = np.abs(errors)
        sigma = max(_MAD_TO_SIGMA * float(np.median(sizes)), 0.01)
        if 0 < (sizes > _OUTLIER_SIGMAS * sigma).sum() <= 2:
            hertz = self._hertz[sizes.argmax()]
            self.remarks.append(f"The reading at {hertz:g} Hz is far from the rest. Check it.")

    def _ngspice_response(self, deviations: FloatArray) -> ComplexArray:
        return ngspice_response(self.built_with(deviations), self._hertz)

    def _fast_response(self) -> Callable[[FloatArray], ComplexArray]:
        """Solve the circuit once, and return a function that updates it for changed parts.

        A tolerance study does the same, but its kernel drops the phase. Here the update is one step
        of the Woodbury identity.
        """
        gains = gains_between(self.board, self.parts, self._hertz)
        powers = np.array([-1 if part.kind == "r" else 1 for part in self.parts])
        sizes = np.array([part.value for part in self.parts]) ** powers
        admittances = sizes * np.where(powers < 0, 1, 2j * np.pi * self._hertz[:, None])

        def response(deviations: FloatArray) -> ComplexArray:
            added = (admittances * np.expm1(powers * deviations[:-1]))[..., None] * gains[:, :-1]
            currents = np.linalg.solve(np.eye(len(powers)) + added[..., :-1], added[..., -1:])
            return np.asarray(gains[:, -1, -1] - (gains[:, -1:, :-1] @ currents).ravel())

        return response
