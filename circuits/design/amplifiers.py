"""Size a transimpedance stage, or the gain of an in-amp."""

import math

import numpy as np

from apnealab.circuits.analysis.response import bode, decibels
from apnealab.circuits.board import Board
from apnealab.circuits.builder import BoardBuilder
from apnealab.circuits.design.filters import EDGE
from apnealab.circuits.design.result import Design, warn_if_impractical
from apnealab.circuits.design.series import CAPACITOR_SERIES, EXACT, SERIES, around, nearest
from apnealab.circuits.netlist.quantities import Quantity
from apnealab.circuits.parts import OP_AMPS
from apnealab.circuits.parts.amplifiers import AD620_FEEDBACK_OHM
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.quantities import format_quantity

_CURRENT = Quantity("A", lowest=1e-10, highest=0.01)
_OUTPUT = Quantity("V", lowest=1e-3, highest=100)
_IN_AMP_GAIN = Quantity("", lowest=1.001, highest=10_000)
_DC_HZ = 1e-3


def design_transimpedance(
    *,
    current_a: float | str,
    output_v: float | str,
    cutoff_hz: float | str,
    series: str = EXACT,
    amplifier: str = "OP491",
) -> Design:
    """Design a photodiode's transimpedance amplifier.

    Rf = V / I and Cf = 1 / (2π Rf f). It rings unless f <= sqrt(GBW / (4π Rf (Cd + Cf))), so a
    higher cutoff is refused.

    Args:
        current_a: The full-scale photocurrent.
        output_v: The output at that current.
        cutoff_hz: The -3 dB frequency.
        series: The resistor series: "E12", "E24", "E96" or "exact". The capacitor is from E12
            unless this is "exact".
        amplifier: The op-amp model: "OP491", "LM358" or "OPAMP".

    Returns:
        The board, with its simulated gain and error.

    Raises:
        InputError: A value is out of range, or the amplifier cannot reach the swing or would ring.
    """
    series = match_name("series", series, SERIES)
    amplifier = match_name("amplifier", amplifier, OP_AMPS)
    amperes, volts = _CURRENT.read("current", current_a), _OUTPUT.read("output", output_v)
    edge_hz = EDGE.read("cutoff", cutoff_hz)
    hertz = edge_hz * np.geomspace(0.01, 10, 31)

    def gains(ohms: float, farads: float) -> np.ndarray:
        return np.asarray(ohms / np.abs(1 + 2j * np.pi * hertz * ohms * farads))

    ideal = gains(volts / amperes, amperes / (math.tau * volts * edge_hz))
    capacitors = EXACT if series == EXACT else CAPACITOR_SERIES
    pairs = [
        (ohms, farads)
        for ohms in around(volts / amperes, series).tolist()
        for farads in around(1 / (math.tau * ohms * edge_hz), capacitors).tolist()
    ]
    ohms, farads = min(pairs, key=lambda pair: float((np.log(gains(*pair) / ideal) ** 2).sum()))
    gain, edge = format_quantity(ohms, "Ω"), format_quantity(edge_hz, "Hz")
    builder = BoardBuilder("transimpedance", f"Transimpedance stage of {gain}, up to {edge}")
    builder.port("in", unit="A", rest=amperes / 2)
    builder.add(
        "transimpedance",
        photodiode="BPW24R",
        amplifier=amplifier,
        feedback_resistor=("Rf", ohms),
        feedback_capacitor=("Cf", farads),
        output_node="out",
    )
    board = builder.board()
    _check_transimpedance(board, amplifier, amperes, edge_hz)
    actual = bode(board, hertz).gain
    error_db = float(np.abs(decibels(actual / ideal)).max())
    design = Design(board, float(actual[0]), "V/A", False, error_db)
    warn_if_impractical(design)
    return design


def design_in_amp(gain: float | str, *, series: str = EXACT) -> Design:
    """Choose the gain resistor of an AD620 instrumentation amplifier: G = 1 + 49.4 kΩ / Rg.

    Args:
        gain: The gain that is wanted, from 1.001 to 10,000.
        series: The resistor series: "E12", "E24", "E96" or "exact".

    Returns:
        The board with the nearest resistor, and its simulated gain and error.

    Raises:
        InputError: The gain is out of range, or the series is unknown.
    """
    wanted = _IN_AMP_GAIN.read("gain", gain)
    ohms = nearest(2 * AD620_FEEDBACK_OHM / (wanted - 1), match_name("series", series, SERIES))
    builder = BoardBuilder("in-amp", f"AD620 with a gain of {wanted:g}")
    builder.port("in", against="common")
    builder.port("common")
    builder.add(
        "in-amp",
        amplifier="AD620",
        gain_resistor=("Rg", ohms),
        nodes={"minus": "common"},
        output_node="out",
    )
    board = builder.board()
    reached = float(bode(board, _DC_HZ).gain[0])
    return Design(board, reached, "V/V", False, abs(20 * math.log10(reached / wanted)))


def _check_transimpedance(board: Board, amplifier: str, amperes: float, edge_hz: float) -> None:
    """Refuse a stage whose output would saturate, or whose cutoff would make it ring."""
    value = {setting.path: float(str(setting.value)) for setting in board.settings()}
    if amperes * value["Rf"] > (swing_v := value["Vcc"] - value["U1.headroom_high_v"]):
        raise InputError(
            f"The output would be {amperes * value['Rf']:.3g} V, and the {amplifier} reaches "
            f"{swing_v:.3g} V on ±5 V. Ask for less."
        )
    # The limit, solved for f with Cf = 1 / (2π Rf f).
    delay_s = math.tau * value["Rf"] * value["D1.junction_f"]
    highest_hz = (math.sqrt(1 + 2 * delay_s * value["U1.gain_bandwidth_hz"]) - 1) / (2 * delay_s)
    if edge_hz > highest_hz:
        highest = format_quantity(highest_hz, "Hz", digits=3)
        raise InputError(
            f"At this gain the {amplifier} rings above {highest}. "
            "Lower the cutoff or the gain, or take a faster amplifier."
        )
