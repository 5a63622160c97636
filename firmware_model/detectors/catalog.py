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
    "qrs": (
        "ecg.qrs:Qrs",
        "Heartbeats and heart rate from the ECG, by the D4 and D6 wavelets.",
    ),
    "qt": (
        "ecg.qt:Qt",
        "Heartbeats, QT and QTc, breathing and heart-rate variability from the ECG.",
    ),
    "heart-rate": (
        "ecg.heart_rate:HeartRate",
        "Minutes with apnea, from the beat intervals of an ECG or a list of beats.",
    ),
    "three-point": (
        "three_point:ThreePoint",
        "Pulse rate from three-point peaks, and SpO2 on a calibration line.",
    ),
    "alternating": (
        "alternating:Alternating",
        "Pulse rate and Beer-Lambert SpO2 from one trace with slowly alternating LEDs.",
    ),
    "chest-dip": (
        "chest_dip:ChestDip",
        "Apneas, as stretches with no dip in the tilt of a chest accelerometer.",
    ),
    "posture": (
        "posture:Posture",
        "How the wearer lies, from the direction of gravity on the chest.",
    ),
    "spo2-rule": (
        "spo2_rule:Spo2Rule",
        "Desaturations below 92 %, or by 3 points from a baseline under 90 %.",
    ),
    "epoch-classifier": (
        "epoch_classifier:EpochClassifier",
        "Minutes with apnea from ECG and SpO2, by a rule count or a linear regression.",
    ),
    "pulse-shape": (
        "pulse_shape:PulseShape",
        "Peak, valley, amplitude, area and peak-to-peak time of each beat of a PPG.",
    ),
    "desaturation-slope": (
        "desaturation_slope:DesaturationSlope",
        "Desaturations, and the rate at which SpO2 falls in them.",
    ),
}


def detector_descriptions() -> dict[str, str]:
    return {name: description for name, (_, description) in _DETECTORS.items()}


def load_detector(name: str) -> "type[Detector]":
    module, _, attribute = _DETECTORS[match_name("detector", name, _DETECTORS)][0].partition(":")
    return cast("type[Detector]", getattr(import_module(f"{__package__}.{module}"), attribute))
