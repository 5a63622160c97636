"""`apnealab stream` and `apnealab record`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_diagnostic, print_headlines, print_json, say
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_duration, parse_quantity

if TYPE_CHECKING:
    from apnealab.hardware.logs.scoring import LogScore
    from apnealab.hardware.serial.port_logging import PortLog

Baud = Annotated[int | None, Option(metavar="N", help="Default: the device's own, or 115200.")]
Speed = Annotated[str, Option(metavar="FACTOR", help="How much faster than real time to play.")]

_ENDINGS = {"finished": "Done", "interrupted": "Stopped", "unplugged": "The port went away"}


def stream(
    scenario: options.Scenario = None,
    device: options.Device = DEFAULT_DEVICE,
    port: Annotated[
        str | None, Option(metavar="PATH", help="Such as /dev/ttyUSB0. Default: a pseudo-terminal.")
    ] = None,
    speed: Speed = "1",
    raw: Annotated[
        str | None,
        Option(metavar="all|airflow,red", help="Send these streams' codes in place of frames."),
    ] = None,
    baud: Baud = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    duration: options.Duration = None,
    as_json: options.AsJson = False,
) -> None:
    """Play a simulated device on a serial port, in real time."""
    from apnealab.hardware.serial.streaming import stream

    def announce(name: str) -> None:
        note = "" if port else "The night begins when a program opens it. "
        text = f"Playing on {name}\n{note}Ctrl-C stops."
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)

    played = stream(
        scenario,
        device=device,
        port=port,
        speed=speed,
        raw=raw,
        baud=baud,
        settings=options.parse_settings(settings),
        seed=seed,
        duration=duration,
        on_ready=announce,
    )
    if as_json:
        print_json(asdict(played))
    else:
        unheard = f", and {played.lines_unheard:,} unheard" if played.lines_unheard else ""
        night = f"{format_duration(played.played_s)} into the night"
        say(f"{_ENDINGS[played.ended]} {night}: {played.lines_sent:,} lines sent{unheard}.")
    if played.ended == "unplugged":
        raise Exit(1)


def record(
    port: Annotated[
        str | None, Argument(help="Such as /dev/ttyUSB0. Without it, an earlier log is scored.")
    ] = None,
    log: Annotated[
        Path,
        Option(
            "--log",
            "--out",
            metavar="FILE",
            help="The log to write, or with no port to score. Never overwritten.",
        ),
    ] = Path("serial.log"),
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="What the board is fed, to score it against.")
    ] = None,
    device: options.Device = DEFAULT_DEVICE,
    detector: Annotated[
        str | None, Option(metavar="NAME", help="The detector to run if the log holds ADC codes.")
    ] = None,
    start: Annotated[
        str, Option(metavar="TIME", help="The scenario's time at the log's first line.")
    ] = "0s",
    speed: Speed = "1",
    baud: Baud = None,
    rate: options.Rate = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    duration: options.Duration = None,
    stop_after: Annotated[
        str | None, Option(metavar="TIME", help="Default: after --duration, or else on Ctrl-C.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Log what a real board prints, and score it against a scenario."""
    from apnealab.chain.setup import prepare
    from apnealab.hardware.serial.port_logging import record
    from apnealab.hardware.serial.ports import DEFAULT_BAUD, read_speed

    if port is None and scenario is None:
        raise InputError("Give a port to record, or --log FILE and --scenario to score a log.")
    # All that could be mistyped is checked before the night, and not after it.
    changes = options.parse_settings(settings)
    setup = prepare(
        scenario, device, detector=detector, settings=changes, seed=seed, duration=duration
    )
    start_s, factor = parse_quantity(start, "s"), read_speed(speed)
    rate_hz = options.parse_rate(rate)
    result: dict[str, object] = {}
    if port is not None:
        default_baud = setup.device.uart.baud if setup.device.uart else DEFAULT_BAUD
        logged = record(
            port,
            log,
            baud=default_baud if baud is None else baud,
            duration=stop_after or (duration and setup.scenario.duration_s / factor),
            on_ready=lambda: print(f"Recording {port} into {log}. Ctrl-C stops.", file=sys.stderr),
        )
        result = asdict(logged) | {"path": str(log)}
        _print_log(logged, as_json)
    if scenario is not None:
        from apnealab.hardware.logs.scoring import score_against  # slow to import

        scored = score_against(setup, log, start_s, factor, rate_hz)
        result |= scored.to_dict()
        if not as_json:
            _print_score(scored)
    if as_json:
        print_json(result)


def _print_log(logged: "PortLog", as_json: bool) -> None:
    if 2 * logged.unprintable_lines > logged.lines:
        print_diagnostic("Warning", "Most lines are not text. Check the baud rate.")
    length = format_duration(logged.duration_s)
    text = f"{_ENDINGS[logged.ended]} after {length}. {logged.path} holds {logged.lines:,} lines."
    print(text, file=sys.stderr if as_json else sys.stdout)


def _print_score(scored: "LogScore") -> None:
    from apnealab.hardware.logs import wording
    from apnealab.scoring.report.wording import score_sentence

    say(wording.subject(scored))
    say(wording.verdict(scored), style="bold")
    print_headlines(wording.headlines(scored))
    for remark in wording.remarks(scored):
        say(remark, style="yellow")
    if scored.simulated_score:
        say(f"Simulated, on the whole night: {score_sentence(scored.simulated_score)}", style="dim")
