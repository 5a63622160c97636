import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.firmware_model.scheduler import gap_cache, window_cache
from apnealab.firmware_model.scheduler.processor import Processor
from apnealab.firmware_model.scheduler.routines import (
    BOOT,
    KICK,
    ExternalEvent,
    Program,
    Routine,
    Step,
)
from apnealab.firmware_model.scheduler.schedule import Schedule
from apnealab.firmware_model.scheduler.timers import Timer, first_cycle
from apnealab.sim.errors import ApnealabWarning


def random_program(seed, periods):
    """From nearly idle to overloaded. Small numbers make many events fall on one cycle."""
    draw = np.random.default_rng(seed)
    count, load = int(draw.integers(1, 5)), draw.uniform(0.2, 1.6)
    routines = []
    for index in range(count):
        period = Fraction(periods[draw.integers(len(periods))])
        timer = Timer(period, int(draw.integers(period // 1)))
        step = Step(1 + int(draw.uniform(0, 2) * load * period / count))
        task = {"deadline": math.ceil(period), "priority": int(draw.integers(3))}
        if draw.random() < 0.5:
            routines.append(Routine(f"task{index}", (step,), timer=timer, **task))
        else:
            steps = (Step(int(draw.integers(1, 3)), releases=f"task{index}"), Step(1))
            routines += [
                Routine(f"isr{index}", steps, 4, timer, is_interrupt=True),
                Routine(f"task{index}", (step,), capacity=int(draw.integers(1, 5)), **task),
            ]
    return routines


def history(routines, ends, *, every_event, external_events=(), **rules):
    schedule = Schedule(
        Program(tuple(routines), **rules), iter(external_events), every_event=every_event
    )
    released, finished = ({routine.name: [] for routine in routines} for _ in range(2))
    for end in ends:
        for name, runs in schedule.advance(end).items():
            released[name] += runs.released.tolist()
            finished[name] += runs.finished.tolist()
    return released, finished, schedule.load, schedule.statistics(1)


def cycle_by_cycle(routines, length):
    """The documented rules, with no events, no SimPy and no memory."""
    released, finished = ({routine.name: [] for routine in routines} for _ in range(2))
    named = {routine.name: routine for routine in routines}
    waiting, lost = dict.fromkeys(named, 0), dict.fromkeys(named, 0)
    ticks = {
        r.name: {r.timer.offset + math.floor(k * r.timer.period) for k in range(length // 4)}
        for r in routines
        if r.timer
    }
    started, busy = {}, 0

    def release(name, now):
        if waiting[name] == named[name].capacity:
            lost[name] += 1
        else:
            waiting[name] += 1
            released[name].append(now)

    for now in range(length):
        for name in ticks:
            if now in ticks[name]:
                release(name, now)
        for level in (True, False):
            ready = [r for r in routines if r.is_interrupt is level and waiting[r.name]]
            if level not in started and ready:
                chosen = max(ready, key=lambda r: r.priority)
                waiting[chosen.name] -= 1
                script = [x for s in chosen.steps for x in [None] * (s.cycles - 1) + [s.releases]]
                started[level] = chosen.name, script
            if level in started:
                name, script = started[level]
                busy += 1
                if (target := script.pop(0)) and now + 1 < length:
                    release(target, now + 1)
                if not script and now + 1 < length:
                    finished[started.pop(level)[0]].append(now + 1)
                break
    return released, finished, busy / length, lost


@pytest.mark.parametrize("seed", range(40))
def test_simpy_agrees_with_stepping_every_cycle(seed):
    routines = random_program(seed, [8, 12, 20, "25/2", 37])
    *timing, statistics = history(routines, [1, 333, 1500], every_event=True)
    *expected, lost = cycle_by_cycle(routines, 1500)
    assert timing == expected
    assert {name: task.lost for name, task in statistics.items()} == lost


@pytest.mark.parametrize("periods", [[10, 20, 40, "40/3"], [1009, 2503, "30011/7"]], ids=str)
@pytest.mark.parametrize("seed", range(25))
def test_reuse_equals_every_event(seed, periods, small_windows):
    routines, length = random_program(seed, periods), 200 * periods[1]
    ends = [*sorted(np.random.default_rng(seed).integers(length, size=9).tolist()), length]
    assert history(routines, ends, every_event=False) == history(
        routines, [length], every_event=True
    )


@pytest.mark.parametrize("periods", [[10, 20, 40, "40/3", 700], [109, 253, "3011/7"]], ids=str)
@pytest.mark.parametrize("seed", range(24))
def test_reuse_equals_every_event_whatever_goes_wrong(seed, periods, small_windows):
    draw, length = np.random.default_rng(seed), 200 * periods[1]

    def troubled(routine):
        *first, last = routine.steps
        mutex = None if routine.is_interrupt or draw.random() < 0.5 else "bus"
        last = replace(last, mutex=mutex, masks_interrupts=draw.random() < 0.2)
        waits = [Step(1, awaits_card=True)] * (draw.random() < 0.3)
        jitter, priority = int(draw.integers(4)) * (seed % 2), int(draw.integers(3))
        return replace(routine, steps=(*first, last, *waits), jitter=jitter, priority=priority)

    routines = [*map(troubled, random_program(seed, periods)), Routine(BOOT, (Step(25),), 25)]
    routines.append(Routine(KICK, (Step(1),), 320, Timer(Fraction(80), grain=3), priority=-1))
    kinds = [
        ExternalEvent.HANG,
        ExternalEvent.HANG_OVER,
        ExternalEvent.STALL,
        ExternalEvent.STALL_OVER,
        ExternalEvent.RESET,
    ]
    given = {
        "external_events": sorted(
            (int(draw.integers(length)), int(draw.choice(kinds))) for _ in range(12)
        ),
        "policy": ("superloop", "cooperative", "preemptive")[seed % 3],
        "nested_interrupts": draw.random() < 0.5,
        "priority_inheritance": draw.random() < 0.5,
        "jitter_repeat": 400,
    }
    ends = [*sorted(draw.integers(length, size=9).tolist()), length]
    reused = history(routines, ends, every_event=False, **given)
    assert reused == history(routines, [length], every_event=True, **given)


def test_a_schedule_that_never_repeats_warns_and_stays_exact(small_windows, monkeypatch):
    monkeypatch.setattr(gap_cache, "_MAX_CACHED_WORDS", 5000)
    monkeypatch.setattr(window_cache, "_WARNING_TICKS", 100)
    routines = [Routine(f"t{p}", (Step(p - 300),), p, Timer(Fraction(p))) for p in (1009, 2503)]
    with pytest.warns(ApnealabWarning, match="does not repeat"):
        reused = history(routines, [400_000], every_event=False)
    assert reused == history(routines, [400_000], every_event=True)


@pytest.mark.parametrize("cycles", [300, 1001, 10**9], ids=["quiet", "overloaded", "stuck"])
def test_a_longer_night_asks_no_more_of_simpy(cycles, monkeypatch):
    monkeypatch.setattr(window_cache, "_TICKS_IN_A_WINDOW", 500)
    asked, run = [], Processor.run
    monkeypatch.setattr(
        Processor,
        "run",
        lambda self, part, origin: asked.extend(part) or run(self, part, origin=origin),
    )
    timer = Timer(Fraction(1000))
    first = Routine("first", (Step(min(cycles, 1001)),), 1000, timer, priority=1)
    program = Program((first, Routine("last", (Step(cycles),), 1000, timer)))
    schedule = Schedule(program, iter(()), every_event=False)
    schedule.advance(2_000_000)
    early = len(asked)
    schedule.advance(100_000_000)
    assert len(asked) == early


def test_another_night_of_a_program_reuses_its_windows_and_keeps_its_own_upsets(
    small_windows, monkeypatch
):
    routines = [*random_program(3, [10, 20, 40]), Routine(BOOT, (Step(25),), 25)]
    quiet = history(routines, [5000], every_event=False)
    reset = [(2345, int(ExternalEvent.RESET))]
    upset = history(routines, [5000], every_event=False, external_events=reset)
    assert quiet != upset == history(routines, [5000], every_event=True, external_events=reset)
    monkeypatch.delattr(Processor, "run")
    assert history(routines, [777, 5000], every_event=False) == quiet


def test_a_task_waits_for_one_that_has_started(run_firmware):
    tasks = {
        "slow": {"period_s": 1, "cycles": 300_000},
        "urgent": {"period_s": 0.25, "offset_s": 0.01, "cycles": 1000, "priority": 5},
    }
    result = run_firmware({"mcu": {"clock_hz": "1MHz"}, "tasks": tasks}, 10).result
    urgent = result.tasks["urgent"]
    assert urgent.worst_response_s == pytest.approx(0.3 - 0.01 + 0.001)
    # In each second the release at 0.01 s is late and the one at 0.26 s is lost.
    assert (urgent.runs, urgent.lost, urgent.misses, result.missed_deadlines) == (30, 10, 20, 20)
    assert result.load == pytest.approx(0.3 + 3 * 0.001)


def test_a_task_that_never_finishes_still_counts(run_firmware):
    result = run_firmware({"tasks": {"stuck": {"period_s": 1, "cycles": 10**12}}}, 10).result
    stuck = result.tasks["stuck"]
    assert (result.load, stuck.runs, stuck.misses, stuck.worst_response_s) == (1, 0, 10, 10)


def test_a_program_with_nothing_to_do_idles(run_firmware):
    assert run_firmware({}, 300).result.load == 0


@given(st.fractions(1, 10**7, max_denominator=10**9), st.integers(0, 10**14), st.data())
def test_ticks_follow_their_formula_late_in_the_night(period, start, data):
    offset = data.draw(st.integers(0, math.ceil(period) - 1))
    end, near = start + math.ceil(20 * period), int(start / period)
    expected = (offset + math.floor(k * period) for k in range(near - 3, near + 25))
    found = Timer(period, offset).ticks(start, end) + start
    assert found.tolist() == [tick for tick in expected if start <= tick < end]


@given(st.floats(0, 1e6), st.sampled_from([32_768, 16_000_000, 10**9]))
def test_a_block_ends_between_two_cycles(time_s, clock_hz):
    cycle = first_cycle(time_s, clock_hz)
    assert (cycle - 1) / clock_hz < time_s <= cycle / clock_hz
