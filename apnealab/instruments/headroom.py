"""The headroom check: how near each amplifier comes to its limits, and which clips first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.catalog import BoardSource, load_board
from apnealab.circuits.netlist.cards import GROUND
from apnealab.circuits.netlist.network import LIMITER, Element
from apnealab.instruments.generator import FunctionGenerator
from apnealab.instruments.taps import BoardTap, Drive, Wave, mean_of
from apnealab.instruments.wiring import find_node, find_port, gains_without_warnings, resting_levels
from apnealab.sim.quantities import format_quantity, positive
from apnealab.sim.signals import FloatArray, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ADC = "ADC"

_PERIODS_SIMULATED = 2
_TRIAL_SCALES = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_SWEEP_HZ = np.logspace(-2, 4, 121)
_NEGLIGIBLE_V = 1e-9
# By the names of the limiters in the part models. An input out of range also drives the output
# to a rail, and a rail trips the slew limiter, so causes come before their effects.
_LIMITS = {
    "bplus_high": "upper input limit",
    "bplus_low": "lower input limit",
    "bminus_high": "upper input limit",
    "bminus_low": "lower input limit",
    "bhigh": "upper output limit",
    "blow": "lower output limit",
    "brise": "slew rate",
    "bfall": "slew rate",
}


@dataclass(frozen=True)
class StageHeadroom:
    """The headroom of one amplifier, or of the ADC.

    Attributes:
        name: The part's name, or "ADC".
        label: The label of the probe at its output, or "".
        limit: The limit that it reaches first, such as "slew rate".
        scale: The multiple of the drive at which it reaches that limit; 0 if it rests there.
        swing_v: The lowest and highest output that the drive asks for, as if nothing clipped.
        range_v: The lowest and highest output that it can give. A limiter in the user's own netlist
            has neither this nor `swing_v`.
    """

    name: str
    label: str
    limit: str
    scale: float
    swing_v: tuple[float, float] | None
    range_v: tuple[float, float] | None

    @property
    def clips(self) -> bool:
        """Whether the drive takes this stage past its limit."""
        return self.scale < 1

    @property
    def margin_v(self) -> float | None:
        """The gap from the swing to the nearer end of the range; negative if it is exceeded."""
        if self.swing_v is None or self.range_v is None:
            return None
        return min(self.swing_v[0] - self.range_v[0], self.range_v[1] - self.swing_v[1])


@dataclass(frozen=True)
class Headroom:
    """The result of `check_headroom`.

    Attributes:
        drive: A description of the signal on each driven input.
        stages: Every part whose limits are known. A vendor's model does not declare its limits.
    """

    drive: str
    stages: tuple[StageHeadroom, ...]

    def __repr__(self) -> str:
        return f"<Headroom: {self.summary()}>"

    @property
    def tightest(self) -> StageHeadroom | None:
        """The stage that is first to clip as the drive grows."""
        return min(self.stages, key=lambda stage: stage.scale, default=None)

    @property
    def clipping_stage(self) -> str | None:
        """The name of the tightest stage if it clips, and otherwise None."""
        return self.tightest.name if self.tightest and self.tightest.clips else None

    def summary(self) -> str:
        """Return a sentence on which stage clips, or would clip first."""
        if (stage := self.tightest) is None:
            return "No part has known limits, so nothing was checked."
        name = f"{stage.name} ({stage.label})" if stage.label else stage.name
        if stage.scale == 0:
            return f"{name} clips: it rests at its {stage.limit}."
        if stage.clips:
            verb = "clips first" if sum(each.clips for each in self.stages) > 1 else "clips"
            return f"{name} {verb}: it meets its {stage.limit} at {stage.scale:.3g} × this drive."
        if math.isinf(stage.scale):
            return "Nothing clips."
        return (
            f"Nothing clips. {name} would meet its {stage.limit} at {stage.scale:.3g} × this drive."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values for JSON. An infinite scale becomes None."""
        stages = [
            asdict(stage)
            | {"clips": stage.clips, "margin_v": stage.margin_v}
            | ({} if math.isfinite(stage.scale) else {"scale": None})
            for stage in self.stages
        ]
        return {"drive": self.drive, "clipping_stage": self.clipping_stage, "stages": stages}

    def plot(self) -> "Figure":
        """Return a new Matplotlib figure of each stage's swing within its range."""
        from apnealab.instruments.plots.checks import StageBar, plot_headroom

        bars = [StageBar(each.name, each.range_v, each.swing_v, each.clips) for each in self.stages]
        return plot_headroom(bars, title=self.summary(), drive=self.drive)


