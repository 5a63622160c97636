"""Puts the errors of readings into words, each with what could make it flatter."""

from collections.abc import Iterator

from apnealab.firmware_model.detectors.base import Summary
from apnealab.firmware_model.detectors.ppg.rejections import rejected_shares
from apnealab.report.wording import Headline, percent
from apnealab.scoring.oximetry import Oximetry

MIN_COVERAGE = 0.8
"""A reading that covers less of the night is remarked on."""

_MIN_SHOWN_SHARE = 0.0005  # less would print as 0.0 %
_MIN_RANGE_S = 30.0


def oximetry_sentence(oximetry: Oximetry) -> str:
    """Say in one sentence how well SpO2 was read."""
    if not oximetry.covered_s:
        return "The oximeter gave no reading."
    covered = f"{percent(oximetry.coverage)} of the time"
    if oximetry.arms is None:
        return f"SpO2 was read for {covered}."
    ending = ", and does not follow the truth." if oximetry.follows is False else "."
    return f"SpO2 is off by {oximetry.arms:.1f} points RMS, read for {covered}{ending}"


def oximetry_headlines(oximetry: Oximetry, summary: Summary) -> Iterator[Headline]:
    """Yield the SpO2 error with its coverage, its bias, its tracking and the rejected beats."""
    if oximetry.arms is not None:
        yield Headline("SpO2 error", f"{oximetry.arms:.1f} %", "Arms, in points of saturation")
    yield Headline("SpO2 coverage", percent(oximetry.coverage), "of the time has a reading")
    if oximetry.bias is not None:
        by_range = (
            f"{'no reading' if errors.bias is None else f'{errors.bias:+.1f}'} at {low}-{high} %"
            for (low, high), errors in reversed(list(oximetry.by_range.items()))
            if errors.true_s or errors.read_s
        )
        yield Headline("SpO2 bias", f"{oximetry.bias:+.1f} %", ", ".join(by_range))
        answer = {True: "yes", False: "no", None: "–"}[oximetry.follows]
        yield Headline("SpO2 follows", answer, _tracking(oximetry))
    if rejected := _rejected(summary):
        yield Headline("Rejected beats", percent(min(1, sum(rejected.values()))), _listed(rejected))


def oximetry_remarks(oximetry: Oximetry, summary: Summary) -> Iterator[str]:
    """Yield a sentence for each way in which the SpO2 error looks better than the oximeter is."""
    if oximetry.coverage < MIN_COVERAGE:
        text = f"The oximeter could not read SpO2 for {percent(1 - oximetry.coverage)} of the time."
        rejected = _rejected(summary)
        yield f"{text} Rejected: {_listed(rejected)}." if rejected else text
    else:
        for (low, high), errors in oximetry.by_range.items():
            if errors.true_s >= _MIN_RANGE_S and (errors.coverage or 0) < MIN_COVERAGE / 2:
                yield (
                    f"SpO2 was read for only {percent(errors.coverage)} of the time that the "
                    f"truth was {low} to {high} %."
                )
    if oximetry.follows is False and oximetry.covered_s:
        yield f"The SpO2 reading does not follow the truth ({_tracking(oximetry)})."


def rate_remarks(coverage: float, *, follows: bool | None) -> Iterator[str]:
    """Yield a sentence if a pulse rate was often missing, or did not move with the heart's."""
    if coverage < MIN_COVERAGE:
        yield f"There was no pulse rate for {percent(1 - coverage)} of the time."
    elif follows is False:
        yield "The pulse rate reading does not follow the truth."


def _tracking(oximetry: Oximetry) -> str:
    slope, correlation = oximetry.tracking.slope, oximetry.tracking.correlation
    if oximetry.follows is None:
        return "the truth moves too little to tell"
    if slope is None or not oximetry.tracking.saw_changes:
        return "it has no reading when the truth moves"
    return f"slope {slope:z.2f} against the truth, correlation {correlation:z.2f}"


def _rejected(summary: Summary) -> dict[str, float]:
    """Return the share that each of the meter's rules rejected, the largest first."""
    shares = {name.replace("_", " "): share for name, share in rejected_shares(summary).items()}
    ordered = sorted(shares.items(), key=lambda item: -item[1])
    return {reason: share for reason, share in ordered if share >= _MIN_SHOWN_SHARE}


def _listed(shares: dict[str, float]) -> str:
    return ", ".join(f"{reason} {percent(share)}" for reason, share in shares.items())
