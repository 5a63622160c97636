"""A readout board: one netlist, its input ports, its probes and the values that can be set."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

from apnealab.circuits.blocks import Block
from apnealab.circuits.cards import GROUND, Card, node_name, top_level, write_cards
from apnealab.circuits.expressions import spice_number
from apnealab.circuits.figures import FIGURES, PART_VALUES, Figure
from apnealab.circuits.libraries import with_built_in_models
from apnealab.circuits.network import Network, flatten, instance_name, source_level
from apnealab.circuits.nodal import Equations
from apnealab.circuits.reader import read_cards
from apnealab.circuits.record import Record
from apnealab.circuits.subcircuits import Subcircuit
from apnealab.circuits.topology import check_wiring
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.parameters import Setting

_LONGEST_NAME = 80
_PARAMETER = Figure("", "Parameter")


@dataclass(frozen=True)
class _Knob:
    """Where a setting stands: which card, and an assignment on it or else the part's value."""

    place: int
    key: str | None
    text: str
    figure: Figure

    def turned_to(self, value: float, cards: Sequence[Card]) -> Card:
        card = cards[self.place]
        if self.key is not None:
            return card.with_assignments(card.assignments | {self.key: repr(value)})
        words = card.words
        at = words.index(self.text, 3) if card.kind in "rclvi" else len(words) - 1
        return card.with_words([*words[:at], repr(value), *words[at + 1 :]])


