"""V and I cards: their levels, and which of them feeds a board's input."""

import re

from apnealab.circuits.netlist.cards import GROUND, Card, node_name, top_level

WAVEFORM = re.compile(r"\b(sine?|pulse|pwl|exp|sffm|am|trnoise|trrandom)\b", re.IGNORECASE)
AC_SIZE = re.compile(r"\bac\b=?( ?[-+.\d{]\S*){0,2}", re.IGNORECASE)


def source_level(card: Card) -> str:
    """Return the DC value on a V or I card, or else the level at which its waveform starts."""
    words = [word for whole in card.words[3:] for word in _unbracketed(whole)]
    lowered = [word.lower() for word in words]
    if "dc" in lowered[:-1]:
        return words[lowered.index("dc") + 1]
    if words and lowered[0] != "ac" and not WAVEFORM.fullmatch(words[0]):
        return words[0]
    starts = [at + 1 for at, word in enumerate(lowered[:-1]) if word in ("sin", "sine", "pulse")]
    return words[starts[0]] if starts else "0"


def source_on(port: str, cards: tuple[Card, ...]) -> Card | None:
    """Find the source that feeds `port`: one with an AC magnitude, or else one to ground."""
    touching = [card for card in top_level(cards) if card.kind in ("v", "i") and port in card.nodes]
    grounded = [card for card in touching if GROUND in card.nodes]
    marked = [card for card in touching if AC_SIZE.search(" ".join(card.words[3:]))]
    # A source that feeds another port may return to this one.
    raising = [card for card in marked if card.nodes[card.kind == "i"] == port]
    returning = [card for card in marked if card in grounded]
    return next(iter(raising + returning + grounded + marked), None)


def refuse_source_resistance(port: str, cards: tuple[Card, ...]) -> None:
    """Refuse LTspice's `Rser` on the source of an input, since inputs are ideal."""
    for card in top_level(cards):
        if card.name.lower().startswith("rser_v") and node_name(card.words[1]) == port:
            raise card.error("The input source is ideal. Draw its resistance as a part of its own.")


def as_input(source: Card, port: str) -> Card:
    """Rewrite a source as its DC level and AC 1, so that a positive value raises the port."""
    first, second = source.words[1:3]
    level = source_level(source)
    if (node_name(first) == port) != (source.kind == "v"):
        first, second, level = second, first, f"{{-({level.strip('{}')})}}"
    return source.with_words([source.name, first, second, "DC", level, "AC", "1"])


def _unbracketed(word: str) -> list[str]:
    """Split a word such as `SIN(0,1` at its brackets and commas. A formula stays whole."""
    return [word] if word[0] in "{'" else re.findall(r"\{[^{}]*\}|[^(),=]+", word)
