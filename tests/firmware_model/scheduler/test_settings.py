"""The processor's profiles, and the limits on a task's settings."""

import pytest

from apnealab.firmware_model.scheduler.spec import McuSpec, TaskSpec
from apnealab.sim import InputError


@pytest.mark.parametrize(
    ("profile", "mhz", "kib", "nested"),
    [
        ("atmega328p", 16, 2, False),
        ("atmega2560", 16, 8, False),
        ("cortex-m0", 48, 32, True),
        ("cortex-m4", 64, 256, True),
    ],
)
def test_a_profile_has_the_clock_memory_and_nesting_of_its_part(profile, mhz, kib, nested):
    mcu = McuSpec(profile=profile)
    assert (mcu.clock_hz, mcu.ram_bytes, mcu.nested_interrupts) == (mhz * 1e6, kib * 1024, nested)
    assert 0 < mcu.sleep_a < mcu.active_a < 0.1


def test_a_task_may_be_critical_throughout_and_has_priority_zero_unless_told():
    task = TaskSpec(period_s=1, cycles=100, critical_cycles=100)
    assert (task.critical_cycles, task.priority) == (100, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [("critical_cycles", 101), ("offset_s", -0.001), ("offset_s", 1), ("queue_length", 0)],
)
def test_a_setting_just_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        TaskSpec(period_s=1, cycles=100, **{name: value})
