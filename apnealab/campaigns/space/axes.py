"""Parses the values to try for a setting: a list, or a range such as `100n..10u:E12`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from apnealab.campaigns.analysis.metrics import Cell
from apnealab.chain.setup import Setup
from apnealab.circuits.design.series import EXACT, SERIES, around
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.parameters import Setting
from apnealab.sim.quantities import format_quantity, parse_quantity

Values = Mapping[str, str | Iterable[object]]

_MAX_VALUES = 1000

_DEFAULT_SERIES = {"Ω": "E24", "F": "E12", "H": "E12"}
_DEFAULT_STEPS = 11
_WIDE_RATIO = 20  # a range this wide is stepped by ratios
_UNIT_ENDINGS = {"_s": "s", "_hz": "Hz", "_v": "V", "_a": "A", "_c": "°C", "_percent": "%"}
_RANGE = re.compile(r"([^.:/\\][^:/\\]*?|\.\d[^:/\\]*?)\s*\.\.\s*([^:/\\]+?)\s*(?::\s*(\w+))?")


@dataclass(frozen=True)
class Axis:
    """One dimension of a sweep or search: a setting's path and the values to try for it."""

    path: str
    values: tuple[object, ...]
    unit: str = ""


def read_axes(given: Values, setup: Setup) -> list[Axis]:
    """Return an axis for each setting in `given`. No setting may appear twice."""
    known = settings_by_path(setup)
    axes = [read_axis(path, values, known.get(path.lower())) for path, values in given.items()]
    if len({axis.path.lower() for axis in axes}) < len(axes):
        raise InputError("A setting is given twice. Put all its values in one list.")
    return axes


def read_axis(path: str, given: str | Iterable[object], setting: Setting | None) -> Axis:
    """Parse one setting's values. `setting` gives the unit and the spelling, if it is known."""
    path, unit = (setting.path, setting.unit) if setting else (path, "")
    unit = unit or next((unit for end, unit in _UNIT_ENDINGS.items() if path.endswith(end)), "")
    if not isinstance(given, str):
        items = given if isinstance(given, Iterable) else [given]
        values = [item.item() if isinstance(item, np.generic) else item for item in items]
    elif len(given) < 200 and (match := _RANGE.fullmatch(given.strip())):
        is_whole = setting is not None and type(setting.value) is int
        values = [*_steps(path, match, unit, is_whole=is_whole)]
    else:
        values = [*_split(given)]
        if unit == "F" and ";" not in given and re.search(r"(^|,)\s*\d+,\d", given):
            raise InputError(
                f"{path}: {quote(given)} seems to have decimal commas. Write 2.2u, or put "
                "semicolons between the values."
            )
    if not 1 <= len(values) <= _MAX_VALUES:
        raise InputError(f"{path} takes from 1 to {_MAX_VALUES:,} values, not {len(values):,}.")
    return Axis(path, tuple(values), unit)


def settings_by_path(setup: Setup) -> dict[str, Setting]:
    """Return the setup's settings, keyed by their paths in lower case."""
    return {setting.path.lower(): setting for setting in setup.settings()}


def as_cell(given: object, setting: Setting | None) -> Cell:
    """Return a value as a table cell: the number that it parsed to, in SI units, or its text."""
    value = setting.value if setting else given
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value
    return value if isinstance(value, str) and value.lower() == str(given).lower() else str(given)


def format_value(value: Cell, unit: str = "") -> str:
    """Format a table cell with its unit. A blank means that the setting was not changed."""
    if isinstance(value, int | float):
        return format_quantity(value, unit, digits=6)
    return "as given" if value is None else value


def _split(text: str) -> list[str]:
    """Split at commas, or at semicolons if there are any, but not inside a TOML list or table."""
    separator, depth, items = ";" if ";" in text else ",", 0, [""]
    for letter in text:
        depth += (letter in "[{") - (letter in "]}")
        if letter == separator and depth <= 0:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items if item.strip()]


def _steps(path: str, match: re.Match[str], unit: str, *, is_whole: bool) -> list[float]:
    """Expand a range into E-series values, or into linear or logarithmic steps."""
    low, high = (parse_quantity(end, unit) for end in match.group(1, 2))
    if not low < high or not math.isfinite(high - low):
        raise InputError(f"{path}: a range goes from low to high, unlike {quote(match[0])}.")
    rule = match[3] or _DEFAULT_SERIES.get(unit, str(_DEFAULT_STEPS))
    if not rule.isdecimal():
        series = match_name("series", rule, [name for name in SERIES if name != EXACT])
        if low <= 0:
            raise InputError(f"{path}: a range of {series} values starts above 0.")
        near = around(math.sqrt(low) * math.sqrt(high), series, _reach(series, high / low))
        if not (values := [value for value in near.tolist() if low <= value <= high]):
            raise InputError(f"{path}: no {series} value lies in {quote(match[0])}. Widen it.")
        return values
    if not 2 <= int(rule) <= _MAX_VALUES:
        raise InputError(f"{path}: a range has from 2 to {_MAX_VALUES:,} steps, not {rule}.")
    space = np.geomspace if low > 0 and high / low >= _WIDE_RATIO else np.linspace
    step = (high - low) / int(rule)
    digits = max(3, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / step)))
    inner = (float(f"{round(value, 15):.{digits}g}") for value in space(low, high, int(rule))[1:-1])
    return list(dict.fromkeys(round(value) if is_whole else value for value in (low, *inner, high)))


def _reach(series: str, ratio: float) -> int:
    """Return how many E-series values on each side of a range's middle will cover the range."""
    return math.ceil(int(series[1:]) * min(math.log10(ratio), 24) / 2) + 2
