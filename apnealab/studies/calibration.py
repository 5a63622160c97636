"""Calibrates a pulse oximeter by least squares over a simulated desaturation study."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from apnealab.chain.result import NightResult
from apnealab.chain.setup import DeviceLike
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.devices.device import Device
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray
from apnealab.sim.spans import Progress, Span
from apnealab.studies.plateaus import Visit, check_people, prepare_study, run_plateaus, settled_span

PLATEAUS_PERCENT = (72.0, 78.0, 84.0, 90.0, 95.0, 99.0)

_COEFFICIENTS = ("intercept", "slope", "curvature")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """An oximeter's fitted calibration curve, and the points that it was fitted to.

    There is one point for each person and saturation plateau that gave a reading.
    """

    ratio: FloatArray
    """The device's median ratio of ratios, R, at each point."""
    sao2: FloatArray
    """The true arterial saturation at each point, in %."""
    settings: Mapping[str, float]
    """The coefficients of SpO2 = a - b R - c R², by the paths that `--set` takes."""
    arms: float
    """The RMS error of the curve at the points (Arms), in percentage points of saturation.

    These are the people that it was fitted to, so it flatters. `accuracy` tests on others.
    """

    def __repr__(self) -> str:
        return f"<Calibration on {len(self.ratio)} points: Arms {self.arms:.2f} %>"


def calibrate(
    device: DeviceLike = DEFAULT_DEVICE,
    *,
    settings: Mapping[str, object] | None = None,
    people: int = 10,
    seed: int = 0,
    progress: Progress | None = None,
) -> Calibration:
    """Fit an oximeter's calibration curve to a simulated desaturation study.

    Each person is held at six saturations from 72 to 99 %, and the true saturation is regressed on
    the device's ratio R. The curve is a quadratic, or a line for a meter with no `curvature`.

    Args:
        device: A `Device`, the name of a built-in one, or the path of a device file.
        settings: Changes to the device or the scenario, by the paths that `--set` takes.
        people: How many people to simulate, from 1 to 200.
        seed: The seed of the first person. The others take the seeds that follow it.
        progress: Called after each plateau with the number done and the total.

    Returns:
        The points and the curve. Pass its `settings` to a run to use the calibration.

    Raises:
        InputError: An argument is invalid, the device has no meter with a calibration, or the meter
            gave too few readings to fit.
    """
    people = check_people(people)
    study = prepare_study(device, settings=settings, seed=seed)
    meter, names = _find_oximeter(study.device)
    visits = [Visit(seed + person, level) for person in range(people) for level in PLATEAUS_PERCENT]
    points = [
        _measure_plateau(night, meter, settled_span(study))
        for night in run_plateaus(study, visits, progress)
    ]
    ratio, sao2 = np.array([point for point in points if point]).reshape(-1, 2).T
    if len(np.unique(ratio)) <= len(names):
        raise InputError(
            f"{meter} gave too few readings to fit. `apnealab accuracy` says why it rejects beats."
        )
    fitted = polynomial.polyfit(ratio, sao2, len(names) - 1)
    arms = float(np.sqrt(np.mean((polynomial.polyval(ratio, fitted) - sao2) ** 2)))
    signed = [fitted[0], *-fitted[1:]]
    found = {f"{meter}.{name}": round(float(v), 4) for name, v in zip(names, signed, strict=True)}
    return Calibration(ratio, sao2, found, arms)


def _find_oximeter(device: Device) -> tuple[str, list[str]]:
    """Return the path of the first meter that outputs a ratio, and its coefficients' names."""
    for name, spec in device.detector_specs().items():
        if "ratio" in spec.detector_class.outputs:
            return name, [option for option in _COEFFICIENTS if hasattr(spec, option)]
    raise InputError(
        f"The {device.name} device has no meter with a calibration, such as ratio or three-point."
    )


def _measure_plateau(night: NightResult, meter: str, span: Span) -> tuple[float, float] | None:
    """Return the device's median R and the true saturation, or None if it read nothing."""
    ratios = night.firmware.findings[meter].readings["ratio"].between(span.start_s, span.end_s)
    known = np.isfinite(ratios.values)
    if not known.any():
        return None
    true = night.signal("sao2").at(ratios.times_s[known])
    return float(np.median(ratios.values[known])), float(true.mean())
