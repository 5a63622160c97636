"""The names of the LEDs' phases, which the LED driver and the ADC's streams share."""

from typing import Annotated

from pydantic import AfterValidator

from apnealab.sim.errors import match_name

COLOURS = ("red", "infrared")
PHASES = (*COLOURS, "dark")

Phase = Annotated[str, AfterValidator(lambda name: match_name("LED phase", name, PHASES))]
