"""Read a serial monitor's log, in which samples lie among boot messages and garbled lines."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from apnealab.recordings.formats.serial.lines import Key, Layout, is_named, layout_of, shape_of
from apnealab.recordings.formats.text import TextFormat
from apnealab.recordings.headings import split_unit
from apnealab.recordings.messages import warn
from apnealab.recordings.recording import MAX_CHANNELS
from apnealab.recordings.tables.cells import TEXT, TextArray
from apnealab.recordings.tables.layout import MAX_CELLS, split_lines
from apnealab.recordings.tables.table import Column, Table
from apnealab.sim.errors import quote

_MONITOR_JITTER_S = 0.06  # assumed: a monitor stamps lines as they reach the computer, in bursts
_HEAD_LINES = 300
_BOOT = re.compile(r"^(rst:0x|ets \w+ +\d|(initiali[sz]ing|booting|starting)\b.*\.\.)", re.I | re.M)
_GREETING = re.compile(r"[^#%,;\t]*(\b(ready|found|connected|done|started|ok)\b[^,;\t]*|!)", re.I)
_MESSAGE = re.compile(r"(?=.*[A-Za-z]{3})[ -~]+")
_NAME = re.compile(r"[A-Za-z]\w*( \w+)?( ?[(\[].*[)\]])?")


class SerialLog(TextFormat, kind="serial-log"):
    """A log from a serial monitor, read as a table of its samples."""

    def parse(self, path: Path, text: str) -> Table | None:
        return log_table(path, text) if _is_serial_log(text) else None


def _is_serial_log(text: str) -> bool:
    """Tell whether the first lines show a monitor's stamps, named values or boot messages."""
    head = [line for line in text[:30_000].split("\n")[:_HEAD_LINES] if line.strip()]
    layouts = [layout_of(line) for line in head]
    log_like = sum(bool(one.stamp or any(map(is_named, one.values))) for one in layouts)
    plain = [at for at, one in enumerate(layouts) if ("0", "") in one.values and not one.stamp]
    is_greeted = bool(plain and plain[0] and _GREETING.fullmatch(head[plain[0] - 1][:200]))
    is_booted = is_greeted or bool(_BOOT.search("\n".join(head)))
    return (2 * log_like > len(head) and log_like > 5 * len(plain)) or is_booted


def log_table(path: Path, text: str, *, min_share: float = 0.5) -> Table | None:
    """Return the samples as a table.

    Return None unless they make up more than `min_share` of the lines from the first sample on.
    """
    *lines, unended = split_lines(path, text)
    log = _Log(lines)
    keys, samples = log.keys, len(log.samples)
    if samples < 2 or len(keys) > MAX_CHANNELS or len(keys) * samples > MAX_CELLS:
        return None
    starts, skipped = log.find_rows()
    if samples <= min_share * (samples + len(skipped)):
        return None
    if skipped:
        example = f"line {skipped[0] + 1}, {quote(lines[skipped[0]])}"
        warn(path, f"{len(skipped):,} garbled lines or messages are left out, such as {example}.")
    if unended.strip():
        warn(path, f"The last line, {quote(unended)}, has no end and may be cut: left out.")
    above = [log.printed(at) for at in range(starts[0])]
    headings = keys if is_named(keys[0]) else _header(above, len(keys))
    cells = log.cells(starts)
    columns = [Column(*heading, cells[key]) for key, heading in zip(keys, headings, strict=True)]
    stamps = [log.stamp(at) for at in starts]
    if 2 * stamps.count("") < len(stamps):
        columns.append(Column("monitor time", "", np.array(stamps, TEXT), _MONITOR_JITTER_S))
    numbers = np.array(starts, np.intp) + 1
    return Table(path, tuple(columns), numbers, ",", "\n".join(above), has_every_row=True)


