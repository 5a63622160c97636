"""Scheduling against the textbook. The clock is 1 MHz, so a cycle is a microsecond."""

import math

import numpy as np
import pytest

from apnealab.firmware_model.faults import TimedFault

IDEAL = {"bits": 24, "offset_lsb": 0, "gain_error_lsb": 0, "inl_lsb": 0, "noise_lsb": 0}


@pytest.fixture
def run_tasks(run_firmware, small_windows):
    def run(tasks, duration_s=1, faults=(), tables=None, **mcu):
        mcu = {"clock_hz": 1e6, "scheduler": "preemptive", "interrupt_cycles": 10} | mcu
        spec = {"mcu": mcu, "tasks": tasks} | (tables or {})
        return run_firmware(spec, duration_s, faults=faults).result

    return run


def task(cycles, priority=0, *, at_ms=0, every_ms=100, **more):
    times = {"period_s": every_ms / 1000, "offset_s": at_ms / 1000}
    return {"cycles": cycles, "priority": priority, **times, **more}


def worst_us(result):
    return {name: round(1e6 * fared.worst_response_s) for name, fared in result.tasks.items()}


def response_time(cost, period, higher):
    """The fixed point of R = C + Σ ceil(R / T_j) C_j; None if it lies past the deadline."""
    response = cost
    while response <= period:
        demand = cost + sum(math.ceil(response / other) * work for work, other in higher)
        if demand == response:
            return response
        response = demand
    return None


@pytest.mark.parametrize("seed", range(30))
def test_worst_responses_equal_response_time_analysis(run_tasks, seed):
    draw = np.random.default_rng(seed)
    periods = np.sort(draw.integers(5, 120, size=draw.integers(2, 8))) * 1000
    costs = np.ceil(draw.dirichlet(np.ones(len(periods))) * draw.uniform(0.5, 1) * periods)
    pairs = list(zip(costs.astype(int).tolist(), periods.tolist(), strict=True))
    tasks = {f"t{k}": task(c, -k, every_ms=p / 1000) for k, (c, p) in enumerate(pairs)}
    result = run_tasks(tasks, 2)
    for k, (cost, period) in enumerate(pairs):
        expected = response_time(cost, period, pairs[:k])
        if expected is None:
            assert result.tasks[f"t{k}"].misses > 0
            break
        assert (worst_us(result)[f"t{k}"], result.tasks[f"t{k}"].misses) == (expected, 0)


def test_an_overloaded_set_misses_deadlines_from_the_lowest_priority(run_tasks):
    result = run_tasks({"high": task(6000, 1, every_ms=10), "low": task(10_000, every_ms=20)})
    assert (result.tasks["high"].misses, result.load) == (0, 1)
    assert result.tasks["low"].runs == pytest.approx(0.4 * 1e6 / 10_000, abs=1)
    assert result.tasks["low"].first_miss_s == pytest.approx(0.02)


@pytest.mark.parametrize(("inheritance", "high_us"), [(False, 4000 + 50_000 + 1000), (True, 5000)])
def test_priority_inversion_appears_and_inheritance_cures_it(run_tasks, inheritance, high_us):
    tasks = {
        "low": task(5000, 0, mutex="bus"),
        "high": task(1000, 2, at_ms=1, mutex="bus", deadline_s="10ms"),
        "middle": task(50_000, 1, at_ms=2),
    }
    result = run_tasks(tasks, priority_inheritance=inheritance)
    assert worst_us(result)["high"] == high_us
    assert result.missed_deadlines == (0 if inheritance else 10)


@pytest.mark.parametrize(
    ("scheduler", "urgent_us"),
    [("superloop", 4000 + 3000 + 100), ("cooperative", 4100), ("preemptive", 100)],
)
def test_each_policy_makes_an_urgent_task_wait_its_own_time(run_tasks, scheduler, urgent_us):
    tasks = {"urgent": task(100, 9, at_ms=1), "first": task(5000), "second": task(3000)}
    assert worst_us(run_tasks(tasks, scheduler=scheduler))["urgent"] == urgent_us


def test_a_task_waits_for_the_tick(run_firmware):
    stream = {"channel": "ppg", "rate_hz": 400, "interrupt": False}
    spec = {"mcu": {"tick_s": "1ms"}, "streams": {"polled": stream}}
    times_s = run_firmware(spec, 1, block_s=0.0137).codes["polled"].times_s
    np.testing.assert_allclose(times_s, np.ceil(np.arange(400) * 2.5) / 1000 + 12e-6)


