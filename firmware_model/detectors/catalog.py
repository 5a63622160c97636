"""The built-in detectors by name. Listing them imports none of them."""

from importlib import import_module
from typing import TYPE_CHECKING, cast

from apnealab.sim.errors import match_name

if TYPE_CHECKING:
    from apnealab.firmware_model.detectors.base import Detector

_DETECTORS = {
    "threshold-crossing": (
        "threshold_crossing:ThresholdCrossing",
        "Apneas, as pauses between crossings of a fixed airflow threshold.",
    ),
    "aasm": (
        "aasm:Aasm",
        "Apneas from airflow; hypopneas with SpO2; their types and Cheyne-Stokes with effort.",
    ),
    "odi": (
        "odi:Odi",
        "Desaturations, their index, time under 90 % and hypoxic burden, from SpO2.",
    ),
    "apen": (
        "apen:Apen",
        "Risk of apnea from the approximate entropy of SpO2.",
    ),
    "ratio": (
        "ratio:Ratio",
        "SpO2 and pulse rate from demultiplexed red and infrared, with quality gating.",
    ),
    "three-point": (
        "three_point:ThreePoint",
        "Pulse rate from three-point peaks, and SpO2 on a calibration line.",
    ),
    "alternating": (
        "alternating:Alternating",
        "Pulse rate and Beer-Lambert SpO2 from one trace with slowly alternating LEDs.",
    ),
}


def detector_descriptions() -> dict[str, str]:
    return {name: description for name, (_, description) in _DETECTORS.items()}


def load_detector(name: str) -> "type[Detector]":
    module, _, attribute = _DETECTORS[match_name("detector", name, _DETECTORS)][0].partition(":")
    return cast("type[Detector]", getattr(import_module(f"{__package__}.{module}"), attribute))
