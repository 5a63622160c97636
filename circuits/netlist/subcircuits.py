"""The nesting of a netlist: its subcircuits, and the parameters that each of them can see."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from apnealab.circuits.netlist.cards import Card
from apnealab.circuits.netlist.errors import NeedsNgspice
from apnealab.circuits.netlist.expressions import evaluate
from apnealab.sim.errors import InputError, quote, suggest


@dataclass
class Subcircuit:
    """A `.subckt` card and what lies between it and `.ends`. The whole netlist is one too."""

    header: Card
    parent: "Subcircuit | None" = None
    cards: list[Card] = field(default_factory=list)
    children: dict[str, "Subcircuit"] = field(default_factory=dict)

    @classmethod
    def from_cards(cls, cards: Iterable[Card]) -> "Subcircuit":
        """Parse the cards into a tree of subcircuits, and return its root."""
        current = cls(Card(".subckt top"))
        for card in cards:
            if card.kind == ".subckt":
                if not card.positional:
                    raise card.error("A subcircuit needs a name and its pins.")
                child = cls(card, current)
                if current.children.setdefault(card.positional[0].lower(), child) is not child:
                    raise card.error("A subcircuit of this name is already defined.")
                current = child
            elif card.kind != ".ends":
                current.cards.append(card)
            elif current.parent is None:
                raise card.error("There is no .subckt for this line to end.")
            else:
                current = current.parent
        if current.parent is not None:
            raise current.header.error("This subcircuit is never closed. Add .ends after it.")
        return current

    def called_by(self, card: Card) -> "Subcircuit":
        """Return the subcircuit that the X card names, as seen from inside this one."""
        name = card.subcircuit.lower()
        visible: dict[str, Subcircuit] = {}
        level: Subcircuit | None = self
        while level is not None:
            visible, level = level.children | visible, level.parent
        if name not in visible:
            raise card.error(f"There is no subcircuit {quote(name)}. {suggest(name, visible)}")
        return visible[name]


class Scope(Mapping[str, float]):
    """The parameters in scope. They are evaluated lazily, so their order does not matter."""

    def __init__(self, outer: "Scope | None") -> None:
        self._formulas: dict[str, tuple[str, Scope]] = dict(outer._formulas) if outer else {}
        self._values: dict[str, float | None] = {}

    def define(self, formulas: Mapping[str, str], scope: "Scope") -> None:
        """Add parameters whose formulas are to be evaluated in `scope`."""
        self._formulas |= {name: (text, scope) for name, text in formulas.items()}

    def __getitem__(self, name: str) -> float:
        if name in ("time", "temper", "hertz") and name not in self._formulas:
            raise NeedsNgspice(f"it depends on {name}")
        if name not in self._formulas:
            hint = suggest(name, self) if self else "Give a number, or define it with .param."
            raise InputError(f"Unknown parameter {quote(name)}. {hint}")
        if name not in self._values:
            self._values[name] = None
            try:
                self._values[name] = evaluate(*self._formulas[name])
            except NeedsNgspice:
                del self._values[name]
                raise
        if (value := self._values[name]) is None:
            raise InputError(f"The parameter {quote(name)} is defined by itself.")
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._formulas)

    def __len__(self) -> int:
        return len(self._formulas)
