"""Writes a stimulus as a file for a generator, a simulator, a compiler or a spreadsheet."""

import json
import re
import wave
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from apnealab.hardware.stimuli.waveform import StimulusWaveform
from apnealab.outputs import check_output, output_folder
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.signals import FloatArray

FORMAT_VERSION = 1
MAX_SOURCE_SAMPLES = 2_000_000
"""The limit for a C array or a PWL source, which another program has to parse whole."""

_SUFFIXES = {".csv": "csv", ".wav": "wav", ".h": "c", ".c": "c"}
_SUFFIXES |= dict.fromkeys((".pwl", ".cir", ".inc", ".sp"), "pwl")
_ROWS_AT_ONCE = 50_000
_FULL_SCALE = 32767
_C_TYPES = ("uint8", "uint16", "int16", "int32")
_C_PER_LINE = 8


def check_target(path: Path, given: str | None) -> str:
    """Return the format to write, after checking the path. Call it before a long simulation."""
    if given is None and path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot tell the format of {quote(path.name)}. End it in {', '.join(_SUFFIXES)}, "
            f"or name the format: {', '.join(_WRITERS)}."
        )
    if not path.name:
        raise InputError(f"{path} is a folder. Name the file to write.")
    check_output(path.parent, _names(path))
    return match_name("format", given or _SUFFIXES[path.suffix.lower()], _WRITERS)


def save_stimulus(stimulus: StimulusWaveform, path: Path, given: str | None) -> Path:
    """Write the stimulus and its JSON sidecar atomically. `given` names the format, if any."""
    kind, names = check_target(path, given), _names(path)
    if kind in ("c", "pwl") and len(stimulus.signal) > MAX_SOURCE_SAMPLES:
        raise InputError(
            f"{len(stimulus.signal):,} samples are over the limit of {MAX_SOURCE_SAMPLES:,} for "
            f"the format {kind!r}. Take a part of the night, with a start and an end."
        )
    facts = {"format": FORMAT_VERSION, "written_as": kind} | stimulus.to_dict()
    with output_folder(path.parent, names) as scratch:
        _WRITERS[kind](stimulus, scratch / names[0])
        (scratch / names[1]).write_text(json.dumps(facts, indent=1) + "\n", encoding="ascii")
    return path


def _names(path: Path) -> list[str]:
    return [path.name, f"{path.name}.json"]


def _write_levels(stimulus: StimulusWaveform, path: Path) -> None:
    _write_text(path, "", _rows("%.6f\n", stimulus.levels))


def _write_table(stimulus: StimulusWaveform, path: Path) -> None:
    signal = stimulus.signal
    heading = _identifier(stimulus.node) + (f" ({signal.unit})" if signal.unit else "")
    _write_text(path, f"time (s),{heading}\n", _rows("%.12g,%.9g\n", signal.times_s, signal.values))


def _write_wav(stimulus: StimulusWaveform, path: Path) -> None:
    rate_hz = stimulus.signal.rate_hz
    if rate_hz != round(rate_hz):
        raise InputError(f"A WAV file needs a whole number of Hz, not {rate_hz:g}. Give a rate.")
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, round(rate_hz), 0, "NONE", ""))
        file.writeframes(np.rint(stimulus.levels * _FULL_SCALE).astype(np.int16).tobytes())


def _write_pwl(stimulus: StimulusWaveform, path: Path) -> None:
    """Write a SPICE piecewise-linear voltage or current source."""
    signal = stimulus.signal
    source = "Istimulus 0 in" if signal.unit == "A" else "Vstimulus in 0"
    about = re.sub(r"[^\w .,-]", "_", _about(stimulus), flags=re.ASCII)
    head = f"* {about}\n{source} PWL(\n"
    _write_text(path, head, _rows("+ %.12g %.9g\n", signal.times_s, signal.values), "+ )\n")


