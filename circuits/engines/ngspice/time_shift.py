"""Keep a netlist's own generators in step, though ngspice starts every block at time zero."""

import re

from apnealab.circuits.netlist.cards import Card
from apnealab.circuits.netlist.sources import WAVEFORM

_ARGUMENT = re.compile(r"\{[^{}]*\}|'[^']*'|[^\s(),]+")
_TIME = re.compile(r"(?<![\w.])(?<![vV]\()time\b", re.IGNORECASE)
_NEVER_S = "1e9"
# For each waveform: what its arguments are if left out, and which of them are instants.
_WAVEFORMS = {
    "sin": (("0", "0", "1", "0", "0", "0"), (3,)),
    "pulse": (("0", "0", "0", "0", "0", _NEVER_S, _NEVER_S), (2,)),
    "exp": (("0", "0", "0", "0", _NEVER_S, "0"), (2, 4)),
}
# ngspice takes an instant of exactly zero as left out.
_EPSILON_S = 1e-13


def started_at(card: Card, start_s: float) -> Card:
    """Rewrite a time-dependent card for a simulation whose time zero is `start_s` of the night."""
    if card.kind in ("v", "i") and (found := WAVEFORM.search(rest := " ".join(card.words[3:]))):
        shape = found[0].lower().replace("sine", "sin")
        arguments = _ARGUMENT.findall(re.split(r"(?i)\b[ad]c\b", rest[found.end() :])[0])
        shifted = " ".join(_shifted(card, shape, arguments, start_s + _EPSILON_S))
        return card.with_words([*card.words[:3], f"{shape}({shifted})"])
    if card.kind in ("b", "e", "g", "r", ".func"):
        formula = re.search(r"[={']", card.text)
        at = formula.start() if formula else len(card.text)
        return Card(card.text[:at] + _TIME.sub(f"(time+({start_s!r}))", card.text[at:]))
    return card


def _shifted(card: Card, shape: str, arguments: list[str], start_s: float) -> list[str]:
    """Return a waveform's arguments, with each instant moved earlier by `start_s`."""
    defaults, instants = _WAVEFORMS.get(shape, ((), ()))
    if shape == "pwl" and not re.search(r"(?i)\b(r|td|repeat)\b", " ".join(arguments)):
        instants = tuple(range(0, len(arguments), 2))
    elif not defaults or len(arguments) > len(defaults):
        raise card.error(
            "This source would start over in every block of a run. Use DC, SIN, PULSE, EXP or "
            "PWL, without a count of cycles or a repeat."
        )
    whole = [*arguments, *defaults[len(arguments) :]]
    for index in instants:
        instant = whole[index].strip("{}'")
        whole[index] = f"{{({instant})-({start_s!r})}}"
    return whole
