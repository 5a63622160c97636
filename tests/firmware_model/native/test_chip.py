"""The ATmega328P in simavr: its ADC, pins, load, resets and crashes."""

import numpy as np
import pytest

from apnealab.firmware_model.faults import TimedFault
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.errors import SimulationError
from tests.firmware_model.compiled import needs_avr, recorded_processes, spans
from tests.firmware_model.native.sketches import BOARD, ramp_v, run_sketch, sketch, values_sent


@pytest.fixture
def started():
    with recorded_processes() as processes:
        yield processes


@needs_avr
def test_the_program_reads_the_volts_of_the_instant_that_they_were_held(tmp_path):
    path = sketch(tmp_path, "for (;;) { nap(); field('v', convert(0x41)); }")
    result, codes, _ = run_sketch(path, seconds=2.2)
    times_s = codes["ramp"].times_s
    # The timer's tick, then 1.5 ADC clocks of 8 µs; the start-up code and waking take the rest.
    assert times_s[1:] - 0.01 * np.arange(2, len(times_s) + 1) == pytest.approx(22e-6, abs=10e-6)
    assert values_sent(result).tolist() == np.floor(ramp_v(times_s) / 5 * 1024).tolist()
    for block_s in (0.007, 0.37):
        cut, cut_codes, _ = run_sketch(path, seconds=2.2, block_s=block_s)
        assert cut.uart.line == result.uart.line
        assert cut_codes["ramp"].times_s.tolist() == times_s.tolist()
        assert cut.to_dict() == result.to_dict()


@needs_avr
def test_references_alignment_and_eeprom_follow_the_datasheet(tmp_path):
    main = """
        static uint16_t EEMEM stored = 1234;
        field('v', convert(0x40)); field('v', convert(0xc0));
        convert(0x60); field('v', ADCH); field('v', eeprom_read_word(&stored));
        for (;;) nap();"""
    result, _, _ = run_sketch(sketch(tmp_path, main), seconds=0.2)
    assert values_sent(result).tolist() == [int(102.4), int(512 / 1.1), int(25.6), 1234]


@needs_avr
def test_load_overruns_unread_conversions_and_ram_are_measured(tmp_path):
    main = 'convert(0); say("v0000\\n"); for (;;) nap();'
    quarter, _, _ = run_sketch(sketch(tmp_path, main, tick="_delay_ms(2.5);"), seconds=1)
    assert quarter.load == pytest.approx(0.25, abs=0.005)
    assert quarter.tasks["TIMER1_COMPA"].worst_response_s == pytest.approx(2.5e-3, abs=1e-5)
    assert (quarter.missed_deadlines, quarter.dropped_samples) == (0, 0)
    tick = "static volatile char table[500]; table[1]++; ADCSRA = 0xc7; _delay_ms(12);"
    late, _, _ = run_sketch(sketch(tmp_path, main, tick=tick), seconds=0.2)
    assert min(late.missed_deadlines, late.dropped_samples) >= 14
    assert late.ram_bytes - quarter.ram_bytes == pytest.approx(500, abs=10)


@needs_avr
def test_two_pins_tell_which_led_is_lit(tmp_path):
    led = {"rate_hz": 10, "phases": ["red", "infrared", "dark"]}
    streams = {"red": {"channel": "ramp", "phase": "red"}}
    spec = FirmwareSpec(led=led, streams=streams, uart=BOARD.uart)
    main = "for (;;) { nap(); _delay_ms(1); convert(1); field('v', PIND >> 4 & 3); }"
    result, codes, (plan,) = run_sketch(sketch(tmp_path, main), spec=spec)
    times_s = 0.011 + 0.01 * np.arange(len(values_sent(result)))
    red, infrared = (plan.leds[colour].held_at(times_s) > 0 for colour in ("red", "infrared"))
    assert values_sent(result).tolist() == (red + 2 * infrared).tolist()
    assert red[:9].tolist() == [True] * 3 + [False] * 6
    assert codes["red"].times_s == pytest.approx(times_s[red], abs=3e-4)


@needs_avr
def test_resets_and_a_lost_link_reach_the_binary(tmp_path):
    main = 'convert(0); say("event 100 200 central\\n"); for (;;) { nap(); say("v0001\\n"); }'
    faults = [TimedFault("reset", 1.234), TimedFault("link-loss", 2.005, 2.505)]
    result, _, _ = run_sketch(sketch(tmp_path, main), faults=faults, block_s=0.7)
    events = result.findings["detector"].events
    assert result.resets_s == pytest.approx([1.234], abs=1e-5)
    assert spans(events) == pytest.approx(np.array([[0.1, 0.3], [1.334, 1.534]]), abs=1e-5)
    assert {event.kind for event in events} == {"central"}
    assert result.uart.frames_dropped == pytest.approx(50, abs=1)

    main = "MCUSR = 0; wdt_disable(); wdt_enable(WDTO_60MS); field('v', convert(0)); for (;;) {}"
    bitten, _, _ = run_sketch(sketch(tmp_path, main), seconds=0.17)
    assert bitten.resets_s == pytest.approx([0.064, 0.128], abs=0.005)


@needs_avr
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("*(volatile char *)0x4000 = 1;", "outside RAM"),
        ("((void (*)(void))0x3000)();", "jumped out of its program"),
        ('asm volatile(".word 0x0001");', "invalid instruction"),
        ("return 0;", "stopped for good"),
        ("cli(); sleep_mode();", "stopped for good"),
    ],
)
def test_a_crash_of_the_binary_is_dated(tmp_path, started, mistake, cause):
    path = sketch(tmp_path, f"for (int k = 0; k < 25; k++) nap(); {mistake} for (;;) nap();")
    with pytest.raises(SimulationError, match=rf"sketch\.elf failed at 0\.2500.*{cause}.*0x0"):
        run_sketch(path)
    assert None not in [process.returncode for process in started]


@needs_avr
def test_a_binary_that_restarts_without_end_is_stopped(tmp_path):
    with pytest.raises(SimulationError, match="restarted 10,000 times"):
        run_sketch(sketch(tmp_path, 'asm volatile("jmp 0");'))