def _write_c(stimulus: StimulusWaveform, path: Path) -> None:
    """Write the samples and events as C arrays. Codes get the smallest type that holds them."""
    signal, name = stimulus.signal, _identifier(path.stem).lower()
    macro, values = name.upper(), signal.values
    # A header may be included twice in a program, and a source file is there to be linked.
    const = "const" if path.suffix.lower() == ".c" else "static const"
    kind, cell = "float", "%.8ef,"
    if signal.unit == "code":
        fits = (
            t
            for t in _C_TYPES
            if np.iinfo(t).min <= values.min() <= values.max() <= np.iinfo(t).max
        )
        kind, cell = f"{next(fits, 'int64')}_t", "%d,"
    elif (is_tiny := np.abs(values) < np.finfo(np.float32).tiny).any():
        values = np.where(is_tiny, 0.0, values)  # a compiler warns of what a float cannot hold
    events = "".join(
        f"    {{{round(event.start_s * signal.rate_hz)}UL, "
        f"{round(event.duration_s * signal.rate_hz)}UL, {_literal(event.kind)}}},\n"
        for event in stimulus.events
    )
    head = f"""/* A simulated signal and its true events, written by apnealab. */
#ifndef {macro}_STIMULUS
#define {macro}_STIMULUS

#include <stdint.h>

/* Define this as PROGMEM, or as a section, to place the samples. */
#ifndef {macro}_STORAGE
#define {macro}_STORAGE
#endif

#define {macro}_ABOUT {_literal(_about(stimulus))}
#define {macro}_UNIT {_literal(signal.unit)}
#define {macro}_RATE_HZ {float(signal.rate_hz)!r}
#define {macro}_SAMPLE_COUNT {len(signal)}UL
#define {macro}_EVENT_COUNT {len(stimulus.events)}

/* `first` and `length` count samples. An entry with no kind ends the list. */
struct {name}_event {{ uint32_t first; uint32_t length; const char *kind; }};
{const} struct {name}_event {name}_events[{macro}_EVENT_COUNT + 1] = {{
{events}    {{0, 0, 0}}
}};

{const} {kind} {name}_samples[{macro}_SAMPLE_COUNT] {macro}_STORAGE = {{
"""
    lines = (values[at : at + _C_PER_LINE].tolist() for at in range(0, len(values), _C_PER_LINE))
    body = ("    " + " ".join(cell % value for value in line) + "\n" for line in lines)
    _write_text(path, head, body, "};\n\n#endif\n")


def _about(stimulus: StimulusWaveform) -> str:
    """Return a line that says where the stimulus comes from."""
    night = f"{stimulus.scenario[:80]} on {stimulus.device[:80]}, seed {stimulus.seed}"
    return f"{stimulus.node} of {night}, from {stimulus.start_s:g} s"


def _identifier(text: str) -> str:
    """Convert text to a valid C identifier."""
    name = re.sub(r"\W", "_", text, flags=re.ASCII)
    return name if name[:1].isalpha() else f"stimulus_{name}"


def _literal(text: str) -> str:
    """Return a C string literal. Question marks are escaped, since two begin a trigraph."""
    codes = text.encode(errors="replace")
    plain = (chr(c) if 32 <= c < 127 and chr(c) not in '"\\?' else f"\\{c:03o}" for c in codes)
    return f'"{"".join(plain)}"'


def _rows(row: str, *columns: FloatArray) -> Iterator[str]:
    """Yield the columns as text in blocks, with `row` as the format of each line."""
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns])
        yield row * len(block) % tuple(block.ravel().tolist())


def _write_text(path: Path, head: str, body: Iterator[str], tail: str = "") -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(head)
        file.writelines(body)
        file.write(tail)


_WRITERS: dict[str, Callable[[StimulusWaveform, Path], None]] = {
    "csv": _write_levels,
    "wav": _write_wav,
    "pwl": _write_pwl,
    "c": _write_c,
    "table": _write_table,
}
