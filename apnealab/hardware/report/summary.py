"""Describes a comparison and a fit in sentences and tables, for both the terminal and the page."""

from collections.abc import Iterator, Mapping, Sequence

from apnealab.hardware.fitting.comparison import ComparisonResult, as_percent
from apnealab.hardware.fitting.estimation import Estimate, FitResult
from apnealab.report.wording import Headline
from apnealab.sim.quantities import format_quantity

ESTIMATE_HEADER = ("Nominal", "Estimate", "Off by", "95 % interval", "Rests on")

_BASES = {"measured": "the measurement", "tolerance": "tolerances too", "unknown": "nothing"}


def comparison_headlines(comparison: ComparisonResult) -> Iterator[Headline]:
    """Yield the main numbers of a comparison."""
    yield Headline("Nominal board", as_percent(comparison.nominal_difference), "RMS difference")
    closest = as_percent(comparison.closest_difference)
    yield Headline("Closest board", closest, "of those within tolerance")
    yield Headline("Scatter", as_percent(comparison.scatter), "that no part values remove")
    if comparison.lag_s is None:
        curves = comparison.columns()
        gains = curves["measured"]
        inside = ((curves["band_low"] <= gains) & (gains <= curves["band_high"])).sum()
        yield Headline("In the band", f"{inside} of {len(gains)}", "where 95 % of boards lie")
    else:
        lag = format_quantity(comparison.lag_s, "s", digits=5)
        yield Headline("Lag", lag, "measured after simulated")
        offset = format_quantity(comparison.offset_v or 0.0, "V", digits=3)
        yield Headline("Offset", offset, "measured above simulated")


def estimate_rows(estimates: Mapping[str, Estimate]) -> Iterator[tuple[str, ...]]:
    """Yield each estimate's name and its cells under `ESTIMATE_HEADER`."""
    for name, one in estimates.items():
        nominal, value, low, high = (
            _shown(number, one.unit) for number in (one.nominal, one.value, one.low, one.high)
        )
        ratio = one.value / one.nominal
        off = f"{100 * (ratio - 1):+z.1f} %" if 0.6 < ratio < 1.5 else f"× {ratio:.3g}"
        if one.basis == "unknown":
            yield name, nominal, "–", "–", "–", _BASES[one.basis]
        else:
            yield name, nominal, value, off, f"{low} to {high}", _BASES[one.basis]


def blind_spots(fit: FitResult) -> str:
    """Return sentences on the parts that the measurement cannot see or cannot tell apart."""
    sentences = []
    if fit.unseen:
        sentences.append(f"The measurement says next to nothing of {_listed(fit.unseen)}.")
    if fit.confused:
        groups = "; nor ".join(map(_listed, fit.confused))
        sentences.append(f"{'It' if sentences else 'The measurement'} cannot tell apart {groups}.")
    return " ".join([*sentences, "It does fix these:"] if fit.products else sentences)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _shown(number: float, unit: str) -> str:
    """Format a value. Only simple units get an SI prefix, which a power would apply to as well."""
    if unit in ("Ω", "F", "H", "s"):
        return format_quantity(number, unit, digits=3)
    return f"{number:.3g} {unit}".strip()
