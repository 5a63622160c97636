"""The result of the breath-hold study, as plain values."""

from dataclasses import asdict, dataclass
from typing import Any

from apnealab.studies.clips import Clip
from apnealab.studies.statistics import Effect


@dataclass(frozen=True, repr=False)
class StudyResult:
    """Every clip of every subject, and the results of the two statistical tests."""

    subjects: int
    """The number of subjects."""
    seed: int
    """The seed from which they were drawn."""
    clips: tuple[Clip, ...]
    """The rows of `clips.csv`."""
    mixed_model: tuple[Effect, ...]
    """Effects of the hold, posture and protocol, with the subject as a random effect."""
    tukey_kramer: tuple[Effect, ...]
    """Differences between normal breathing, hypopnea and apnea in sleep."""

    def __repr__(self) -> str:
        return f"<BreathHoldStudy: {len(self.clips)} clips of {self.subjects} simulated subjects>"

    def to_dict(self) -> dict[str, Any]:
        """Return the tests as plain values, which `apnealab study --json` prints."""
        tests = {name: [*map(asdict, effects)] for name, effects in effects_by_test(self).items()}
        return {"subjects": self.subjects, "seed": self.seed, "clips": len(self.clips), **tests}


def effects_by_test(study: StudyResult) -> dict[str, tuple[Effect, ...]]:
    """Return the effects that each statistical test found, by the test's name."""
    return {"mixed_model": study.mixed_model, "tukey_kramer": study.tukey_kramer}
