"""Puts a desaturation study into words, for the terminal, the page and the notebook alike."""

from collections.abc import Iterator

from apnealab.report.notebook import card
from apnealab.report.wording import Headline, percent
from apnealab.studies.accuracy_result import ARMS_LIMITS, AccuracyResult

CAVEAT = (
    "Indicative only: the people are simulated, and their optics were made to differ by as much as "
    "real oximeters err. The two limits are recalled, not checked against the originals."
)
GROUP_COLUMNS = ("Plateaus", "Coverage", "Bias", "Arms")

_LIMIT_NAMES = {"iso": "ISO 80601-2-61", "fda": "FDA"}
_MIN_NOTABLE_SHARE = 0.005


def verdict(study: AccuracyResult) -> str:
    """Return the study's result in one sentence."""
    if study.arms is None:
        return "No Arms: the device left too much of 70 to 100 % unread."
    doubt = ", but no limit counts as met" if study.doubts else ""
    if not study.follows:
        doubt = ", and the reading does not follow the truth"
    return f"Arms is {study.arms:.2f} % over 70 to 100 %{doubt}."


def subject(study: AccuracyResult) -> str:
    """Return what was studied."""
    people = "1 simulated person" if study.people == 1 else f"{study.people} simulated people"
    return f"{study.device} on {people}, {len(study.plateaus)} plateaus, seed {study.seed}"


def headlines(study: AccuracyResult) -> Iterator[Headline]:
    """Yield the overall errors, the coverage and the comparison with each limit."""
    if study.arms is not None and study.limits_of_agreement:
        detail = "in points of saturation"
        if study.arms_interval:
            detail = "95 % interval {:.2f} to {:.2f}".format(*study.arms_interval)
        yield Headline("Arms", f"{study.arms:.2f} %", detail)
        agreement = "limits of agreement {:+.1f} to {:+.1f}".format(*study.limits_of_agreement)
        yield Headline("Bias", f"{study.bias:+z.1f} %", agreement)
    yield Headline("Coverage", percent(study.coverage), "of the time had a reading")
    slope = "too few readings" if study.slope is None else f"slope {study.slope:z.2f}"
    yield Headline("Follows the truth", "yes" if study.follows else "no", slope)
    for name, is_met in study.meets.items():
        detail = f"indicative; Arms up to {ARMS_LIMITS[name]:g} %"
        yield Headline(_LIMIT_NAMES[name], "met" if is_met else "not met", detail)


def remarks(study: AccuracyResult) -> Iterator[str]:
    """Yield the doubts, a limit that other people might miss, and why beats were rejected."""
    yield from study.doubts
    for name, is_met in study.meets.items():
        if is_met and (not study.arms_interval or study.arms_interval[1] > ARMS_LIMITS[name]):
            yield f"The study has too few people to be sure of the {_LIMIT_NAMES[name]} limit."
    if reasons := [
        f"{reason} {percent(share)}"
        for reason, share in study.rejected.items()
        if share >= _MIN_NOTABLE_SHARE
    ]:
        yield f"Beats rejected: {', '.join(reasons)}."


def group_tables(study: AccuracyResult) -> dict[str, list[tuple[str, ...]]]:
    """Return the rows by saturation and by skin: a name, and then `GROUP_COLUMNS`."""
    return {
        title: [
            (
                name,
                str(errors.plateaus),
                percent(errors.coverage),
                "–" if errors.bias is None else f"{errors.bias:+.2f}",
                "–" if errors.arms is None else f"{errors.arms:.2f}",
            )
            for name, errors in groups.items()
        ]
        for title, groups in (("SaO2 (%)", study.by_decade), ("Skin", study.by_pigment))
    }


def accuracy_card(study: AccuracyResult) -> str:
    """Return the HTML card that a notebook shows for a study."""
    return card(verdict(study), subject(study), headlines(study), [*remarks(study), CAVEAT])
