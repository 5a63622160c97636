"""The commands `apnealab list` and `apnealab show`, which list names and their settings."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from apnealab.built_ins import GROUPS, built_in
from apnealab.circuits.catalog import load_board
from apnealab.cli import options
from apnealab.cli.terminal import print_json, print_table, say
from apnealab.devices.catalog import DEVICES
from apnealab.firmware_model.peripherals.catalog import PERIPHERALS
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.sensors.catalog import SENSORS
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.files import MAX_TOML_BYTES, read_text, read_toml
from apnealab.sim.quantities import format_quantity

if TYPE_CHECKING:
    from apnealab.sim.parameters import Setting


def list_names(
    group: Annotated[str | None, Argument(help=f"One of: {', '.join(GROUPS)}.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Name the scenarios, devices, boards, detectors, sensors, peripherals and formats."""
    groups = list(GROUPS) if group is None else [match_name("group", group, GROUPS)]
    found = {name: built_in(name) for name in groups}
    if as_json:
        print_json(found)
        return
    for name, descriptions in found.items():
        say(name.capitalize(), style="bold")
        print_table(descriptions.items())
        say()
    if groups != ["formats"]:  # a format has no settings
        say("'apnealab show NAME' tells what --set can change.", style="dim")


def show(
    name: Annotated[str, Argument(help="A name from 'list', a TOML file or a netlist.")],
    source: Annotated[
        bool, Option("--source", help="Print its TOML file or netlist, to copy and change.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """List what --set can change, or print a built-in's file."""
    group, name = _identify(name)
    if source:
        text = _source(group, name)
        print_json({"source": text}) if as_json else print(text, end="")
        return
    description, settings = _describe(group, name)
    if as_json:
        rows = [asdict(setting) for setting in settings]
        print_json({"name": name, "description": description, "settings": rows})
        return
    say(f"{name}: {description}" if description else name, style="bold")
    if settings:
        rows_shown = ((s.path, _format_value(s), s.description) for s in settings)
        print_table(rows_shown, ("Setting", "Value", ""))


def _identify(name: str) -> tuple[str, str]:
    """Return the group that a name or a file belongs to, and the name as it is registered."""
    path = Path(name)
    if name == path.stem:
        # Of two things with one name, such as `thermocouple`, the device is the one meant.
        groups = {known: group for group in reversed(GROUPS) for known in built_in(group)}
        name = match_name("name", name, groups)
        return groups[name], name
    if path.suffix.partition(":")[0].lower() in (".py", ".c"):
        raise InputError(f"{name} is code, which 'show' does not run. Give it to --detector.")
    if path.suffix.lower() != ".toml":
        return "boards", name
    return "devices" if "channels" in map(str.lower, read_toml(path)) else "scenarios", name


def _source(group: str, name: str) -> str:
    """Return the TOML text or the netlist of a scenario, device or board."""
    if group not in ("boards", "devices", "scenarios"):
        raise InputError(
            f"{name} is a {group.removesuffix('s')}, which has no TOML file or netlist."
        )
    if group == "boards":
        return load_board(name).netlist()
    library = DEVICES if group == "devices" else SCENARIOS
    return read_text(library.find(name), max_bytes=MAX_TOML_BYTES)


def _describe(group: str, name: str) -> tuple[str, list["Setting"]]:
    """Return the description and the settings of a name in a group."""
    from apnealab.devices.device import load_device
    from apnealab.firmware_model.detectors.spec import detector_spec
    from apnealab.scenarios.overrides import scenario_settings
    from apnealab.scenarios.scenario import load_scenario

    if group == "scenarios":
        scenario = load_scenario(name)
        return scenario.description, list(scenario_settings(scenario))
    if group == "detectors":
        settings = [setting for setting in detector_spec(name).settings() if setting.path != "kind"]
        return built_in(group)[name], settings
    if group in ("sensors", "peripherals", "formats"):
        return built_in(group)[name], list(_default_settings(group, name))
    loaded = load_device(name) if group == "devices" else load_board(name)
    return loaded.description, list(loaded.settings())


def _default_settings(group: str, name: str) -> Iterator["Setting"]:
    """Yield the settings of a sensor or a peripheral. One that must be given has no value."""
    if registry := {"sensors": SENSORS, "peripherals": PERIPHERALS}.get(group):
        described = registry.load(name)
        required = [key for key, field in described.model_fields.items() if field.is_required()]
        settings = described.model_construct(**dict.fromkeys(required)).settings()
        yield from (setting for setting in settings if setting.path != "kind")


def _format_value(setting: "Setting") -> str:
    """Format a setting's value for the table."""
    value = setting.value
    if isinstance(value, float):
        return format_quantity(value, setting.unit) if setting.unit else f"{value:.10g}"
    if isinstance(value, tuple | list):
        return str(list(value))
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else str(value)
