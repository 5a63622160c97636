"""WFDB annotations, and the symbols that mark beats and notes."""

from dataclasses import dataclass

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
NOTE = '"'


@dataclass(frozen=True)
class Annotation:
    """A WFDB symbol, such as `N` for a normal beat, at an instant. It may carry a text."""

    time_s: float
    symbol: str
    text: str = ""

    @property
    def label(self) -> str:
        """The symbol followed by the text, or the text alone for a note."""
        return self.text if self.symbol == NOTE else f"{self.symbol} {self.text}".strip()
