"""Our own part models, supplied to any netlist that calls one and does not define it."""

from functools import cache

from apnealab.circuits.netlist.cards import Card
from apnealab.circuits.netlist.reader import read_cards
from apnealab.sim.errors import InputError, quote, suggest


def with_built_in_models(cards: tuple[Card, ...]) -> tuple[Card, ...]:
    """Add each built-in model that the cards call and do not define, and those that it calls."""
    while missing := _undefined(cards):
        from apnealab.circuits.parts import MODELS, NOISE_SOURCES  # PySpice is slow to import

        names = [name for name in MODELS | NOISE_SOURCES if name.lower() in missing]
        if not names:
            raise _unknown(cards, missing, list(MODELS))
        cards = (*(card for name in names for card in _model_cards(name)), *cards)
    return cards


def _defined(cards: tuple[Card, ...]) -> list[str]:
    return ["".join(card.words[1:2]) for card in cards if card.kind == ".subckt"]


def _undefined(cards: tuple[Card, ...]) -> set[str]:
    """Return the subcircuits that are called and not defined, in lower case."""
    return {card.subcircuit.lower() for card in cards} - {"", *map(str.lower, _defined(cards))}


def _unknown(cards: tuple[Card, ...], missing: set[str], models: list[str]) -> InputError:
    """Return the error for the first call of a missing subcircuit, with a suggestion."""
    card = next(card for card in cards if card.subcircuit.lower() in missing)
    own = [name for name in _defined(cards) if not name.startswith("apnealab_")]
    hint = suggest(card.subcircuit, own + models)
    return card.error(f"There is no subcircuit {quote(card.subcircuit)}; .include its file. {hint}")


@cache
def _model_cards(name: str) -> tuple[Card, ...]:
    from apnealab.circuits.parts import MODELS, NOISE_SOURCES

    return tuple(Card(card.text) for card in read_cards(str((MODELS | NOISE_SOURCES)[name]())))
