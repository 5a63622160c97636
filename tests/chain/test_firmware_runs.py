"""Faults, users' detectors and the timeline, through the whole chain."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PySpice.Spice.Netlist import Circuit
from vcd.reader import TokenKind, tokenize

import apnealab
from apnealab.chain.running import simulate_night
from apnealab.chain.setup import prepare
from apnealab.devices.catalog import DEVICES

EXAMPLE = f"{Path(__file__).parents[2] / 'examples/my_detector.py'}:MyDetector"
THERMOCOUPLE = ("run", "healthy", "--device", "thermocouple")
HANG = {"scenario.faults": [{"kind": "hang", "start_s": 100, "duration_s": 60}]}
FRAGILE = """import apnealab
open(__file__ + ".ran", "w").close()
class Fragile(apnealab.SampleDetector):
    inputs = ("airflow",)
    class Options(apnealab.Detector.Options):
        until_s: float = 12.5
    def sample(self, time_s, value):
        return 1 / (time_s < self.options.until_s)
"""


def run(scenario="healthy", device="thermocouple", **options):
    return simulate_night(prepare(scenario, device, **options), check=False)


@pytest.fixture
def fragile(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    return f"{tmp_path / 'fragile.py'}:Fragile"


@pytest.mark.parametrize("seed", range(3))
def test_a_hang_causes_a_false_alarm_and_the_watchdog_prevents_it(seed):
    settings = HANG | {"uart.silence_alarm_s": 30}
    hung = run(settings=settings, duration=260, seed=seed)
    assert [(round(e.start_s, -1), round(e.duration_s, -1)) for e in hung.score.extra] == [
        (100, 60)
    ]
    assert hung.alarms.false_s[0] == pytest.approx(129, abs=0.1)
    saved = run(settings=settings | {"watchdog": "on"}, duration=260, seed=seed)
    assert (saved.events, saved.alarms.times_s, saved.firmware.resets_s) == ((), (), (101.5,))


def test_the_latency_from_event_to_alarm_includes_the_link():
    def latency_s(link_s):
        settings = {"detector.alarm_s": 15, "uart.latency_s": link_s}
        return run("breath-hold-test", settings=settings).alarms.latency_s

    assert 10 < latency_s(0) < 20
    assert latency_s(1.5) - latency_s(0) == pytest.approx(1.5)


def test_every_event_gives_the_same_night_with_faults():
    settings = {"scenario.faults": [{"kind": "hang", "start_s": 20.1}], "watchdog": "on"}
    settings |= {"sd.stall": "500ms", "sd.stall_every_s": 9, "mcu.interrupt_jitter_cycles": 50}
    quick, stepped = (
        run(settings=settings, duration=45, every_event=flag) for flag in (False, True)
    )
    assert quick.firmware.dropped_samples > 100
    assert stepped.firmware.to_dict() == quick.firmware.to_dict()
    np.testing.assert_equal(stepped.signal("adc.red").values, quick.signal("adc.red").values)


def test_the_thermocouple_device_lasts_its_stated_30_hours():
    assert run(duration=5).firmware.power.battery_life_h == pytest.approx(30)


def test_led_control_feeds_back_into_the_optics():
    ppg = {"sensor": {"kind": "ppg"}, "board": "demultiplexed-oximeter", "rate_hz": 1500}
    device = apnealab.Device(
        channels={"ppg": ppg},
        led={"rate_hz": 50, "red_a": "1mA", "control": {}},
        streams={"red": {"channel": "ppg", "phase": "red"}},
    )
    night = run(device=device, duration=12)
    assert night.signal("adc.red").at(1) < 0.3 * 1024 < night.signal("adc.red").at(11)
    assert night.signal("led.red_current").at(11) > 2e-3


def test_a_channel_without_a_board_feeds_the_accelerometer(tmp_path):
    chest = {"sensor": {"kind": "accelerometer"}, "rate_hz": 50}
    device = apnealab.Device(channels={"chest": chest}, accelerometer={"channel": "chest"})
    night = run(device=device, duration=20)
    codes = [night.signal(f"register.accel_{axis}").values for axis in "xyz"]
    assert np.median(np.linalg.norm(codes, axis=0)) == pytest.approx(16_384, rel=0.14)
    assert "Register, accel_z" in [
        axes.get_title("left")[11:] for axes in night.plot(start_s=0).axes
    ]
    plt.close("all")
    with pytest.raises(apnealab.InputError, match="sensor 'room' and no board"):
        device.with_settings({"dht11.channel": "chest"})


def test_a_detector_reads_a_meter_a_renamed_stream_and_does_without_an_optional_input():
    seen = []

    class Spy(apnealab.SampleDetector):
        inputs = ("pulse_rate", "breath")
        optional_inputs = ("effort", "red_current")

        def sample(self, *row):
            seen.append(row)

        def finish(self):
            return apnealab.Findings(summary={"rows": len(seen), "nothing": np.nan})

    night = run(detector=Spy, settings={"detector.inputs.breath": "airflow"}, duration=30)
    meter = {"rejected_dim_share": 0, "rejected_no_pulse_share": 0}
    assert night.to_dict()["summary"] == {"rows": len(seen), "nothing": None} | meter
    times_s, rates, breaths, efforts, currents_a = np.transpose(seen)
    np.testing.assert_equal(rates, night.readings["pulse_rate"].values)
    assert breaths == pytest.approx(night.signal("adc.airflow").at(times_s), abs=5)
    assert (np.isnan(efforts).all(), set(currents_a)) == (True, {0.01})


def test_the_example_finds_the_breath_holds_and_is_charged_for_it():
    night, usual = run("breath-hold-test", detector=EXAMPLE), run("breath-hold-test")
    assert (night.score.true_positives, night.score.false_positives) == (3, 0)
    extra_cycles = 150 - usual.device.detector.detector_class.cycles_per_sample
    assert night.firmware.load - usual.firmware.load == pytest.approx(100 * extra_cycles / 16e6)
    assert len(apnealab.analyze(night.signal("adc.airflow"), detector=EXAMPLE).events) == 3


def test_an_exception_names_the_time_and_the_line(cli, fragile):
    printed = cli(*THERMOCOUPLE, "--duration", "20s", "--detector", fragile, "--json")
    assert printed.code == 2
    assert "at 12.500 s of simulated time, in fragile.py line 8: Zero" in " ".join(
        printed.err.split()
    )
    with pytest.raises(apnealab.SimulationError, match=r"at 3\.000 s.*line 8"):
        apnealab.analyze(
            apnealab.Signal(np.ones(99), 10), detector=fragile, settings={"until_s": 3}
        )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Mine: pass", "must derive from apnealab.SampleDetector"),
        ("import apnealab\nclass Mine(apnealab.SampleDetector): pass", "lacks the method 'sample'"),
        (FRAGILE.replace("Fragile", "Mine").replace('",)', '")'), "tuple of names"),
        (FRAGILE.replace("Fragile", "Mime"), "Did you mean 'Mime'"),
        ("x = 1\nimport absent", "line 2: ModuleNotFoundError"),
        ("def (", "SyntaxError.*line 1"),
    ],
)
def test_a_file_that_is_no_detector_is_told_why(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(apnealab.InputError, match=message):
        run(detector=f"{tmp_path / 'mine.py'}:Mine")


def test_a_data_file_never_runs_code(tmp_path, fragile):
    text = DEVICES.find("thermocouple").read_text()
    device = tmp_path / "device.toml"
    device.write_text(text.replace('"threshold-crossing"', f"'{fragile}'\nuntil_s = 99"))
    for given in ({"device": device}, {"settings": {"detector.kind": fragile}}):
        with pytest.raises(apnealab.InputError, match="is Python code"):
            run(**given)
    assert not (tmp_path / "fragile.py.ran").exists()

    assert apnealab.load_device(device, detector=fragile).detector.until_s == 99
    folder = run(device=device, detector=fragile, duration=15).save(tmp_path / "run").parent
    with pytest.raises(apnealab.InputError, match="is Python code"):
        apnealab.repeat(folder)
    assert apnealab.repeat(folder, detector=fragile).device.detector.until_s == 99


def test_a_pyspice_circuit_serves_as_a_board():
    circuit = Circuit("gain")
    circuit.VCVS(1, "out", 0, "in", 0, 5000)
    circuit.R(1, "out", 0, 1000)
    night = run(settings={"airflow.board": circuit}, duration=10)
    expected = 5000 * night.signal("airflow.in").values
    assert night.signal("airflow.out").values == pytest.approx(expected, rel=1e-5)


def test_the_electrodes_become_parts_of_the_board_unless_the_user_sets_them():
    sensor = {"kind": "ecg", "electrode_resistance_ohm": 77e3, "mismatch": 0}
    channel = {"sensor": sensor, "board": "ecg-amplifier", "parts": {"E2.resistance_ohm": "9k"}}
    shown = {s.path: s.value for s in apnealab.Device(channels={"ecg": channel}).settings()}
    assert (shown["ecg.E1.resistance_ohm"], shown["ecg.E2.resistance_ohm"]) == (77e3, 9e3)


def test_a_stored_run_needs_no_netlist_file(tmp_path):
    netlist = tmp_path / "gain.cir"
    netlist.write_text("gain\nE1 out 0 in 0 5000\nR1 out 0 1k\nR2 in 0 1meg\n")
    night = run(settings={"airflow.board": netlist, "airflow.E1": 7000}, duration=10)
    night.save(tmp_path / "run")
    given = night.device.with_settings({"airflow.board": apnealab.load_board(netlist)})
    assert not any("\n" in str(setting.value) for setting in given.settings())
    netlist.unlink()
    again = apnealab.repeat(tmp_path / "run")
    np.testing.assert_equal(again.signal("adc.airflow").values, night.signal("adc.airflow").values)


def read_vcd(path):
    """Each wire's changes, as rows of seconds and level."""
    names, changes, now_s = {}, {}, 0.0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now_s = token.time_change * 100e-9
            elif token.kind is TokenKind.CHANGE_SCALAR:
                wire, level = token.scalar_change.id_code, int(token.scalar_change.value)
                changes.setdefault(names[wire], []).append((now_s, level))
    return {name: apnealab.Samples(*np.transpose(rows)) for name, rows in changes.items()}