def check_headroom(
    board: BoardSource,
    *,
    drive: Drive = None,
    adc_reference_v: float | str | None = None,
    engine: str = "auto",
) -> Headroom:
    """Check a drive against each amplifier's output swing, input range and slew rate.

    Args:
        board: Anything that `load_board` takes.
        drive: A generator or a signal for the first input, or one for each input by name. The
            default is a mid-band sine that gives 1 V p-p at the output.
        adc_reference_v: If given, the output must also stay between 0 V and this.
        engine: "auto", "fast" or "ngspice". "auto" takes the fast engine if it can.

    Returns:
        The headroom of each stage, and which clips first.

    Raises:
        InputError: The board cannot be loaded, or the drive does not suit its inputs.
    """
    board = load_board(board)
    tap = BoardTap.of(
        board, default_test_sine(board, engine=engine) if drive is None else drive, engine, None
    )
    limiters, output = ParsedBoard.of(board).network.of_kind(LIMITER), tap.find(None)
    sensed = (node for part in limiters for node in part.nodes[2:] if node != GROUND)
    nodes = list(dict.fromkeys([*sensed, output]))
    rest = tap.at_rest(nodes) | {GROUND: 0.0}
    wanted = _unclipped(tap, nodes, limiters, rest)
    stages = [
        _amplifier(board, [part for part in limiters if part.owner == owner], rest, wanted)
        for owner in dict.fromkeys(part.owner for part in limiters)
    ]
    if adc_reference_v is not None:
        top_v = positive(adc_reference_v, "V", "The ADC's reference")
        scales = {
            "upper input limit": _scale(rest[output] - top_v, wanted[output] - top_v),
            "lower input limit": _scale(-rest[output], -wanted[output]),
        }
        limit = min(scales, key=scales.__getitem__)
        swing_v = _extremes(wanted[output])
        stages.append(StageHeadroom(ADC, "", limit, scales[limit], swing_v, (0.0, top_v)))
    drives = (f"{_describe(wave)} on {port}" for port, wave in tap.waves.items())
    return Headroom(", ".join(drives), tuple(stages))


def default_test_sine(
    board: Board,
    *,
    frequency_hz: float | str | None = None,
    peak_to_peak: float | str | None = None,
    offset: float | str | None = None,
    engine: str = "auto",
) -> FunctionGenerator:
    """Return a test sine for the board's first input.

    The defaults are the middle of the pass band, an amplitude that gives 1 V p-p at the output, and
    the input's DC level.
    """
    port, output = find_port(board, None), find_node(board, None)
    if frequency_hz is None:
        gains = np.abs(gains_without_warnings(board, port, output, _SWEEP_HZ, engine))
        passed_hz = _SWEEP_HZ[gains >= gains.max() / math.sqrt(2)]
        frequency_hz = float(f"{math.sqrt(passed_hz[0] * passed_hz[-1]):.1g}")
    hertz, unit = positive(frequency_hz, "Hz", "A frequency"), board.inputs[port]
    if peak_to_peak is None:
        gain = abs(gains_without_warnings(board, port, output, np.array([hertz]), engine)[0])
        # A board that rests at a rail has next to no gain.
        peak_to_peak = (
            f"{min(1 / gain if gain else math.inf, 1 if unit == 'V' else 1e-5):.2g}{unit}"
        )
    level = resting_levels(board)[port] if offset is None else offset
    return FunctionGenerator(frequency_hz=hertz, peak_to_peak=peak_to_peak, offset=level)


