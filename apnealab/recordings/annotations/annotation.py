"""One WFDB annotation: a symbol at an instant, perhaps with a text."""

from dataclasses import dataclass

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
NOTE = '"'


@dataclass(frozen=True)
class Annotation:
    time_s: float
    symbol: str
    text: str = ""

    @property
    def label(self) -> str:
        return self.text if self.symbol == NOTE else f"{self.symbol} {self.text}".strip()
