"""Applies a run's options to a scenario: loading by name, a new duration, and settings."""

from collections.abc import Iterator
from os import PathLike

from apnealab.scenarios.scenario import Scenario, load_scenario
from apnealab.sim.parameters import Setting, pop_prefixed

ScenarioLike = Scenario | str | PathLike[str]

SCENARIO_PREFIXES = ("scenario", "patient", "room")
"""Settings that start with one of these change the night and not the device."""


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """Load a scenario given by name or path. A `Scenario` is returned unchanged."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def with_duration(scenario: Scenario, duration: float | str | None) -> Scenario:
    """Return the scenario with a new duration, or unchanged if `duration` is None."""
    return scenario if duration is None else scenario.with_settings({"duration_s": duration})


def scenario_settings(scenario: Scenario) -> Iterator[Setting]:
    """Yield the scenario's settings under the paths that `--set` uses in a run."""
    for setting in scenario.settings():
        head = setting.path.split(".")[0]
        if head in SCENARIO_PREFIXES:
            yield setting
        elif head not in ("name", "description"):
            yield setting.under("scenario")


def apply_scenario_settings(scenario: Scenario, settings: dict[str, object]) -> Scenario:
    """Apply the settings that belong to the scenario, and remove them from `settings`."""
    changes = pop_prefixed(settings, "scenario")
    for table in SCENARIO_PREFIXES[1:]:
        changes |= {f"{table}.{path}": new for path, new in pop_prefixed(settings, table).items()}
    return scenario.with_settings(changes) if changes else scenario
