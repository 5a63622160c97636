"""`apnealab stimulus`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli.terminal import print_json, say
from apnealab.devices.catalog import DEFAULT_DEVICE


def stimulus(
    node: Annotated[str, Option(metavar="NAME", help="Such as airflow.in or adc.airflow.")],
    out: Annotated[Path, Option(metavar="FILE", help="Ends in .csv, .wav, .pwl, .h or .c.")],
    scenario: options.Scenario = None,
    device: options.Device = DEFAULT_DEVICE,
    file_format: Annotated[
        str | None,
        Option(
            "--format",
            metavar="csv|wav|pwl|c|table",
            help="Default: by the suffix. A table has times and true values.",
        ),
    ] = None,
    start: Annotated[str, Option(metavar="TIME", help="Where in the night it begins.")] = "0s",
    end: Annotated[str | None, Option(metavar="TIME", help="Where in the night it ends.")] = None,
    rate: Annotated[
        str | None, Option(metavar="HZ", help="Resample to this. Default: the channel's rate.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    duration: options.Duration = None,
    engine: options.Engine = "auto",
    as_json: options.AsJson = False,
) -> None:
    """Write a node of a night for a waveform generator, SPICE or C."""
    from apnealab.hardware.stimuli.files import check_target
    from apnealab.hardware.stimuli.stimulus import stimulus
    from apnealab.report.wording import count

    file_format = check_target(out, file_format)
    made = stimulus(
        scenario,
        node=node,
        device=device,
        start=start,
        end=end,
        rate_hz=rate,
        settings=options.parse_settings(settings),
        seed=seed,
        duration=duration,
        engine=engine,
    )
    made.save(out, format=file_format)
    if as_json:
        print_json(made.to_dict())
        return
    samples = f"{count(len(made.signal), 'sample')} of {made.node} at {made.signal.rate_hz:g} Hz"
    say(f"Wrote {out}: {samples}, with {count(len(made.events), 'true event')}.")
    if file_format in ("csv", "wav"):
        say(made.instructions(), style="bold")
    say(f"The scale and the events are also in {out}.json", style="dim")