class _Log:
    """The parsed lines of a log, by index. Only one line of each shape is parsed."""

    def __init__(self, lines: list[str]) -> None:
        numbering: dict[str, int] = {}
        self._lines = lines
        self._shapes = [numbering.setdefault(shape_of(line), len(numbering)) for line in lines]
        self._layouts = [layout_of(shape) for shape in numbering]
        self.keys = _column_keys(self._layouts, Counter(self._shapes))
        self._holds_samples = [_is_sample(layout, self.keys) for layout in self._layouts]
        self.samples = [at for at, shape in enumerate(self._shapes) if self._holds_samples[shape]]

    def printed(self, at: int) -> str:
        """Return what the board printed on a line, without the monitor's stamp."""
        return self._lines[at][self._layouts[self._shapes[at]].text].strip()

    def stamp(self, at: int) -> str:
        return self._lines[at][self._layouts[self._shapes[at]].stamp or slice(0)]

    def find_rows(self) -> tuple[list[int], list[int]]:
        """Return the lines at which table rows start, and those that are garbled or messages."""
        starts, skipped, filled = [], [], set(self.keys)
        for at in range(self.samples[0], len(self._lines)):
            if self._holds_samples[shape := self._shapes[at]]:
                # Names that come on lines of their own share a row until one comes again.
                if not filled.isdisjoint(keys := self._layouts[shape].values):
                    starts.append(at)
                    filled = set()
                filled.update(keys)
            elif printed := self.printed(at):
                skipped.append(at)
                # A garbled sample keeps its place in time; a message never had one.
                if at < self.samples[-1] and not _is_message(printed, self.keys):
                    starts.append(at)
                    filled = set(self.keys)
        return starts, skipped

    def cells(self, starts: list[int]) -> dict[Key, TextArray]:
        """Return a column for each key, with a cell for each row."""
        by_shape: dict[int, list[int]] = defaultdict(list)
        for at in self.samples:
            by_shape[self._shapes[at]].append(at)
        cells: dict[Key, TextArray] = {key: np.zeros(len(starts), TEXT) for key in self.keys}
        firsts = np.array(starts)
        for shape, members in by_shape.items():
            rows = np.searchsorted(firsts, members, "right") - 1
            for key, span in self._layouts[shape].values.items():
                cells[key][rows] = [self._lines[at][span] for at in members]
        return cells


def _column_keys(layouts: list[Layout], lines_of: Counter[int]) -> list[Key]:
    """Return the columns' keys: the names that recur or, without names, the commonest positions."""
    groups: Counter[tuple[Key, ...]] = Counter()
    counts: Counter[Key] = Counter()
    for shape, layout in enumerate(layouts):
        groups[tuple(layout.values)] += lines_of[shape] if layout.values else 0
        counts.update(dict.fromkeys(filter(is_named, layout.values), lines_of[shape]))
    commonest, max_count = next(iter(groups.most_common(1)), ((), 0))
    if not any(map(is_named, commonest)):
        return list(commonest)
    # A rare name that is part of a common one is a garbled copy of it.
    return [
        key
        for key, count in counts.items()
        if key in commonest
        or (
            count >= max(2, max_count / 1000)
            and not (count < max_count / 10 and any(key[0] in name for name, _ in commonest))
        )
    ]


def _is_sample(layout: Layout, keys: list[Key]) -> bool:
    if keys and is_named(keys[0]):
        return bool(layout.values) and all(key in keys for key in layout.values)
    return bool(keys) and list(layout.values) == keys


def _is_message(text: str, keys: list[Key]) -> bool:
    """Tell whether a line is readable prose, as opposed to a garbled sample."""
    names = "|".join(re.escape(name) for name, _ in keys)
    return bool(_MESSAGE.fullmatch(text)) and not re.search(f"({names}) ?[:=]", text)


def _header(above: list[str], width: int) -> list[Key]:
    """Return the names in the last line before the samples, if it has one for each column."""
    text = next(filter(None, reversed(above)), "")
    cells = [cell.strip() for cell in re.split(r"[,;|\t]", text.rstrip(",;|"))]
    cells = cells if len(cells) > 1 else text.split()
    if len(cells) == width and all(map(_NAME.fullmatch, cells)) and not _GREETING.fullmatch(text):
        return [split_unit(cell) for cell in cells]
    return [("", "")] * width