def _unclipped(
    tap: BoardTap, nodes: Sequence[str], limiters: Sequence[Element], rest: Mapping[str, float]
) -> dict[str, FloatArray]:
    """Return the voltages as if nothing clipped.

    The drive is scaled down until the board is linear, and the response is scaled back up.
    """
    rests_clipped = any(_excess(part, rest) > _NEGLIGIBLE_V for part in limiters)
    for scale in _TRIAL_SCALES:
        trial = replace(tap, waves={port: _scaled(w, scale) for port, w in tap.waves.items()})
        signals = trial.read(
            nodes, None, tap.duration_s(_PERIODS_SIMULATED), tap.rate_hz(), currents=False
        )
        volts = {node: signal.values for node, signal in signals.items()} | {GROUND: np.zeros(1)}
        if rests_clipped or all(np.max(_excess(part, volts)) <= _NEGLIGIBLE_V for part in limiters):
            break
    return {node: rest[node] + (values - rest[node]) / scale for node, values in volts.items()}


def _amplifier(
    board: Board,
    limiters: Sequence[Element],
    rest: Mapping[str, float],
    wanted: Mapping[str, FloatArray],
) -> StageHeadroom:
    """Work out the headroom of one part from the limiters inside it."""
    named = {part.name.rpartition(".")[2] if "." in part.name else "": part for part in limiters}
    causes = [(limit, named[name]) for name, limit in _LIMITS.items() if name in named]
    causes += [("limit", part) for part in limiters if all(part is not p for _, p in causes)]
    scales = [_scale(_excess(part, rest), _excess(part, wanted)) for _, part in causes]
    limit, owner = causes[scales.index(min(scales))][0], limiters[0].owner
    outputs = (block.output_node for block in board.blocks if owner in block.parts.values())
    label = board.probes.get(next(outputs, ""), "")
    if "bhigh" not in named or "blow" not in named:
        return StageHeadroom(owner, label, limit, min(scales), None, None)
    high, low = named["bhigh"], named["blow"]
    range_v = (rest[low.nodes[2]] + low.offset_v, rest[high.nodes[3]] - high.offset_v)
    return StageHeadroom(
        owner, label, limit, min(scales), _extremes(wanted[high.nodes[2]]), range_v
    )


def _excess(limiter: Element, volts: Mapping[str, Any]) -> Any:
    """Return how far past its threshold a limiter is. The voltages may be numbers or arrays."""
    return volts[limiter.nodes[2]] - volts[limiter.nodes[3]] + limiter.offset_v


def _scale(resting_excess_v: float, excess_v: FloatArray) -> float:
    """Return the multiple of the drive at which the excess reaches zero."""
    if resting_excess_v > _NEGLIGIBLE_V:
        return 0.0
    reach_v = float(np.max(excess_v)) - resting_excess_v
    return max(-resting_excess_v, 0.0) / reach_v if reach_v > _NEGLIGIBLE_V else math.inf


def _scaled(wave: Wave, scale: float) -> Wave:
    """Scale a wave about its mean."""
    mean = mean_of(wave)
    if isinstance(wave, Signal):
        return replace(wave, values=mean + scale * (wave.values - mean))
    return FunctionGenerator(
        wave.shape,
        frequency_hz=wave.frequency_hz,
        peak_to_peak=None if wave.shape == "dc" else scale * wave.peak_to_peak,
        offset=mean + scale * (wave.offset - mean),
        duty=wave.duty,
    )


def _extremes(values: FloatArray) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _describe(wave: Wave) -> str:
    if isinstance(wave, FunctionGenerator):
        return str(wave)
    size = format_quantity(float(np.ptp(wave.values)), wave.unit, digits=3)
    return f"{wave.duration_s:g} s of a signal of {size} p-p"
