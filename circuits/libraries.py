"""Our own part models, supplied to any netlist that calls one and does not define it."""

from functools import cache

from apnealab.circuits.cards import Card
from apnealab.circuits.reader import read_cards


def with_built_in_models(cards: tuple[Card, ...]) -> tuple[Card, ...]:
    while missing := _undefined(cards):
        from apnealab.circuits.parts import MODELS, NOISE_SOURCES  # PySpice is slow to import

        names = [name for name in MODELS | NOISE_SOURCES if name.lower() in missing]
        if not names:
            break
        cards = (*(card for name in names for card in _model_cards(name)), *cards)
    return cards


def _undefined(cards: tuple[Card, ...]) -> set[str]:
    called = {"".join(card.positional[-1:]).lower() for card in cards if card.kind == "x"}
    return called - {"".join(card.words[1:2]).lower() for card in cards if card.kind == ".subckt"}


@cache
def _model_cards(name: str) -> tuple[Card, ...]:
    from apnealab.circuits.parts import MODELS, NOISE_SOURCES

    return tuple(Card(card.text) for card in read_cards(str((MODELS | NOISE_SOURCES)[name]())))
