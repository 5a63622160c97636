"""Parses and formats quantities in engineering notation: `4.7uF`, `2k2`, `1meg`, `1h30min`."""

import math
import re
import unicodedata
from numbers import Integral, Real

from apnealab.sim.errors import InputError, quote

_MAX_TEXT_LENGTH = 64
_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6, "g": 9}
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SPELLINGS = {"Ω": ("ohms", "ohm", "Ω", "r"), "°C": ("°c", "degc", "c"), "s": ("sec", "s")}
_UNPREFIXED_UNITS = {"", "%", "°C", "dB"}
_SECONDS = {"h": 3600.0, "hr": 3600.0, "hour": 3600.0, "min": 60.0, "minute": 60.0}
_SECONDS |= {"s": 1.0, "sec": 1.0, "second": 1.0}

_DECIMAL = r"(?:\d+(?:[.,]\d*)?|\.\d+)"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?:[eE]([+-]?\d{{1,3}}))?\s*(.*)", re.ASCII)
_RKM_CODE = re.compile(r"([+-]?\d+)(meg|[pnuμmkgr])(\d+)\s*(\D*)", re.IGNORECASE)
_TIME_PART = re.compile(rf"({_DECIMAL})\s*({'|'.join(_SECONDS)})s?(?![a-z])\s*", re.IGNORECASE)


def parse_quantity(value: object, unit: str = "") -> float:
    """Convert a number, or text such as "4.7uF", to a float in the given unit.

    Text may carry an SI prefix, the unit, both or neither. A capital M is milli in SPICE and mega
    everywhere else, so it is accepted only in `MΩ` and `MHz`; write `meg` or `m` elsewhere.

    Args:
        value: A real number, or text. A time may also be written like "1h30min" or "0:01:50".
        unit: The expected unit, as an SI symbol such as "F", "Ω", "Hz" or "s". Empty for a plain
            number.

    Returns:
        The value in `unit`, with any prefix applied.

    Raises:
        InputError: The value is unreadable, ambiguous, in another unit, or not finite.
    """
    if isinstance(value, str) and len(value) <= _MAX_TEXT_LENGTH:
        text = unicodedata.normalize("NFKC", value).replace("−", "-").strip()
        number = _parse_duration(text) if unit == "s" else None
        if number is None:
            number = _parse_prefixed(text, unit)
    elif isinstance(value, Real) and not isinstance(value, bool):
        too_large = isinstance(value, Integral) and int(value).bit_length() > 1000
        number = math.inf if too_large else float(value)
    else:
        raise _parse_error(value, unit)
    if not math.isfinite(number):
        raise InputError(f"{quote(value)} is not a finite number.")
    return number


def positive(given: float | str, unit: str, what: str) -> float:
    """Parse a quantity that must be above zero. `what` names it in the error message."""
    value = parse_quantity(given, unit)
    if value <= 0:
        raise InputError(f"{what} must be above 0 {unit}, not {quote(given)}.")
    return value


def check_count(given: object, rule: str, *, minimum: int = 1, maximum: int) -> int:
    """Return `given` as an int, raising `InputError` unless it is an integer in range.

    `rule` is the start of the error message, with {} where the allowed range goes.
    """
    if (
        isinstance(given, Integral)
        and not isinstance(given, bool)
        and minimum <= int(given) <= maximum
    ):
        return int(given)
    raise InputError(f"{rule.format(f'from {minimum} to {maximum:,}')}, not {quote(given)}.")


def format_quantity(value: float, unit: str = "", *, digits: int = 4) -> str:
    """Format a value with a suitable SI prefix, such as `4.7 µF`."""
    rounded = float(f"{value:.{digits}g}")
    plain = unit in _UNPREFIXED_UNITS or rounded == 0 or not math.isfinite(rounded)
    if plain or (unit == "s" and abs(rounded) >= 1):
        return f"{rounded:g} {unit}".strip()
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -15), 9)
    prefix = "meg" if exponent == 6 and unit not in ("Ω", "Hz") else _PREFIXES[exponent]
    return f"{rounded / 10.0**exponent:.{digits}g} {prefix}{unit}"


def format_duration(seconds: float) -> str:
    """Format a duration in hours, minutes and seconds, such as `7 h 31 min`."""
    hours, rest = divmod(round(seconds), 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or f"{seconds:.2g} s"


def _parse_duration(text: str) -> float | None:
    """Return the seconds in text like `8h`, `1 h 30 min` or `0:01:50`, or None for other text."""
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    if re.fullmatch(rf"{_DECIMAL}\s*[mM]", text):
        raise InputError(f"{quote(text)} could be minutes or milliseconds. Write 'min' or 'ms'.")
    if not text or _TIME_PART.sub("", text):
        return None
    parts = _TIME_PART.findall(text)
    return sum(float(_normalize_decimal(count)) * _SECONDS[unit.lower()] for count, unit in parts)


def _parse_prefixed(text: str, unit: str) -> float:
    """Parse a number with an optional SI prefix and unit, or in RKM code such as `2k2`."""
    spelled = text
    if infix := _RKM_CODE.fullmatch(text):
        spelled = f"{infix[1]}.{infix[3]}{infix[2]}{infix[4]}"
    match = _NUMBER.fullmatch(spelled)
    if match is None:
        raise _parse_error(text, unit)
    digits, exponent, suffix = match.groups()
    # One decimal literal, so that 4.7u is exactly 4.7e-6.
    return float(
        f"{_normalize_decimal(digits)}e{int(exponent or 0) + _exponent(suffix, unit, text)}"
    )


def _normalize_decimal(digits: str) -> str:
    """Replace a decimal comma with a point, unless it could be a thousands separator."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        thousands, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise InputError(f"{quote(digits)} could be {thousands} or {decimal}. Write one of those.")
    return digits.replace(",", ".")


def _exponent(suffix: str, unit: str, text: str) -> int:
    """Return the power of ten of the SI prefix in `suffix`, which may end with the unit."""
    if suffix in ("MΩ", "MHz") and suffix[1:] == unit:
        return 6
    prefix = suffix
    for spelling in _SPELLINGS.get(unit, (unit,)):
        if spelling and suffix != "f" and suffix.lower().endswith(spelling.lower()):
            prefix = suffix[: -len(spelling)].strip()
            break
    if prefix == "M":
        raise InputError(
            f"{quote(text)} is ambiguous: M is milli in SPICE and mega elsewhere. "
            "Write 'meg' for mega or 'm' for milli."
        )
    if not prefix:
        return 0
    if prefix == "F" or prefix.lower() not in _EXPONENTS:
        raise _parse_error(text, unit)
    return _EXPONENTS[prefix.lower()]


def _parse_error(value: object, unit: str) -> InputError:
    examples = {"Ω": "470, 2k2 or 1meg", "F": "100n or 4.7uF", "s": "250ms, 90s, 20min or 8h"}
    wanted = f"a value in {unit}" if unit else "a number"
    example = examples.get(unit, f"2.5 or 2.5{unit}" if unit else "2.5 or 1e-3")
    return InputError(f"{quote(value)} is not {wanted}. Write it like {example}.")
