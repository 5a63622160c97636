"""The built-in scenarios by name. It imports nothing heavy, so that listing them is instant."""

from pathlib import Path

from apnealab.sim.library import Library

SCENARIOS = Library("scenario", Path(__file__).parent / "library", format_version=1)
