"""The built-in devices. Listing them imports nothing heavy."""

from pathlib import Path

from apnealab.sim.library import Library

DEVICES = Library("device", Path(__file__).parent / "library", format_version=1)
DEFAULT_DEVICE = "reference"
