"""The text frames that the serial link carries: their fields, and how they are written."""

import math
import re
from collections.abc import Iterable
from typing import Self

from pydantic import (
    Field,
    model_validator,
)

from apnealab.firmware_model.fields import (
    Count,
)
from apnealab.sim.errors import InputError
from apnealab.sim.parameters import (
    Parameters,
)


class FieldSpec(Parameters):
    """One reading in a text frame: a whole number of fixed width after a letter."""

    opens: str
    """The letter before the number."""
    closes: str = ""
    """The letter after it, if any."""
    digits: Count = Field(default=3, ge=1, le=9)
    """Width of the number."""

    @model_validator(mode="after")
    def _is_delimited_by_letters(self) -> Self:
        if not (re.fullmatch("[A-Za-z]", self.opens) and re.fullmatch("[A-Za-z]?", self.closes)):
            raise InputError("opens must be one letter from a to z, and closes one or none.")
        return self


def encode(fields: Iterable[FieldSpec], values: Iterable[float]) -> bytes:
    """Return one frame, such as `h072is---qp0003ea0`. Dashes stand for no reading."""
    text = ""
    for field, value in zip(fields, values, strict=True):
        if math.isnan(value):
            number = "-" * field.digits
        else:
            number = str(round(min(max(value, 0), 10**field.digits - 1))).zfill(field.digits)
        text += field.opens + number + field.closes
    return f"{text}\n".encode()
