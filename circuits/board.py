"""A readout board: one netlist, its input ports, its probes and the values that can be set."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

from apnealab.circuits.blocks import Block
from apnealab.circuits.drawing.source import SchematicSource
from apnealab.circuits.metadata import Record
from apnealab.circuits.netlist.cards import GROUND, Card, node_name, top_level_parts, write_cards
from apnealab.circuits.netlist.dialects import needs_pspice_mode
from apnealab.circuits.netlist.libraries import with_built_in_models
from apnealab.circuits.netlist.network import Network, flatten
from apnealab.circuits.netlist.quantities import PART_VALUES
from apnealab.circuits.netlist.reader import read_cards
from apnealab.circuits.netlist.settings import list_settings, turned
from apnealab.circuits.netlist.sources import as_input, refuse_source_resistance, source_on
from apnealab.circuits.netlist.topology import check_wiring
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.parameters import Setting

if TYPE_CHECKING:
    from apnealab.circuits.engines.nodal import Equations

_MAX_NAME_LENGTH = 80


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
        from apnealab.circuits.drawing.result import draw

        return draw(schematic_source(self)).svg

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node but ground that is outside the subcircuits: those a probe could touch."""
        pins = (node for card in ParsedBoard.of(self).parts for node in card.nodes)
        return tuple(node for node in dict.fromkeys(pins) if node != GROUND)

    def netlist(self) -> str:
        """The board as one SPICE text that needs no other file, and that `load_board` restores."""
        ports = tuple(self.inputs)
        record = Record(self.name, self.description, ports, self.probes, self._notes, self.blocks)
        title = re.sub(r"[^\w .-]", "_", self.name, flags=re.ASCII)
        return write_cards(title, self._cards, record.comments())

    def settings(self) -> Iterator[Setting]:
        """Every part value and every figure of a subcircuit that is a plain number, in SI units."""
        return iter(list_settings(self._cards, tuple(self.inputs), tuple(self._notes.items())))

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """A copy with these values changed, as in `{"C1": "2.2uF", "U1.offset_v": 0}`."""
        if not settings:
            return self
        return replace(self, _cards=turned(self._cards, tuple(self.inputs), settings))

    def with_probes(self, nodes: Iterable[str]) -> Self:
        """A copy that reports these nodes too, ahead of its own probes: the output stays last."""
        names = [node_name(str(name)) for name in ([nodes] if isinstance(nodes, str) else nodes)]
        refuse_ground(names)
        known = self.nodes
        found = (match_node("node", name, known) for name in names)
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
    for port in (match_node("input node", port, nodes) for port in ports):
        refuse_source_resistance(port, cards)
        source = source_on(port, cards) or Card(f"Vport_{port} {port} {GROUND}")
        cards = (*(card for card in cards if card is not source), as_input(source, port))
        inputs[port] = PART_VALUES[source.kind].unit
    probes = {match_node("output node", node, nodes): label for node, label in probes.items()}
    check_wiring(network_of(cards), [*inputs, *probes])
    name = re.sub(r"[\x00-\x1f/\\:]", "_", name)[:_MAX_NAME_LENGTH]  # files are named after it
    return Board(name, description, inputs, probes, cards, notes or {}, blocks)


def schematic_source(board: Board) -> SchematicSource:
    """Collect the values that the board's schematic is drawn from."""
    parsed = ParsedBoard.of(board)
    return SchematicSource(
        name=board.name,
        inputs=board.inputs,
        output=parsed.output,
        blocks=board.blocks,
        cards=parsed.parts,
        values={element.name: element.value for element in parsed.network.elements},
        settings={setting.path: setting.value for setting in board.settings()},
    )


def match_node(what: str, name: str, nodes: Collection[str]) -> str:
    """The node that `name` spells. KiCad exports the label `out` as `/out`."""
    labelled = f"/{name.lower()}"
    if labelled in nodes and name.lower() not in nodes:
        return labelled
    return match_name(what, name, nodes)


def refuse_ground(probes: Collection[str]) -> None:
    if GROUND in probes:
        raise InputError("Node 0 is ground, and always at 0 V. Choose another node.")


@dataclass(frozen=True)
class ParsedBoard:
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
        return network_of(self.cards)

    @cached_property
    def sources(self) -> Mapping[str, Card]:
        """The card that feeds each port."""
        return {port: card for port in self.ports if (card := source_on(port, self.cards))}

    @property
    def parts(self) -> list[Card]:
        """The parts outside every subcircuit, without the sources that stand for inputs."""
        return [card for card in top_level_parts(self.cards) if card not in self.sources.values()]

    @property
    def is_pspice(self) -> bool:
        return self.network.obstacle is not None and needs_pspice_mode(self.cards)

    def equations(self) -> "Equations":
        """Return `equations_of(self)`."""
        from apnealab.circuits.engines.nodal import equations_of

        return equations_of(self)


@lru_cache(maxsize=32)
def network_of(cards: tuple[Card, ...]) -> Network:
    return flatten(cards)