@pytest.mark.parametrize(("nested", "fast_us"), [(False, 2010 + 110), (True, 110)])
def test_an_interrupt_pre_empts_another_only_if_they_nest(run_tasks, nested, fast_us):
    tasks = {"slow": task(3000, interrupt=True), "fast": task(100, 1, at_ms=1, interrupt=True)}
    assert worst_us(run_tasks(tasks, nested_interrupts=nested))["fast"] == fast_us


@pytest.mark.parametrize(("at_ms", "tick_us"), [(2, 110), (4, 1110)])
def test_only_the_masked_section_delays_an_interrupt(run_tasks, at_ms, tick_us):
    tasks = {
        "careful": task(5000, masks_interrupts=True, critical_cycles=2000),
        "tick": task(100, at_ms=at_ms, interrupt=True),
    }
    assert worst_us(run_tasks(tasks))["tick"] == tick_us


@pytest.mark.parametrize(("length", "lost", "high_water"), [(2, 30, 2), (8, 0, 5)])
def test_a_queue_holds_what_it_has_room_for(run_tasks, length, lost, high_water):
    tasks = {
        "producer": task(10, 2, every_ms=10, releases="consumer"),
        "hog": task(45_000, 1),
        "consumer": {"cycles": 100, "deadline_s": 1, "queue_length": length},
    }
    consumer = run_tasks(tasks).tasks["consumer"]
    assert (consumer.lost, consumer.high_water, consumer.runs) == (lost, high_water, 100 - lost)


def test_jitter_stretches_runs_evenly(run_tasks):
    result = run_tasks({"uneven": task(1000, every_ms=5, jitter_cycles=200)}, 10)
    assert (worst_us(result)["uneven"], result.tasks["uneven"].jitter_s) == (1200, 200e-6)
    assert result.load == pytest.approx(1100 / 5000, rel=0.005)


@pytest.mark.parametrize("most_cycles", [400, 4000])
def test_jitter_adds_the_noise_of_the_closed_form_to_a_sine(run_firmware, most_cycles):
    def sine(times_s):
        return 2.5 + 2 * np.sin(2 * np.pi * 3 * times_s)

    mcu = {"interrupt_jitter_cycles": most_cycles}
    spec = {"mcu": mcu, "adc": IDEAL, "streams": {"s": {"channel": "ppg", "rate_hz": 500}}}
    codes = run_firmware(spec, 10, volts=sine).codes["s"]
    volts = codes.values * 5 / 2**24
    np.testing.assert_allclose(volts, sine(codes.times_s), atol=1e-4)
    believed_s = np.arange(len(codes)) / 500 + 17e-6 + most_cycles / 2 / 16e6
    jitter_s = most_cycles / 16e6 / math.sqrt(12)
    expected_v = 2 / math.sqrt(2) * 2 * np.pi * 3 * jitter_s
    assert np.std(volts - sine(believed_s)) == pytest.approx(expected_v, rel=0.03)


def test_a_fast_crystal_samples_early(run_firmware):
    spec = {"mcu": {"drift_ppm": 1000}, "streams": {"s": {"channel": "ppg", "rate_hz": 100}}}
    times_s = run_firmware(spec, 30, block_s=7).codes["s"].times_s
    assert len(times_s) == 3003
    np.testing.assert_allclose(np.diff(times_s), 0.01 / 1.001)


def test_a_hang_stops_tasks_and_not_interrupts(run_tasks):
    tasks = {"work": task(100), "tick": task(100, interrupt=True)}
    result = run_tasks(tasks, 10, [TimedFault("hang", 2.05, 5.05)])
    assert (result.tasks["tick"].runs, result.tasks["work"].lost, result.resets_s) == (100, 29, ())


def test_the_watchdog_ends_a_hang_a_timeout_after_its_last_kick(run_tasks):
    tables = {"watchdog": {"timeout_s": 2}}
    result = run_tasks({"work": task(100)}, 10, [TimedFault("hang", 3.25)], tables, boot_s=0.25)
    assert result.resets_s == (5,)
    # Nothing runs from 3.25 s to 5.25 s.
    assert result.tasks["work"].runs == 100 - 20


def test_the_watchdog_bites_a_task_that_never_yields(run_tasks):
    result = run_tasks({"hog": task(10**9, every_ms=5000)}, 9, tables={"watchdog": {}})
    assert result.resets_s == (1.5, 6.5)