@dataclass(frozen=True, repr=False)
class Board:
    """A circuit with named inputs and probes. Get one from `load_board`.

    `inputs` gives each port's unit, "V" or "A". `probes` gives a label for each node that a
    simulation returns, in the order of the signal; the last is the output. `blocks` records the
    stages of a board that was composed of them, and is empty for any other.
    """

    name: str
    description: str
    inputs: Mapping[str, str]
    probes: Mapping[str, str]
    _cards: tuple[Card, ...]
    _notes: Mapping[str, str] = field(default_factory=dict)
    blocks: tuple[Block, ...] = ()

    def __repr__(self) -> str:
        return f"<Board {self.name}: {' -> '.join(dict.fromkeys([*self.inputs, *self.probes]))}>"

    def _repr_svg_(self) -> str:
        """Jupyter shows a board as its schematic."""
        from apnealab.circuits.schematic import draw_schematic  # which imports this module

        return draw_schematic(self).svg

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node but ground that is outside the subcircuits: those a probe could touch."""
        feeds = Reading.of(self).sources.values()
        parts = (card for card in top_level(self._cards) if card.kind[0] != ".")
        pins = (node for card in parts if card not in feeds for node in card.nodes)
        return tuple(node for node in dict.fromkeys(pins) if node != GROUND)

    def netlist(self) -> str:
        """The board as one SPICE text that needs no other file, and that `load_board` restores."""
        ports = tuple(self.inputs)
        record = Record(self.name, self.description, ports, self.probes, self._notes, self.blocks)
        title = re.sub(r"[^\w .-]", "_", self.name, flags=re.ASCII)
        return write_cards(title, self._cards, record.comments())

    def settings(self) -> Iterator[Setting]:
        """Every part value and every figure of a subcircuit that is a plain number, in SI units."""
        return iter(_settings(self._cards, tuple(self.inputs), tuple(self._notes.items())))

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """A copy with these values changed, as in `{"C1": "2.2uF", "U1.offset_v": 0}`."""
        if not settings:
            return self
        knobs, cards = _knobs(self._cards, tuple(self.inputs)), list(self._cards)
        values = {}
        for given, value in settings.items():
            path = match_name("setting", given, knobs)
            values[path] = knobs[path].figure.named(path, value)
        for path, number in values.items():
            cards[knobs[path].place] = knobs[path].turned_to(number, cards)
        return replace(self, _cards=tuple(cards))

    def with_probes(self, nodes: Iterable[str]) -> Self:
        """A copy that reports these nodes too, ahead of its own probes: the output stays last."""
        names = [node_name(str(name)) for name in ([nodes] if isinstance(nodes, str) else nodes)]
        refuse_ground(names)
        known = self.nodes
        found = (find_node("node", name, known) for name in names)
        added = {node: "Node" for node in found if node not in self.probes}
        return replace(self, probes={**added, **self.probes})


def make_board(
    netlist: str | tuple[Card, ...],
    *,
    name: str,
    description: str,
    probes: Mapping[str, str],
    ports: tuple[str, ...] = ("in",),
    notes: Mapping[str, str] | None = None,
    blocks: tuple[Block, ...] = (),
) -> Board:
    """A checked board. The source on each port is its input; a port without one takes volts."""
    cards = with_built_in_models(read_cards(netlist) if isinstance(netlist, str) else netlist)
    nodes = flatten(cards).nodes
    if not nodes:
        raise InputError("The netlist has no parts. SPICE takes its first line as a title.")
    inputs = {}
    for port in (find_node("input node", port, nodes) for port in ports):
        _refuse_source_resistance(port, cards)
        source = _source_on(port, cards) or Card(f"Vport_{port} {port} {GROUND}")
        cards = (*(card for card in cards if card is not source), _as_input(source, port))
        inputs[port] = PART_VALUES[source.kind].unit
    probes = {find_node("output node", node, nodes): label for node, label in probes.items()}
    check_wiring(_network(cards), [*inputs, *probes])
    name = re.sub(r"[\x00-\x1f/\\:]", "_", name)[:_LONGEST_NAME]  # files are named after it
    return Board(name, description, inputs, probes, cards, notes or {}, blocks)


def find_node(what: str, name: str, nodes: Collection[str]) -> str:
    """The node that `name` spells. KiCad exports the label `out` as `/out`."""
    labelled = f"/{name.lower()}"
    if labelled in nodes and name.lower() not in nodes:
        return labelled
    return match_name(what, name, nodes)


def refuse_ground(probes: Collection[str]) -> None:
    if GROUND in probes:
        raise InputError("Node 0 is ground, and always at 0 V. Choose another node.")


@dataclass(frozen=True)
class Reading:
    """All that a simulation of a board depends on, so it is the key to remembered results."""

    cards: tuple[Card, ...]
    ports: tuple[str, ...]
    probes: tuple[str, ...]

    @classmethod
    def of(cls, board: Board) -> Self:
        return cls(board._cards, tuple(board.inputs), tuple(board.probes))

    @property
    def output(self) -> str:
        return self.probes[-1]

    @cached_property
    def network(self) -> Network:
        return _network(self.cards)

    @cached_property
    def sources(self) -> Mapping[str, Card]:
        """The card that feeds each port."""
        return {port: card for port in self.ports if (card := _source_on(port, self.cards))}

    def equations(self) -> Equations:
        """Raises `NeedsNgspice` for a netlist that is not piecewise linear."""
        return _equations(self.cards, tuple(card.name for card in self.sources.values()))


@lru_cache(maxsize=32)
def _network(cards: tuple[Card, ...]) -> Network:
    return flatten(cards)


@lru_cache(maxsize=8)
def _equations(cards: tuple[Card, ...], sources: tuple[str, ...]) -> Equations:
    return Equations(_network(cards), sources)


def _source_on(port: str, cards: tuple[Card, ...]) -> Card | None:
    """The source that feeds `port`: one with an AC size, or else one that returns to ground."""
    touching = [
        card
        for card in top_level(cards)
        if card.kind in ("v", "i") and port in map(node_name, card.words[1:3])
    ]
    grounded = [card for card in touching if GROUND in map(node_name, card.words[1:3])]
    marked = [card for card in touching if re.search(r"(?i)\bac\b", " ".join(card.words[3:]))]
    # A source that feeds another port may return to this one.
    raising = [card for card in marked if node_name(card.words[1 + (card.kind == "i")]) == port]
    returning = [card for card in marked if card in grounded]
    return next(iter(raising + returning + grounded + marked), None)


def _refuse_source_resistance(port: str, cards: tuple[Card, ...]) -> None:
    for card in top_level(cards):
        if card.name.lower().startswith("rser_v") and node_name(card.words[1]) == port:
            raise card.error("The input source is ideal. Draw its resistance as a part of its own.")


def _as_input(source: Card, port: str) -> Card:
    """The source with its DC level alone, turned so that a positive value raises the port."""
    first, second = source.words[1:3]
    level = source_level(source)
    if (node_name(first) == port) != (source.kind == "v"):
        first, second, level = second, first, f"{{-({level.strip('{}')})}}"
    return source.with_words([source.name, first, second, "DC", level, "AC", "1"])


@lru_cache(maxsize=32)
def _settings(
    cards: tuple[Card, ...], ports: tuple[str, ...], notes: tuple[tuple[str, str], ...]
) -> tuple[Setting, ...]:
    noted = dict(notes)
    return tuple(
        Setting(path, value, noted.get(path, knob.figure.description), knob.figure.unit)
        for path, knob in _knobs(cards, ports).items()
        if (value := spice_number(knob.text)) is not None
    )


@lru_cache(maxsize=32)
def _knobs(cards: tuple[Card, ...], ports: tuple[str, ...]) -> Mapping[str, _Knob]:
    circuit = Subcircuit.from_cards(cards)
    inputs = [_source_on(port, cards) for port in ports]
    places = {id(card): at for at, card in enumerate(cards)}
    knobs = {}
    for card in circuit.cards:
        place = places[id(card)]
        if card.kind == "x":
            defaults = circuit.called_by(card).header.assignments
            for key, text in (defaults | card.assignments).items():
                figure = FIGURES.get(key, _PARAMETER)
                knobs[f"{instance_name(card.name)}.{key}"] = _Knob(place, key, text, figure)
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
    at = {"e": 5, "g": 5, "f": 4, "h": 4}.get(card.kind, 3)
    is_plain = len(card.words) == at + 1 or (card.kind in "rcl" and len(card.words) > at)
    return card.words[at] if is_plain and "=" not in card.words[at] else ""
