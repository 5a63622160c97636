"""Renders the study's HTML report."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from apnealab.report.drawing import PAGE_WIDTH_IN, as_image
from apnealab.report.pages import render
from apnealab.sim.style import BLUE, INK
from apnealab.studies.clips import Clip
from apnealab.studies.result import StudyResult
from apnealab.studies.statistics import ASLEEP_KINDS, AWAKE_KINDS, FEATURES, values_of


def study_page(study: StudyResult) -> str:
    """Return the report as one self-contained HTML page."""
    means = {
        kind: [_mean_and_sd(study.clips, feature, kind) for feature in (*FEATURES, "spo2_delay_s")]
        for kind in (*AWAKE_KINDS, *ASLEEP_KINDS)
    }
    return render(
        "study.html",
        package=__package__,
        study=study,
        features=FEATURES,
        means=means,
        awake=as_image(lambda figure: _draw_subjects(figure, study.clips, AWAKE_KINDS)),
        asleep=as_image(lambda figure: _draw_subjects(figure, study.clips, ASLEEP_KINDS)),
    )


def _mean_and_sd(clips: Sequence[Clip], feature: str, kind: str) -> str:
    values = values_of(clips, feature, kind)
    return f"{values.mean():.3g} ± {values.std(ddof=1):.2g}" if len(values) > 1 else "–"


def _draw_subjects(figure: Figure, clips: Sequence[Clip], kinds: Sequence[str]) -> None:
    """Plot each feature, with a thin line for every subject and a thick one for the mean."""
    figure.set_size_inches(PAGE_WIDTH_IN, 2.6)
    figure.set_layout_engine("constrained")
    subjects: dict[int, list[Clip]] = {}
    for clip in clips:
        subjects.setdefault(clip.subject, []).append(clip)
    for axes, feature in zip(figure.subplots(1, len(FEATURES)), FEATURES, strict=True):
        for own in subjects.values():
            axes.plot(kinds, _means(own, feature, kinds), color=BLUE, alpha=0.35)
        axes.plot(kinds, _means(clips, feature, kinds), "o-", color=INK, linewidth=2)
        axes.set_title("{} ({})".format(*FEATURES[feature]))
        axes.margins(x=0.15)


def _means(clips: Sequence[Clip], feature: str, kinds: Sequence[str]) -> list[float]:
    series = (values_of(clips, feature, kind) for kind in kinds)
    return [float(values.mean()) if len(values) else float("nan") for values in series]
