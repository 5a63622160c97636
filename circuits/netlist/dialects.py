"""Translate the dialects of LTspice, KiCad and PSpice, so that ngspice reads them as they do."""

import re
from collections.abc import Iterable

from apnealab.circuits.netlist.cards import Card
from apnealab.circuits.netlist.expressions import spice_number

_PREFIX, _UNIT = "meg|[pnumkg]", "(?:ohms?|f|h)?"
_LETTER_AS_POINT = re.compile(rf"(\d+)({_PREFIX}|r)(\d+){_UNIT}", re.IGNORECASE)
# Ratings and catalogue entries, which LTspice writes beside a part's value.
_RATINGS = re.compile(r' (?:tol|pwr|v|irms|ipk|mfg|pn|type|vpk|iave) ?= ?(?:"[^"]*"|[^\s)]+)', re.I)
# "4.7 uF" and "1 F" lose their unit, since SPICE would take the F of "1F" for femto.
_SPACED_UNIT = re.compile(rf"^((?:\S+ ){{3}}[\d.]+) ({_PREFIX}|){_UNIT}(?= |$)", re.I)
_PARASITICS = ("rser", "lser", "rpar", "cpar")
_PSPICE = re.compile(
    r"\b(?:[vi]switch|t_abs|t_measured|res|(?:if|limit|pwrs?|stp|int) ?\(|table ?\{)|ako:", re.I
)


def in_ngspice_spelling(card: Card) -> Card:
    """Rewrite a card's node names, values and formulas for ngspice, and drop its ratings."""
    text = re.sub(r"\$(?=[NG]_)", "_", card.text)
    text = re.sub(r"\b(Net-|unconnected-)\((\S*)\)", r"\1_\2_", text)
    if card.kind in ("r", "c", "l") or (card.kind == ".model" and "mfg" in text.lower()):
        text = _RATINGS.sub("", text)
    if card.kind in ("r", "c", "l"):
        text = _SPACED_UNIT.sub(r"\1\2", text)
        text = re.sub(r"(?i) tc ?= ?([^\s,]+) ?, ?([^\s,]+)(?= |$)", r" tc1=\1 tc2=\2", text)
    if card.kind == "r":
        text = re.sub(r"(?i) noiseless$", " noisy=0", text)
    if card.kind in ("e", "g"):
        text = re.sub(r"^(\S+ \S+ \S+) \( ?([^\s,()]+) ?, ?([^\s,()]+) ?\)", r"\1 \2 \3", text)
    return _with_braces(_with_plain_value(card if text == card.text else card.with_words([text])))


def with_parasitics(card: Card) -> list[Card]:
    """Expand LTspice's Rser, Lser, Rpar and Cpar into parts of their own."""
    if card.kind not in ("c", "l", "v") or not card.assignments.keys() & set(_PARASITICS):
        return [card]
    given = dict(word.lower().partition("=")[::2] for word in card.words[3:] if "=" in word)
    rest = [word for word in card.words[3:] if word.lower().partition("=")[0] not in _PARASITICS]
    name, first, second = card.words[:3]
    inner, added = first, []
    for key in (key for key in _PARASITICS if spice_number(given.get(key, "0")) != 0):
        part = f"{key.capitalize()}_{name}"
        if key.endswith("ser"):
            added.append([part, inner, inner := f"{name}_{key}".lower(), given[key]])
        else:
            added.append([part, first, second, given[key]])
    return [card.with_words(words) for words in ([name, inner, second, *rest], *added)]


def needs_pspice_mode(cards: Iterable[Card]) -> bool:
    """Tell whether the cards use functions or models that only ngspice's PSpice mode knows."""
    return any(
        _PSPICE.search(" ".join(card.words[2 if card.kind[0] == "." else 3 :])) for card in cards
    )


def _with_plain_value(card: Card) -> Card:
    """Spell `2k2` as `2.2k`, since ngspice would silently drop the last digit."""
    words = list(card.words)
    for index, word in enumerate(words):
        name, equals, value = word.rpartition("=")
        is_value = equals or (index == 3 and card.kind in "rcl")
        if is_value and spice_number(value) is None and (old := _LETTER_AS_POINT.fullmatch(value)):
            words[index] = f"{name}{equals}{old[1]}.{old[3]}{old[2].strip('rR')}"
    return card if words == card.words else card.with_words(words)


def _with_braces(card: Card) -> Card:
    """Put each assigned formula in braces, since ngspice ends a bare one at its first space."""
    if card.kind not in (".param", ".subckt", "x"):
        return card
    return card.with_assignments(
        {
            name: text if text[:1] in "{'" or spice_number(text) is not None else f"{{{text}}}"
            for name, text in card.assignments.items()
        }
    )
