import pytest

from apnealab.sim.errors import InputError


def test_settings_read_as_typed(thermocouple_firmware):
    typed = {"mcu.clock_hz": "8MHz", "uart.baud": "9600", "tasks": "{lcd={period_s='2s',cycles=1}}"}
    spec = thermocouple_firmware.with_settings(typed).with_settings({"tasks.lcd.cycles": "50k"})
    assert (spec.mcu.clock_hz, spec.uart.baud, spec.tasks["lcd"].cycles) == (8e6, 9600, 50_000)


TASK = {"period_s": "1ms", "cycles": 1}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("adc.bits", "64", "adc.bits.*24"),
        ("adc.bits", "10.5", "adc.bits"),
        ("adc.bit", "12", "Did you mean 'adc.bits'"),
        ("streams.airflow.rate_hz", "1MHz", "10000"),
        ("streams.airflow", {"channel": "airflow"}, "rate_hz, or tie it"),
        ("streams.red.rate_hz", "50", "Change led.rate_hz"),
        ("streams.red.phase", "dark", "led.phases has no 'dark'"),
        ("streams.red.phase", "infared", "Did you mean 'infrared'"),
        ("led.rate_hz", "10kHz", "limit is 20,000"),
        ("tasks", {f"t{k}": TASK for k in range(33)}, "32"),
        ("tasks", {"read:red": TASK}, "is no name"),
        ("tasks", {"late": TASK | {"offset_s": 1}}, "tasks.late.offset_s"),
        ("uart.fields.spo2.opens", "h", "No letter may serve twice"),
        ("uart.fields.spo2.opens", "(", "one letter"),
        ("streams.airflow.buffer_samples", 1024, "2,496 bytes of RAM.*atmega328p has 2,048"),
        ("streams.airflow.bits", 12, "only 10"),
        ("mcu.profile", "atmega2650", "Did you mean 'atmega2560'"),
        ("sd.stal", "1s", "Did you mean 'stall'"),
        ("tasks", {"a": TASK | {"releases": "b"}}, "Unknown task"),
        ("tasks", {"a": TASK | {"releases": "a"}}, "in a ring"),
        ("tasks", {"a": {"cycles": 1, "deadline_s": 1}}, "No task releases it"),
    ],
)
def test_bad_values_are_refused_by_name(thermocouple_firmware, path, value, message):
    with pytest.raises(InputError, match=message) as refusal:
        thermocouple_firmware.with_settings({path: value})
    assert len(str(refusal.value)) < 250


def test_a_setting_fits_an_absent_part_and_off_removes_it(thermocouple_firmware):
    spec = thermocouple_firmware.with_settings(
        {"SD.Stall": "500ms", "watchdog": "on", "uart": "off"}
    )
    assert (spec.sd.stall, spec.watchdog.timeout_s, spec.uart) == (0.5, 2, None)
    typed = {"sd": "on", "sd.stall": 1, "touch.presses_s": "[9, 2]", "uart.fields.spo2.digits": 2}
    spec = spec.with_settings({"sd": "off"}).with_settings(typed)
    assert (spec.sd.stall, spec.touch.presses_s, spec.uart.frame_bytes) == (1, (2, 9), 18)


def test_a_new_profile_brings_its_figures_and_keeps_the_rest(thermocouple_firmware):
    spec = thermocouple_firmware.with_settings({"mcu.scheduler": "superloop"})
    mcu = spec.with_settings({"mcu.clock_hz": "8MHz", "mcu.profile": "Cortex-M0"}).mcu
    assert (mcu.ram_bytes, mcu.clock_hz, mcu.scheduler) == (32_768, 8e6, "superloop")
