"""Detectors in C and AVR binaries, all built from source here."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare
from apnealab.firmware_model.detectors.base import Detection, Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.firmware_model.faults import TimedFault
from apnealab.firmware_model.native import child, compiler
from apnealab.firmware_model.native.avr import AvrFirmware
from apnealab.firmware_model.native.elf import memories_in, read_binary
from apnealab.firmware_model.native.link import recover_events
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.errors import ApnealabWarning, InputError, SimulationError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks

EXAMPLE = Path(__file__).parents[3] / "examples" / "firmware"
DETECTOR = EXAMPLE / "detector.c"
HOLDS = {"scenario": "breath-hold-test", "device": "thermocouple"}


def needs(*finders):
    try:
        for find in finders:
            find()
    except SimulationError as error:
        return pytest.mark.skip(reason=str(error))
    return lambda test: test


def find_avr_gcc():
    if not (shutil.which("avr-gcc") and shutil.which("make")):
        raise SimulationError("avr-gcc or make is not installed (Debian: gcc-avr avr-libc make)")


needs_compiler = needs(compiler.find_compiler)
needs_avr = needs(compiler.find_compiler, compiler.find_simavr, find_avr_gcc)


@pytest.fixture(scope="module", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def started(monkeypatch):
    """Every process that the test starts."""
    processes = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return processes


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitor")
    subprocess.run(["make", "-C", EXAMPLE, f"BUILD={folder}"], check=True, capture_output=True)
    return folder / "monitor.elf"


def night_of(scenario, device, **options):
    return simulate(prepare(scenario, device, **options), check=False)


@pytest.fixture(scope="module")
def model_night():
    return night_of(**HOLDS)


def spans(events):
    return np.array([(event.start_s, event.end_s) for event in events])


# Detectors in C


def c_detector(folder, body, top=""):
    headers = "".join(
        f"#include <{name}.h>\n" for name in ("stdio", "stdlib", "unistd", "apnealab")
    )
    path = folder / "mine.c"
    path.write_text(
        f"{headers}{top}\nvoid detector_sample(uint32_t time_ms, const int32_t *values) {{{body}}}"
    )
    return path


def breathing(amplitude=1.0):
    """Two minutes at 20 Hz, with a pause from 81 s to 97 s."""
    times_s = np.arange(2400) / 20
    wave = np.where((times_s > 80.9) & (times_s < 96.9), 1.0, np.sin(np.pi * times_s / 3 + 0.01))
    return Signal(amplitude * wave, 20.0)


@needs_compiler
def test_the_c_detector_finds_the_events_of_the_python_model(model_night):
    night = night_of(**HOLDS, detector=DETECTOR)
    assert (night.score.true_positives, night.score.false_positives) == (3, 0)
    assert spans(night.events) == pytest.approx(spans(model_night.events), abs=0.001)
    assert night.readings["event_count"].values.tolist() == [0, 1, 2, 3]
    assert night.firmware.load == model_night.firmware.load


@needs_compiler
def test_analyze_runs_c_and_keeps_its_printing_out_of_the_json(cli, tmp_path):
    airflow = breathing()
    table = np.column_stack([airflow.times_s, airflow.values])
    np.savetxt(tmp_path / "flow.csv", table, delimiter=",", header="time_s,airflow", comments="")
    events = cli("analyze", "flow.csv", "--detector", DETECTOR, "--json").json["events"]
    assert [(e["start_s"], e["duration_s"]) for e in events] == [pytest.approx((78, 21), abs=0.2)]

    chatty = c_detector(tmp_path, 'if (!time_ms) puts("hello");')
    command = [sys.executable, "-m", "apnealab", "analyze", "flow.csv", "--detector", chatty]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert (json.loads(done.stdout)["events"], done.stderr) == ([], "hello\n")


@needs_compiler
@pytest.mark.parametrize("block_s", [0.03, 0.7, 10])
def test_further_inputs_give_their_latest_value_in_blocks_of_any_size(tmp_path, block_s):
    top = 'APNEALAB_DETECTOR(.inputs = "airflow spo2", .outputs = "seen", .ram_bytes = 7);'
    body = 'apnealab_read_out("seen", values[1] == APNEALAB_NO_VALUE ? -1 : values[0] + values[1]);'
    spec = detector_spec(c_detector(tmp_path, body, top))
    assert (spec.detector_class.ram_bytes, spec.detector_class.cycles_per_sample) == (7, 200)
    running = spec.start({"airflow": Stream(2.0, 0.005), "spo2": Stream(1.0, unit="")})
    inputs = {
        "airflow": Samples([0, 0.5, 1, 1.5], [1, 2, 3, 4]),
        "spo2": Samples([0.2, 1], [97.5, 90]),
    }
    parts = [
        running.process({role: one.between(s.start_s, s.end_s) for role, one in inputs.items()})
        for s in blocks(2, block_s)
    ]
    seen = Findings.join([*parts, running.finish()]).readings["seen"]
    assert seen.times_s.tolist() == [0, 0.5, 1, 1.5]
    assert seen.values.tolist() == [-1, 97_502, 90_003, 90_004]


@needs_compiler
def test_values_that_do_not_fit_whole_numbers_are_pointed_out():
    compiled = detector_spec(DETECTOR)
    with pytest.warns(ApnealabWarning, match="Raise detector.scale"):
        apnealab.analyze(breathing(1e-4), detector=compiled)
    with pytest.raises(SimulationError, match=r"Lower detector\.scale"):
        apnealab.analyze(breathing(1e7), detector=compiled)
    scaled = apnealab.analyze(breathing(1e-4), detector=compiled, settings={"scale": 1e7})
    assert len(scaled.events) == 1


@needs_compiler
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("*(volatile int *)0 = 1;", "SIGSEGV, which means a bad pointer"),
        ("abort();", "SIGABRT"),
        ("exit(0);", r"called exit\(0\)"),
        ("_exit(3);", r"called exit\(3\)"),
        ("for (;;) {}", "endless loop"),
        ("sleep(1000);", "did not return"),
        ('for (;;) apnealab_report(0, 1, "apnea");', "over 100 events"),
        ('apnealab_report(0, -5, "apnea");', "negative start or length"),
        ("apnealab_read_out(NULL, 1);", "1 to 31 characters"),
    ],
)
def test_a_failure_is_dated_and_leaves_no_process(tmp_path, monkeypatch, started, mistake, cause):
    spec = detector_spec(c_detector(tmp_path, f"if (time_ms == 61250) {{ {mistake} }}"))
    running = spec.start({"airflow": Stream(20.0)})
    if "endless" in cause or "return" in cause:
        monkeypatch.setattr(child, "PATIENCE_S", 1.0)
    with pytest.raises(SimulationError, match=rf"'mine\.c' failed at 61\.250 s .*{cause}"):
        running.process({"airflow": Samples(breathing().times_s, breathing().values)})
    assert [process.returncode is None for process in started] == [False] * 3


@needs_compiler
def test_a_slow_detector_is_not_taken_for_a_stuck_one(tmp_path, monkeypatch):
    spec = detector_spec(c_detector(tmp_path, 'usleep(20000); apnealab_read_out("n", values[0]);'))
    running = spec.start({"airflow": Stream(1.0)})
    monkeypatch.setattr(child, "PATIENCE_S", 1.0)
    found = running.process({"airflow": Samples(np.arange(80), np.zeros(80))})
    running.finish()
    assert len(found.readings["n"]) == 80


@needs_compiler
def test_a_looping_detector_ends_when_apnealab_is_killed(tmp_path):
    source = c_detector(tmp_path, 'printf("%d\\n", getpid()); for (;;) {}')
    program = f"import apnealab as a; a.analyze(a.Signal([0] * 9, 1), detector={str(source)!r})"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        looping = int(parent.stderr.readline())
        parent.kill()
        try:
            parent.communicate(timeout=20)  # the pipe ends only when the detector has too
        except subprocess.TimeoutExpired:
            os.kill(looping, signal.SIGKILL)
            raise


@needs_compiler
def test_compiler_errors_are_shown_plainly(cli, tmp_path):
    c_detector(tmp_path, "\nundeclared++;")
    printed = cli("run", "--detector", "mine.c")
    assert printed.code == 2
    assert re.search(r"does not compile:\n.*^mine\.c:7:1: error", printed.err, re.M | re.S)
    (tmp_path / "hello.c").write_text("int main(void) { return 0; }")
    assert "defines detector_sample" in cli("run", "--detector", "hello.c").err


@needs_compiler
def test_a_source_saved_on_windows_compiles_with_the_header_beside_it(tmp_path):
    (tmp_path / "cost.h").write_text("#define COST 77\n")
    top = '// 5 µV\n#include "cost.h"\nAPNEALAB_DETECTOR(.cycles_per_sample = COST);'
    saved = tmp_path / "-My Detector.C"
    saved.write_text(c_detector(tmp_path, "", top).read_text(), encoding="utf-16", newline="\r\n")
    assert detector_spec(saved).detector_class.cycles_per_sample == 77


def test_a_missing_compiler_gets_one_message(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    printed = cli("run", "--detector", DETECTOR)
    assert (printed.code, printed.err.count("\n")) == (2, 1)
    assert "needs a C compiler" in printed.err


def test_a_data_file_never_names_c_to_run(cli, tmp_path, started):
    (tmp_path / "device.toml").write_text(
        'format = 1\n[channels.airflow]\nsensor = { kind = "thermocouple" }\n'
        f'board = "thermocouple-amplifier"\nrate_hz = 200\n[detector]\nkind = "{DETECTOR}"'
    )
    for arguments in (["--device", "device.toml"], ["--set", f"detector={DETECTOR}"]):
        assert "is C code, which a file or a setting cannot run" in cli("run", *arguments).err
    assert started == []


# AVR binaries

SKETCH = """
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/delay.h>
static void put(char c) { loop_until_bit_is_set(UCSR0A, UDRE0); UDR0 = c; }
static void say(const char *text) { while (*text) put(*text++); }
static void field(char letter, int n) {
    put(letter); for (int k = 1000; k; k /= 10) put('0' + n / k %% 10); put('\\n');
}
static int convert(int mux) {
    ADMUX = mux; ADCSRA = 0xc7; loop_until_bit_is_clear(ADCSRA, ADSC); return ADC;
}
static void nap(void) { sei(); sleep_mode(); }
ISR(TIMER1_COMPA_vect) { %s }
int main(void) {
    UBRR0 = 8; UCSR0B = _BV(TXEN0);
    OCR1A = 19999; TCCR1B = _BV(WGM12) | _BV(CS11); TIMSK1 = _BV(OCIE1A); /* 100 Hz */
    %s
}
"""
BOARD = FirmwareSpec(
    adc={"offset_lsb": 0, "gain_error_lsb": 0, "inl_lsb": 0, "noise_lsb": 0},
    streams={name: {"channel": name, "rate_hz": 100} for name in ("level", "ramp")},
    uart={"fields": {"value": {"opens": "v", "digits": 4}}},
)


def sketch(folder, main, *, tick="", options=("-mmcu=atmega328p",)):
    (folder / "sketch.c").write_text(SKETCH % (tick, main))
    command = ["avr-gcc", *options, "-std=gnu11", "-Os", "-DF_CPU=16000000UL", "sketch.c"]
    subprocess.run([*command, "-o", "sketch.elf"], cwd=folder, check=True)
    return folder / "sketch.elf"


def ramp_v(times_s):
    """Up and down by 1 V in each millisecond, so that 10 µs is two codes."""
    return np.abs((times_s * 1e3 + 4) % 8 - 4) + 0.5


def run_sketch(path, *, seconds=3.0, block_s=120.0, spec=BOARD, faults=()):
    """0.5 V is on A0 and the ramp on A1. Returns the result, the codes and the plans."""
    firmware = AvrFirmware(read_binary(path), spec, ["level", "ramp"], seed=0, faults=faults)
    codes, plans = {}, []
    for span in blocks(seconds, block_s):
        plans.append(firmware.plan(span))
        level, ramp = np.full(len(span.indices(70)), 0.5), ramp_v(span.times_s(1000))
        volts = {"level": Signal(level, 70), "ramp": Signal(ramp, 1000)}
        for name, samples in firmware.acquire(volts).items():
            codes.setdefault(name, []).append(samples)
    return firmware.finish(), {name: Samples.join(parts) for name, parts in codes.items()}, plans


def values_sent(result):
    return result.findings["detector"].readings["value"].values


@needs_avr
def test_the_binary_finds_the_events_of_the_python_model(monitor, model_night):
    night = night_of(**HOLDS, firmware=monitor)
    assert (night.score.true_positives, night.score.false_positives) == (3, 0)
    assert spans(night.events) == pytest.approx(spans(model_night.events), abs=0.1)
    # A conversion of 13 clocks of 8 µs, 100 times a second, is the least that it can cost.
    assert 0.0104 < night.firmware.load < 0.02
    assert night.firmware.tasks["TIMER1_COMPA"].runs == pytest.approx(30_000, abs=2)
    assert (night.firmware.missed_deadlines, night.firmware.dropped_samples) == (0, 0)
    assert night.signal("adc.airflow").rate_hz == 100
    assert len(repr(night.firmware)) < 100


@needs_avr
def test_a_run_with_a_binary_is_saved_and_repeats_only_when_given_it(cli, monitor, tmp_path):
    arguments = "healthy", "--duration", "5s", "--device", "thermocouple", "--firmware", monitor
    first = cli("run", *arguments, "--out", "run", "--vcd", "pins.vcd", "--json").json
    assert "Detector: monitor.elf" in (tmp_path / "run/report.html").read_text()
    assert "TIMER1_COMPA" in (tmp_path / "pins.vcd").read_text()
    assert "give it yourself with --firmware" in cli("repeat", "run").err
    again = cli("repeat", "run", "--firmware", monitor, "--json").json
    assert again["firmware"] == first["firmware"]
    assert first["firmware"]["uart"]["frames_sent"] == 4


@needs_avr
def test_codes_that_begin_late_at_an_odd_rate_keep_their_times_in_the_edf(tmp_path):
    main = """
        TCCR1B = 0; OCR1A = 25999; TCCR1B = _BV(WGM12) | _BV(CS11);
        for (int k = 0; k < 100; k++) nap();
        for (;;) { nap(); convert(0x40); say("a0\\n"); }"""
    path = sketch(tmp_path, main)
    night = night_of("healthy", device="thermocouple", duration=6, firmware=path)
    night.save(tmp_path / "run")
    codes = night.signal("adc.airflow")
    assert (codes.rate_hz, codes.start_s) == pytest.approx((1 / 0.013, 101 * 0.013), rel=1e-3)
    stored = edfio.read_edf(tmp_path / "run/signals.edf").get_signal("adc.airflow").data
    assert stored[100 : 100 + len(codes)].tolist() == codes.values.tolist()


@needs_avr
def test_another_processor_gives_way_to_the_atmega(monitor):
    with pytest.warns(ApnealabWarning, match="without the device's accelerometer.*cortex-m4"):
        device = prepare("healthy", "reference", firmware=monitor).device
    assert (device.mcu.clock_hz, device.adc.bits, device.accelerometer) == (16e6, 10, None)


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


@needs_avr
def test_a_binary_that_says_or_reads_nothing_useful_is_pointed_out(tmp_path):
    with pytest.raises(SimulationError, match=r"sent nothing on its UART in 3 s.*'v0000\\n'"):
        run_sketch(sketch(tmp_path, "for (;;) nap();"))
    with pytest.raises(SimulationError, match=r"no line that the phone can read.*'Hello\\n'"):
        run_sketch(sketch(tmp_path, 'say("Hello\\n"); for (;;) nap();'))
    with pytest.warns(ApnealabWarning, match="read A5, where it finds 0 V: level is on A0"):
        run_sketch(sketch(tmp_path, "field('v', convert(5)); for (;;) nap();"))
    with pytest.warns(ApnealabWarning, match="never started the ADC"):
        run_sketch(sketch(tmp_path, "field('v', 0); for (;;) nap();"))


@needs_avr
def test_what_is_no_program_for_the_chip_is_refused(cli, tmp_path, monitor):
    def refusal(content):
        (tmp_path / "given.elf").write_bytes(content)
        printed = cli("run", "--firmware", "given.elf")
        assert (printed.code, printed.err.count("\n")) == (2, 1)
        return printed.err

    def built(*options):
        return sketch(tmp_path, "", options=options).read_bytes()

    whole = monitor.read_bytes()
    assert "not an ELF file" in refusal(b"")
    assert "Intel HEX" in refusal(b":100000000C9434000C943E000C943E000C943E0082\n")
    assert "is for ARM" in refusal(whole[:18] + bytes([40, 0]) + whole[20:])
    for length in (20, 500, len(whole) // 2, len(whole) - 1):
        assert "cut short" in refusal(whole[:length])
    assert "object file" in refusal(built("-mmcu=atmega328p", "-c"))
    assert "built for the atmega168" in refusal(built("-mmcu=atmega168"))


@needs_avr
def test_the_flash_image_is_that_of_objcopy_and_damage_gives_only_input_errors(monitor, tmp_path):
    whole = monitor.read_bytes()
    subprocess.run(["avr-objcopy", "-O", "binary", monitor, tmp_path / "flash"], check=True)
    assert memories_in(whole) == ((tmp_path / "flash").read_bytes(), b"")

    @given(st.dictionaries(st.integers(0, 150), st.integers(0, 255)), st.integers(0, len(whole)))
    def check(changes, length):
        damaged = bytes(changes.get(at, byte) for at, byte in enumerate(whole[:151])) + whole[151:]
        for content in (damaged, damaged[:length]):
            with suppress(InputError):
                assert 0 < len(memories_in(content)[0]) <= 32_768

    check()


@needs_avr
def test_what_a_binary_cannot_honour_is_refused(cli, monitor, monkeypatch, tmp_path):
    def refusal(*arguments):
        return cli(
            "run", "healthy", "--device", "thermocouple", "--firmware", monitor, *arguments
        ).err

    assert "brings its own detector" in refusal("--detector", "aasm")
    assert "no effect on a binary" in refusal("--set", "detector.alarm_s=20")
    assert "first 10 s" in refusal("--timeline-duration", "20s")
    assert "hang fault" in refusal("--set", 'scenario.faults=[{kind="hang", start_s=1}]')
    monkeypatch.setenv("SIMAVR_PREFIX", str(tmp_path))
    assert "apt-get install libsimavr-dev" in refusal()


def test_events_come_from_their_lines_or_else_from_the_count():
    frames_s = np.arange(1.0, 200)
    counts = Samples(frames_s, np.searchsorted([30, 90, 190], frames_s, "right"))
    told = [Detection(79.5, 25.0, "central", 104.6), Detection(150.0, 12.0, "hypopnea", 162.1)]
    assert recover_events(told, counts) == (
        Detection(20.0, 10.0, "apnea", 30.0),
        Detection(79.5, 25.0, "central", 90.0),
        told[1],
        Detection(180.0, 10.0, "apnea", 190.0),
    )
    after_outage = recover_events([], Samples([1, 100, 101, 102], [0, 2, 0, 900]))
    assert spans(after_outage).tolist() == [[80, 90], [90, 100], [92, 102]]
