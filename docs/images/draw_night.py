"""Redraw night.png, the README's picture: python docs/images/draw_night.py"""

from pathlib import Path

import apnealab

night = apnealab.run("clinic", device="reference", duration="3h")
night.plot().savefig(Path(__file__).with_name("night.png"), dpi=100)
