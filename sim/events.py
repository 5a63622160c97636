"""Something that happens for a while: an apnea, a movement, a stretch with no signal."""

from dataclasses import dataclass

APNEA_KINDS = frozenset({"apnea", "obstructive", "central", "mixed"})
"""Kinds in which airflow stops. Plain `apnea` is one whose type is not known."""

RESPIRATORY_KINDS = APNEA_KINDS | {"hypopnea"}
"""Kinds that count towards the apnea-hypopnea index."""

MIN_RESPIRATORY_EVENT_S = 10.0  # AASM scoring rules, adults

SEVERITIES = ("normal", "mild", "moderate", "severe")
_SEVERITY_FROM_AHI = (5.0, 15.0, 30.0)  # events an hour, AASM


@dataclass(frozen=True)
class Event:
    """An interval of the night, in seconds from its start."""

    start_s: float
    duration_s: float
    kind: str

    def __lt__(self, other: "Event") -> bool:
        """Events sort by time, whatever else a subclass adds."""
        return (self.start_s, self.end_s, self.kind) < (other.start_s, other.end_s, other.kind)

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def overlap_s(self, other: "Event") -> float:
        """Seconds that the two events share; zero if they are apart."""
        return max(0.0, min(self.end_s, other.end_s) - max(self.start_s, other.start_s))


def severity(ahi: float) -> str:
    return SEVERITIES[sum(ahi >= least for least in _SEVERITY_FROM_AHI)]
