"""Writes a session as the laboratory logged it in LabVIEW: PPG, SpO2 and a marker at 1 kHz."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from apnealab.chain.result import NightResult
from apnealab.outputs import output_file
from apnealab.sim.errors import InputError
from apnealab.sim.spans import blocks

LOG_RATE_HZ = 1000.0

_UNITS = {"PPG": "V", "SpO2": "%", "Marker": ""}
_BLOCK_S = 60.0
_START = {"Date": "2000/01/01", "Time": "00:00:00"}  # a simulated session has no date


def save_lvm(night: NightResult, path: str | PathLike[str]) -> Path:
    """Write the night's PPG, SpO2 and hold marker as a LabVIEW measurement file.

    The PPG is the infrared light, inverted so that a beat points up. The marker is the subject's
    button: 1 throughout each true event. SpO2 is NaN while the oximeter has no reading.

    Args:
        night: A night of a device with an infrared stream and SpO2, such as `forehead`.
        path: The file to write.

    Returns:
        The path of the file.

    Raises:
        InputError: The night lacks one of the two, or the file cannot be written.
    """
    path = Path(path)
    with output_file(path) as scratch:
        _write(night, scratch)
    return path


def _write(night: NightResult, path: Path) -> None:
    if "adc.infrared" not in night.signal_names or "spo2" not in night.readings:
        raise InputError(
            f"The log needs an infrared stream and SpO2, and {night.device.name} lacks one. "
            "Use the forehead device."
        )
    spans = list(blocks(night.duration_s, _BLOCK_S))
    volts_per_code = night.device.all_streams()["infrared"].unit_per_code or 1.0
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(_header(spans[-1].indices(LOG_RATE_HZ).stop))
        for span in spans:
            times_s = span.times_s(LOG_RATE_HZ)
            near = {"start_s": span.start_s - 1, "duration_s": _BLOCK_S + 2}
            light = night.signal("adc.infrared", **near)
            ppg = -volts_per_code * light.at(times_s) if len(light) else times_s * np.nan
            marker = np.zeros(len(times_s))
            for event in night.true_events or ():
                marker[slice(*np.searchsorted(times_s, (event.start_s, event.end_s)))] = 1
            rows = np.column_stack([times_s, ppg, night.readings["spo2"].held_at(times_s), marker])
            text = ("%.3f\t%.6f\t%.2f\t%d\n" * len(rows)) % tuple(rows.ravel().tolist())
            file.write(text.replace("nan", "NaN"))


def _header(samples: int) -> str:
    """Return the file header, the segment header and the column names."""
    whole_file = {
        "LabVIEW Measurement": "",
        "Writer_Version": 2,
        "Reader_Version": 2,
        "Separator": "Tab",
        "Decimal_Separator": ".",
        "Multi_Headings": "No",
        "X_Columns": "One",
        "Time_Pref": "Relative",
        "Operator": "apnealab",
        **_START,
    }
    each_channel = {"Samples": samples, **_START, "X_Dimension": "Time", "X0": 0}
    segment = {
        "Channels": len(_UNITS),
        **{key: "\t".join([str(value)] * len(_UNITS)) for key, value in each_channel.items()},
        "Y_Unit_Label": "\t".join(_UNITS.values()),
        "Delta_X": "\t".join([str(1 / LOG_RATE_HZ)] * len(_UNITS)),
    }
    names = "\t".join(["X_Value", *_UNITS, "Comment"])
    return f"{_block(whole_file)}\t\n{_block(segment)}{names}\n"


def _block(settings: Mapping[str, object]) -> str:
    lines = [f"{key}\t{value}\n" for key, value in settings.items()]
    return "".join([*lines, "***End_of_Header***\t\n"])
