"""The four instruments: what each shows of a window of the night. And a board's drawing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from apnealab import Device, InputError, Night, Signal, Timeline, bode
from apnealab.bench.lanes import Lane, lane, plain, response_lanes, spectrum_lane
from apnealab.bench.nights import Nights
from apnealab.bench.panel import Look
from apnealab.circuits import Schematic, draw_schematic
from apnealab.sim.errors import match_name
from apnealab.sim.intervals import clipped, spaced_out, widened
from apnealab.sim.quantities import format_quantity

MAX_TIMELINE_S = 5.0

_COLUMNS = 1200
_SWEEP_HZ = np.logspace(-3, 5, 241)


def show(nights: Nights, look: Look) -> dict[str, Any]:
    with nights.opened(look.panel) as (_, night):
        if look.view == "bode":
            return {"lanes": _bode(night.device, look.channel)}
        if look.view == "timeline":
            span_s = min(look.span_s, MAX_TIMELINE_S)
            timeline = night.timeline(start_s=look.start_s, duration_s=span_s)
            return {"lanes": [], "rows": list(_rows(timeline))}
        draw = _trace if look.view == "scope" else _spectrum
        lanes = [_noting_thinning(night, draw(*each)) for each in _probed(night, look)]
        return {"lanes": lanes}


def schematic_of(nights: Nights, look: Look) -> Schematic:
    with nights.opened(look.panel) as (_, night):
        channels = night.device.channels
    return draw_schematic(channels[match_name("channel", look.channel, channels)].build_board())


def _probed(night: Night, look: Look) -> Iterator[tuple[str, Signal]]:
    for name in look.panel.probes:
        if name in night.signal_names:
            yield name, night.signal(name, start_s=look.start_s, duration_s=look.span_s)


def _trace(name: str, signal: Signal) -> Lane:
    return lane(name, signal.unit or "relative", signal.times_s, signal.values)


def _noting_thinning(night: Night, drawn: Lane) -> Lane:
    """A night keeps only some steps of an analog node, so what is faster shows as an alias."""
    head, _, node = drawn.name.partition(".")
    kept_hz = night.signal(drawn.name, duration_s=0).rate_hz
    channel = night.device.channels.get(head)
    if not (node and channel and kept_hz < channel.rate_hz):
        return drawn
    note = f"thinned to {format_quantity(kept_hz, 'Hz', digits=3)}"
    return replace(drawn, note="; ".join(filter(None, (drawn.note, note))))


def _spectrum(name: str, signal: Signal) -> Lane:
    try:
        return spectrum_lane(name, signal)
    except InputError:
        note = "too few unbroken samples in this window"
        return Lane(name, f"{signal.unit or '1'}/√Hz", [], [], note)


def _bode(device: Device, channel: str) -> list[Lane]:
    boards = [name for name, each in device.channels.items() if each.board]
    if not boards:
        return []
    board = device.channels[match_name("board", channel or boards[0], boards)].build_board()
    response = bode(board, _SWEEP_HZ)
    edges = " and ".join(format_quantity(edge, "Hz") for edge in response.band_hz() if edge)
    note = board.name + (f", −3 dB at {edges}" if edges else "")
    return response_lanes(
        response.frequency_hz, response.gain, response.phase_deg, response.gain_unit, note
    )


def _rows(timeline: Timeline) -> Iterator[dict[str, Any]]:
    least_s = (timeline.end_s - timeline.start_s) / _COLUMNS
    for kind, lanes in (("task", timeline.tasks), ("pin", timeline.pins)):
        for name, spans in lanes.items():
            lost_s = np.asarray(timeline.lost_s.get(name, ()) if kind == "task" else ())
            yield {
                "name": name,
                "kind": kind,
                "spans": clipped(widened(spans, least_s), (timeline.start_s, timeline.end_s)),
                "lost_s": plain(spaced_out(lost_s, 10 * least_s)),
            }
