"""Monte Carlo, worst case, ranking and yield of a board's frequency response."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from apnealab.circuits.analysis.response import band_edges_hz, bode, decibels, read_frequencies
from apnealab.circuits.board import Board
from apnealab.circuits.catalog import BoardSource, load_with_settings
from apnealab.circuits.engines.stage import on_either_engine
from apnealab.circuits.tolerance.result import ToleranceStudy
from apnealab.circuits.tolerance.specification import Bound, read_gain, read_limit
from apnealab.circuits.tolerance.tolerances import read_tolerances
from apnealab.circuits.tolerance.trials import TrialGains, fast_trials, ngspice_trials
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import check_count
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray

DISTRIBUTIONS = ("uniform", "normal")
DEFAULT_TRIALS = {"fast": 10_000, "ngspice": 200}
MAX_TRIALS = {"fast": 1_000_000, "ngspice": 10_000}
MAX_GAINS = 50_000_000

# Up to this many parts, every corner is tried.
_MAX_PARTS_FOR_ALL_CORNERS = {"fast": 12, "ngspice": 6}
_SIGMAS = 3


def tolerance_study(
    board: BoardSource,
    frequencies_hz: Iterable[float | str] | float | None = None,
    *,
    tolerances: Mapping[str, float | str] | None = None,
    specification: Mapping[str, str | Sequence[Bound]] | None = None,
    measured: Mapping[float, float] | Mapping[str, str] | None = None,
    trials: int | None = None,
    distribution: str = "uniform",
    seed: int = 0,
    engine: str = "auto",
    settings: Mapping[str, object] | None = None,
    input_node: str = "in",
    output_node: str = "out",
) -> ToleranceStudy:
    """Run a Monte Carlo and worst-case analysis of a board's gain.

    Its resistors, capacitors and inductors vary, but not those inside subcircuits.

    Args:
        board: Anything that `load_board` takes.
        frequencies_hz: The frequencies to report. The default sweep follows the pass band.
        tolerances: Percentages by part or kind of part, as in `{"R": "1%", "C2": "20%"}`. By
            default resistors have 5 % and the rest 10 %.
        specification: Limits for the yield, as in `{"gain@2Hz": (10.5, 11.5), "cutoff":
            "9.5..11.5"}`.
        measured: Gains from a real board by frequency, to compare with the band.
        trials: The number of trials; by default 10,000, or 200 on ngspice.
        distribution: "uniform", or "normal" with the tolerance at three sigmas and nothing beyond.
        seed: Seeds the draws. Each part has a random stream of its own.
        engine: "auto", "fast" or "ngspice". "auto" takes the fast engine if it can.
        settings: Values to change first, as in `{"C1": "2.2uF"}`.
        input_node: The node at which the signal enters.
        output_node: The node at which the signal leaves.

    Returns:
        The gains of every trial, the worst case, the sensitivity ranking and the yield.

    Raises:
        InputError: An argument is invalid, no part varies, or no signal reaches the output.
        SimulationError: ngspice is needed, and is missing or fails.
    """
    loaded = load_with_settings(board, settings, input_node, output_node)
    distribution = match_name("distribution", distribution, DISTRIBUTIONS)
    percents = read_tolerances(loaded, tolerances or {})
    limits = [read_limit(name, bounds) for name, bounds in (specification or {}).items()]
    if measured and not isinstance(measured, Mapping):
        raise InputError(
            f"measured takes gains by frequency, such as {{2: 10.9}}, not {quote(measured)}. "
            "apnealab.read_response reads them from a file."
        )
    points = {
        float(read_frequencies(at)[0]): read_gain(gain) for at, gain in (measured or {}).items()
    }
    needs_sweep = any(limit.frequency_hz is None for limit in limits)
    sweep, peak = _sweep(loaded, engine) if frequencies_hz is None or needs_sweep else ([], [])
    asked = sweep if frequencies_hz is None else read_frequencies(frequencies_hz)
    named = [*points, *(limit.frequency_hz for limit in limits if limit.frequency_hz)]
    shown = np.union1d(asked, named)
    hertz = np.union1d(shown, [*sweep, *peak])

    parts, spread = list(percents), np.array(list(percents.values())) / 100
    gains_of, ran, reason = on_either_engine(
        loaded,
        engine,
        lambda: fast_trials(loaded, parts, hertz),
        lambda: ngspice_trials(loaded, parts, hertz),
    )
    count = _count_trials(trials, ran, len(hertz) + len(parts))
    draws = [_draw(seed, part.owner, distribution, count) for part in parts]
    ratios = 1 + spread * np.column_stack(draws)
    gains, (nominal,) = gains_of(ratios), gains_of(np.ones((1, len(parts))))
    raised, lowered = (gains_of(1 + sign * np.diag(spread)) for sign in (1, -1))
    corners = _corners(gains_of, spread, raised > lowered, ran)
    passes = {limit.name: limit.passes(hertz, gains, nominal) for limit in limits}

    columns = np.searchsorted(hertz, shown)
    effects = _effects_db(nominal[columns], np.stack([raised, lowered])[..., columns])
    return ToleranceStudy(
        frequency_hz=shown,
        nominal=nominal[columns],
        gains=gains[:, columns] if len(shown) < len(hertz) else gains,
        worst_low=np.minimum(corners.min(axis=0), gains.min(axis=0))[columns],
        worst_high=np.maximum(corners.max(axis=0), gains.max(axis=0))[columns],
        values={part.owner: part.value * ratios[:, at] for at, part in enumerate(parts)},
        tolerance_percent={part.owner: percent for part, percent in percents.items()},
        ranking={parts[at].owner: float(effects[at]) for at in np.argsort(-effects, kind="stable")},
        yields={name: float(each.mean()) for name, each in passes.items()},
        total_yield=float(np.all(list(passes.values()), axis=0).mean()) if passes else None,
        measured=points,
        gain_unit=f"V/{next(iter(loaded.inputs.values()))}",
        engine=ran,
        reason=reason,
    )


def _sweep(board: Board, engine: str) -> tuple[list[float], list[float]]:
    """Return a sweep to a decade beyond each edge of the pass band, and the peak's frequency.

    Cutoffs are measured from the gain at that peak.
    """
    response = bode(board, engine=engine)
    edges = band_edges_hz(response.frequency_hz, response.gain[None])[:, 0]
    peak = [float(response.frequency_hz[response.gain.argmax()])]
    if not len(edges := edges[np.isfinite(edges)]):
        return response.frequency_hz[::4].tolist(), peak
    near = np.outer(edges, np.exp(0.25 * np.sinh(np.linspace(-2.9, 2.9, 41))))
    between = np.geomspace(edges[0], edges[-1], 11)
    return [float(f"{hertz:.3g}") for hertz in np.append(near, between)], peak


def _count_trials(given: int | None, engine: str, numbers_per_trial: int) -> int:
    """Check the number of trials against what the engine and memory allow, or choose it."""
    max_trials = min(MAX_TRIALS[engine], MAX_GAINS // numbers_per_trial)
    if given is None:
        return min(DEFAULT_TRIALS[engine], max_trials)
    return check_count(given, "This study takes {} trials", maximum=max_trials)


def _draw(seed: int, part: str, distribution: str, count: int) -> FloatArray:
    """Draw a part's deviations, from -1 to 1 times its tolerance.

    The normal distribution is truncated at three sigmas, since the maker rejects such parts.
    """
    shares = random_stream(seed, "tolerance", part.lower()).random(count)
    if distribution == "uniform":
        return 2 * shares - 1
    from scipy.special import ndtr, ndtri  # slow to import

    tail = ndtr(-_SIGMAS)
    return np.asarray(ndtri(tail + shares * (1 - 2 * tail)) / _SIGMAS)


def _corners(
    gains_of: TrialGains, spread: FloatArray, rises: np.ndarray, engine: str
) -> FloatArray:
    """Return the gains at every corner or, with many parts, those the sensitivities point to."""
    if len(spread) <= _MAX_PARTS_FOR_ALL_CORNERS[engine]:
        highs = (np.arange(2 ** len(spread))[:, None] >> np.arange(len(spread))) % 2 == 1
    else:
        highs = np.unique(np.vstack([rises.T, ~rises.T]), axis=0)
    return gains_of(1 + np.where(highs, spread, -spread))


def _effects_db(nominal: FloatArray, moved: FloatArray) -> FloatArray:
    """Return each part's largest effect on the gain, where that is within 6 dB of its peak."""
    if not nominal.any():
        raise InputError("No signal reaches the output. Check the input and output nodes.")
    passed = nominal >= nominal.max() / 2
    return np.asarray(np.abs(decibels(moved[..., passed] / nominal[passed])).max(axis=(0, 2)))
