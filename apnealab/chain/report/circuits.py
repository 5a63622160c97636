"""Puts a night's circuits into words: their engines, their clipping and their cross-checks."""

from collections.abc import Iterator

from apnealab.chain.result import NightResult
from apnealab.circuits.engines.cross_check import ENGINES_AGREE
from apnealab.report.wording import percent

_NOTABLE_CLIPPING = 0.01


def circuit_remarks(night: NightResult) -> Iterator[str]:
    """Yield a sentence for each thing about a board that deserves a look."""
    for name, circuit in night.circuits.items():
        if circuit.reason:
            yield f"{name} ran in ngspice, not the fast engine: {circuit.reason}."
        for amplifier, share in (circuit.clipped or {}).items():
            if share > _NOTABLE_CLIPPING:
                yield f"{name}.{amplifier} was at a rail for {percent(share)} of the night."
        if circuit.check and circuit.check.rms_error > ENGINES_AGREE:
            error = f"{100 * circuit.check.rms_error:.2f} % of full scale"
            yield f"On {name} the engines differ by {error}. Confirm with --engine ngspice."


def engine_check(night: NightResult, channel: str) -> str:
    """Describe a channel's cross-check against ngspice. It is empty if none was tried."""
    circuit = night.circuits[channel]
    if circuit.check:
        error = f"{100 * circuit.check.rms_error:.4f} % of full scale"
        return f"{error} from ngspice (RMS, first {circuit.check.duration_s:.3g} s)"
    return f"not compared: {circuit.unchecked_because}" if circuit.unchecked_because else ""