def test_a_uart_decoder_reads_the_frame_in_the_vcd(cli, tmp_path):
    window = ("--timeline-start", "29.99s", "--timeline-duration", "50ms")
    printed = cli(*THERMOCOUPLE, "--duration", "30.5s", *window, "--vcd", "f.vcd", "--json")
    wires, text, free_s = read_vcd(tmp_path / "f.vcd"), b"", 0.0
    line = wires["uart_tx"]
    for fall_s in line.times_s[line.values == 0]:
        if fall_s > free_s:
            bits = line.held_at(fall_s + np.arange(1.5, 9) / 115_200)
            text, free_s = text + bytes([int(bits @ 2 ** np.arange(8))]), fall_s + 9.5 / 115_200
    shown = json.loads(printed.out)["firmware"]["uart"]["phone"]["last_readings"]
    assert (text[:5], len(text)) == (b"h%03di" % shown["pulse_rate"], 19)
    assert wires["led_red"].held_at([0.005, 0.02, 0.04]).tolist() == [0, 1, 0]


def test_the_timeline_opens_on_the_first_fault(tmp_path):
    night = run(settings=HANG | {"watchdog": "on"}, duration=110)
    pins, tasks = night.plot_timeline().axes
    plt.close("all")
    assert pins.get_xlim()[0] < 100 < 102 < pins.get_xlim()[1]
    assert {"hang:mcu", "boot:mcu"} <= {label.get_text() for label in tasks.get_yticklabels()}
    boot = read_vcd(night.save_vcd(tmp_path / "f.vcd", start_s=101, duration_s=2))["boot.mcu"]
    assert boot.times_s == pytest.approx([0, 0.5, 1])
    timeline = night.timeline(start_s=101, duration_s=2)
    assert repr(timeline).startswith("<Timeline from 101 to 103 s: ")
    assert timeline.lost_s.keys() == timeline.tasks.keys() - {"hang:mcu", "boot:mcu"}
    assert len(timeline.lost_s["sample:airflow"]) == pytest.approx(0.5 * 100, abs=1)
    with pytest.raises(apnealab.InputError, match="cannot start at 500 s"):
        night.plot_timeline(start_s=500)
