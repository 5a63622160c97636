"""The values of a netlist that a setting can change, and where each stands in its cards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from apnealab.circuits.netlist.cards import WORDS_BEFORE_VALUE, Card
from apnealab.circuits.netlist.expressions import spice_number
from apnealab.circuits.netlist.quantities import FIGURES, PART_VALUES, Quantity
from apnealab.circuits.netlist.sources import source_level, source_on
from apnealab.circuits.netlist.subcircuits import Subcircuit
from apnealab.sim.errors import match_name
from apnealab.sim.parameters import Setting

_PARAMETER = Quantity("", "Parameter")


@dataclass(frozen=True)
class _Knob:
    """Where a setting stands: which card, and an assignment on it or else the part's value."""

    place: int
    key: str | None
    text: str
    quantity: Quantity

    def turned_to(self, value: float, cards: Sequence[Card]) -> Card:
        card = cards[self.place]
        if self.key is not None:
            return card.with_assignments(card.assignments | {self.key: repr(value)})
        words = card.words
        at = words.index(self.text, 3) if card.kind in "rclvi" else len(words) - 1
        return card.with_words([*words[:at], repr(value), *words[at + 1 :]])


def turned(
    cards: tuple[Card, ...], ports: tuple[str, ...], settings: Mapping[str, object]
) -> tuple[Card, ...]:
    """The cards with these values changed."""
    knobs, changed = _knobs(cards, ports), list(cards)
    values = {}
    for given, value in settings.items():
        path = match_name("setting", given, knobs)
        values[path] = knobs[path].quantity.read(path, value)
    for path, number in values.items():
        changed[knobs[path].place] = knobs[path].turned_to(number, changed)
    return tuple(changed)


@lru_cache(maxsize=32)
def list_settings(
    cards: tuple[Card, ...], ports: tuple[str, ...], notes: tuple[tuple[str, str], ...]
) -> tuple[Setting, ...]:
    noted = dict(notes)
    return tuple(
        Setting(path, value, noted.get(path, knob.quantity.description), knob.quantity.unit)
        for path, knob in _knobs(cards, ports).items()
        if (value := spice_number(knob.text)) is not None
    )


@lru_cache(maxsize=32)
def _knobs(cards: tuple[Card, ...], ports: tuple[str, ...]) -> Mapping[str, _Knob]:
    circuit = Subcircuit.from_cards(cards)
    inputs = [source_on(port, cards) for port in ports]
    places = {id(card): at for at, card in enumerate(cards)}
    knobs = {}
    for card in circuit.cards:
        place = places[id(card)]
        if card.kind == "x":
            defaults = circuit.called_by(card).header.assignments
            for key, text in (defaults | card.assignments).items():
                quantity = FIGURES.get(key, _PARAMETER)
                knobs[f"{card.part_name}.{key}"] = _Knob(place, key, text, quantity)
        elif card.kind == ".param":
            for key, text in card.assignments.items():
                knobs.setdefault(key, _Knob(place, key, text, _PARAMETER))
        elif card.kind in PART_VALUES and card not in inputs and (text := _value_word(card)):
            knobs[card.name] = _Knob(place, None, text, PART_VALUES[card.kind])
    return knobs


def _value_word(card: Card) -> str:
    """The word that holds a part's value, or "" if it has no single one."""
    if card.kind in "vi":
        level = source_level(card)
        return level if level in card.words[3:5] else ""
    at = WORDS_BEFORE_VALUE.get(card.kind, 2) + 1
    is_plain = len(card.words) == at + 1 or (card.kind in "rcl" and len(card.words) > at)
    return card.words[at] if is_plain and "=" not in card.words[at] else ""
