"""Replays a recording of real airflow in place of simulated breathing."""

import numpy as np
from scipy import ndimage

from apnealab.sensors.body.breaths import BreathingSignals
from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import BODY_RATE_HZ, FirstOrderLag
from apnealab.sim.errors import InputError, quote, warn
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import FloatArray, Signal
from apnealab.sim.spans import Span

_LITRES = {"l": 1.0, "ml": 1e-3}
_PER_TIME = {"/s": 1.0, "/sec": 1.0, "ps": 1.0, "/min": 1 / 60, "/m": 1 / 60, "pm": 1 / 60}
_LITRES_PER_SECOND = {
    volume + time: litres * per_s
    for volume, litres in _LITRES.items()
    for time, per_s in _PER_TIME.items()
}
_MIN_RATE_HZ = 1.0
_HUMAN_VENTILATION_L_PER_MIN = (1.0, 60.0)
_MAX_OFFSET = 0.5  # of the mean size of the flow
_CENTRING_S = 120.0
_BIN_S = 10.0
_METABOLISM_S = 300.0
_MAX_APNEA_S = 180.0  # stillness for longer is a sensor that is off
_STILL_SHARE = 0.1  # of the typical ventilation
_CHEST_TAU_S = 10.0  # keeps an offset in the flow from filling the chest without end


class ReplayedBreathing:
    """Supplies a recording as the breathing, resampled to the body's rate from time zero.

    Nobody measured this person's metabolism, so it is taken to follow their ventilation over
    the five minutes around each moment. Only quicker changes move the saturation.
    """

    def __init__(self, recording: Signal, person: Person) -> None:
        self._flow = _in_litres_per_second(_at_body_rate(recording), recording.unit, person)
        self._tidal_volume_l = person.tidal_volume_l
        self._filling = FirstOrderLag()
        ventilation = _ventilation(self._flow)
        typical = _typical_ventilation(ventilation)
        still = ~(ventilation > _STILL_SHARE * typical)
        self._off = ndimage.binary_opening(still, [1] * round(_MAX_APNEA_S / _BIN_S))
        ventilation[self._off | np.isnan(ventilation)] = typical
        local = ndimage.uniform_filter1d(ventilation, round(_METABOLISM_S / _BIN_S))
        self._gain = person.ventilation_l_per_s / np.maximum(local, 0.5 * typical)
        if missing := np.isnan(self._flow).sum():
            warn(
                f"The replayed airflow has gaps of {format_duration(missing / BODY_RATE_HZ)} in "
                "all. The sensors get still air there, which a detector may take for apnea."
            )

    def advance(self, span: Span) -> BreathingSignals:
        """Return the breathing over the next span."""
        indices = span.indices(BODY_RATE_HZ)
        flow = np.full(len(indices), np.nan)
        recorded = self._flow[indices.start : indices.stop]
        flow[: len(recorded)] = recorded
        bins = np.minimum(span.times_s(BODY_RATE_HZ) // _BIN_S, len(self._gain) - 1).astype(int)
        body_flow = np.where(self._off[bins], np.nan, flow * self._gain[bins])
        # Effort was not recorded: the chest is taken to move with the air.
        inflow = np.nan_to_num(body_flow) * _CHEST_TAU_S / self._tidal_volume_l
        effort = self._filling.follow(inflow, 1 / _CHEST_TAU_S)
        return BreathingSignals(np.nan_to_num(flow), effort, effort, body_flow)


def _at_body_rate(recording: Signal) -> FloatArray:
    """Resample the recording to `BODY_RATE_HZ`, keeping its gaps as NaN."""
    if recording.rate_hz < _MIN_RATE_HZ:
        raise InputError(
            f"The replayed airflow is sampled at {recording.rate_hz:g} Hz, too slowly to show "
            f"breaths. It needs {_MIN_RATE_HZ:g} Hz or more: check the channel and its times."
        )
    values = np.where(np.isfinite(recording.values), recording.values, np.nan)
    if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
        raise InputError("The replayed airflow is empty or never changes. Choose another channel.")
    step = recording.rate_hz / BODY_RATE_HZ
    if step > 1:
        # Anti-aliasing: a mean over each new step keeps hum and snoring out of the breathing band.
        values = np.where(np.isnan(values), np.nan, running_mean(values, round(step) | 1))
    positions = np.arange(len(Span(0, recording.duration_s).indices(BODY_RATE_HZ))) * step
    before = np.minimum(positions.astype(int), len(values) - 1)
    after = np.minimum(np.ceil(positions).astype(int), len(values) - 1)
    resampled: FloatArray = values[before] + (positions - before) * (values[after] - values[before])
    return resampled


def _in_litres_per_second(values: FloatArray, unit: str, person: Person) -> FloatArray:
    """Convert the flow to L/s, or scale it to the person if its unit or size is implausible."""
    scale = _LITRES_PER_SECOND.get("".join(unit.lower().split()))
    if scale is None:
        reason = f"is in {quote(unit)}, not L/s, L/min or mL/s" if unit else "has no unit"
    else:
        flow = values * scale
        per_minute = 60 * _typical_ventilation(_ventilation(flow))
        lowest, highest = _HUMAN_VENTILATION_L_PER_MIN
        if abs(np.nanmean(flow)) > _MAX_OFFSET * np.nanmean(np.abs(flow)):
            reason = "does not swing about zero"
        elif not lowest <= per_minute <= highest:
            reason = f"in {unit} would mean breathing {per_minute:.3g} L a minute"
        else:
            return flow
    width = round(_CENTRING_S * BODY_RATE_HZ)
    centred = values - running_mean(running_mean(values, width), width)
    flow = centred * (person.ventilation_l_per_s / _typical_ventilation(_ventilation(centred)))
    warn(
        f"The replayed airflow {reason}. It was centred and scaled to a typical "
        f"{60 * person.ventilation_l_per_s:.1f} L a minute, taking inspiration as positive."
    )
    return flow


def running_mean(values: FloatArray, width: int) -> FloatArray:
    """Return the centred moving average, ignoring NaN. It is NaN where a window has no value."""
    total = ndimage.uniform_filter1d(np.nan_to_num(values), width)
    known = ndimage.uniform_filter1d(np.isfinite(values) * 1.0, width)
    return total / np.where(known > 0.5 / width, known, np.nan)


def _ventilation(flow: FloatArray) -> FloatArray:
    """Return the ventilation in each bin of `_BIN_S`, or NaN for a bin that is all gap."""
    starts = np.arange(0, len(flow), round(_BIN_S * BODY_RATE_HZ))
    known = np.add.reduceat(np.isfinite(flow) * 1.0, starts)
    moved = np.add.reduceat(np.abs(np.nan_to_num(flow)), starts)
    return moved / 2 / np.where(known > 0, known, np.nan)


def _typical_ventilation(ventilation: FloatArray) -> float:
    """Return the median ventilation of the bins that hold breathing, however few they are."""
    known = ventilation[ventilation > 0]
    if not len(known):
        raise InputError("The replayed airflow holds no breathing. Choose another channel.")
    return float(np.median(known[known > _STILL_SHARE * np.percentile(known, 90)]))
