"""The numbers in the firmware's tables and in detectors' options have lower and upper limits."""

from typing import Annotated, get_args, get_origin

import pytest
from pydantic import TypeAdapter, ValidationError

from apnealab.firmware_model.detectors.c_detector import CDetector
from apnealab.firmware_model.detectors.catalog import DETECTORS
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim import InputError
from apnealab.sim.parameters import Parameters


def numbers_in(annotation, path):
    """Yield the path and the type of each number, through tables, lists and optional values."""
    bare = get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation
    if bare in (int, float):
        yield path, annotation
    elif isinstance(bare, type) and issubclass(bare, Parameters):
        for name, field in bare.model_fields.items():
            yield from numbers_in(field.rebuild_annotation(), f"{path}.{name}".lstrip("."))
    else:
        for inner in get_args(bare):
            # The limits of an optional number stand outside its union.
            for found, number in numbers_in(inner, path):
                is_optional = type(None) in get_args(bare) and found == path
                yield found, annotation if is_optional else number


NUMBERS = dict(numbers_in(FirmwareSpec, ""))
NUMBERS |= dict(numbers_in(CDetector.Options, "c"))
for kind in DETECTORS.built_ins:
    NUMBERS |= dict(numbers_in(DETECTORS.load(kind).Options, kind))


def accepts(number, value):
    try:
        TypeAdapter(number).validate_python(value)
    except ValidationError:
        return False
    return True


def test_the_walk_reaches_tables_lists_and_optional_parts():
    reached = {"adc.noise_lsb", "touch.presses_s", "power.stated_a", "led.control.low"}
    assert reached <= set(NUMBERS)
    assert all(accepts(NUMBERS[path], 0.5) for path in reached - {"touch.presses_s"})


@pytest.mark.parametrize("path", NUMBERS)
def test_an_absurd_number_is_refused(path):
    assert not accepts(NUMBERS[path], 1e15)
    assert not accepts(NUMBERS[path], -1e15)


def test_the_error_names_the_setting_and_its_limit():
    with pytest.raises(InputError, match=r"adc\.noise_lsb.*16777216"):
        FirmwareSpec().with_settings({"adc.noise_lsb": "1e30"})
