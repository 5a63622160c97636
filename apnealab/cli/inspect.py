"""`apnealab inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from apnealab.cli import options
from apnealab.cli.terminal import print_json, print_table, say


def inspect(
    file: Annotated[Path, Argument(help="EDF or a table.")],
    rate: options.Rate = None,
    as_json: options.AsJson = False,
) -> None:
    """List the channels of a recording."""
    from apnealab.recordings.reading import read_recording
    from apnealab.sim.quantities import format_duration

    recording = read_recording(file, rate_hz=options.rate_hz_of(rate))
    channels, start = recording.channels, recording.start
    if as_json:
        keys = ("name", "unit", "rate_hz", "samples")
        print_json(
            {
                "channels": [{key: getattr(channel, key) for key in keys} for channel in channels],
                "duration_s": recording.duration_s,
                "start": start.isoformat() if start else None,
                "annotations": len(recording.events),
            }
        )
        return
    since = f" from {start:%Y-%m-%d %H:%M:%S}" if start else ""
    say(f"{file.name}: {format_duration(recording.duration_s)}{since}", style="bold")
    if channels:
        rows = ((c.name, c.unit, f"{c.rate_hz:g}", f"{c.samples:,}") for c in channels)
        print_table(rows, ("Channel", "Unit", "Rate (Hz)", "Samples"), numbers=[2, 3])
    if recording.events:
        say(f"Annotations: {len(recording.events):,}")
