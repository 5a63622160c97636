"""Parses TOML from users, within limits that keep the parser's time and memory small."""

import re
import tomllib
from typing import Any

from apnealab.sim.errors import InputError, quote

MAX_KEY_PARTS = 32
MAX_KEY_DOTS = 100_000

# A string that is not closed runs to the end, so that no text is scanned twice.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]++|\\.)*+"?+|'[^'\n]*+'?+)"""
_KEY_PART = re.compile(_PART)
_TOKEN = re.compile(
    r"#.*+"
    r'|"""(?:[^"\\]++|\\(?s:.)|"(?!""))*+"{0,5}+'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}+"
    rf"|{_PART}(?P<dotted>(?:[ \t]*+\.[ \t]*+{_PART})++)?+(?P<key_end>[ \t]*+[=\]])?+"
)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML text.

    Raises:
        InputError: Its keys or values are nested too deeply.
        ValueError: It is not TOML.
    """
    _check_keys(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("It nests its values too deeply to be read.") from None


def _check_keys(text: str) -> None:
    """Refuse long dotted keys, since tomllib's memory grows with the square of their length."""
    dots = 0
    for token in _TOKEN.finditer(text):
        if not token["dotted"]:
            continue
        parts = sum(1 for _ in _KEY_PART.finditer(token[0]))
        if parts > MAX_KEY_PARTS:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"The key {quote(token[0])} in line {line} has {parts:,} parts, over the limit "
                f"of {MAX_KEY_PARTS}."
            )
        dots += parts - 1 if token["key_end"] else 0
        if dots > MAX_KEY_DOTS:
            raise InputError(f"Its keys have over {MAX_KEY_DOTS:,} dots in all.")
