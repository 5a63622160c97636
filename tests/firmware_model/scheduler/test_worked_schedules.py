"""Short schedules worked out by hand from the documented rules. All times are in cycles."""

from fractions import Fraction

import pytest

from apnealab.firmware_model.scheduler.processor import HUNG, IDLE, Processor
from apnealab.firmware_model.scheduler.routines import BOOT, ExternalEvent, Program, Routine, Step
from apnealab.firmware_model.scheduler.schedule import Schedule
from apnealab.firmware_model.scheduler.timers import EventQueue, Timer
from apnealab.firmware_model.scheduler.window_cache import WindowCache

ONCE = 10**6
BOOTING = Routine(BOOT, (Step(5),), 5)


def task(name, *steps, at=0, every=ONCE, deadline=ONCE, **options):
    steps = tuple(step if isinstance(step, Step) else Step(step) for step in steps)
    return Routine(name, steps, deadline, Timer(Fraction(every), at), **options)


@pytest.fixture(params=[True, False], ids=["every-event", "cached"])
def run(request, small_windows):
    """Return the cycles at which each routine finished, and the statistics in cycles."""

    def run(routines, end, events=(), **rules):
        program = Program(tuple(routines), **rules)
        schedule = Schedule(program, iter(events), every_event=request.param)
        finished = {name: jobs.finished.tolist() for name, jobs in schedule.advance(end).items()}
        return finished, schedule.statistics(1)

    return run


def test_a_superloop_goes_on_down_the_list_and_then_starts_over(run):
    # All fall due again while "c" runs. After it come "d" and "e", then "a", "b" and "c".
    routines = [task(name, 10, at=5) for name in "abde"]
    routines.insert(2, task("c", 10, every=8))
    finished, _ = run(routines, 61, policy="superloop")
    assert finished == {"c": [10, 60], "d": [20], "e": [30], "a": [40], "b": [50]}


def test_a_superloop_passes_over_a_task_that_is_not_due(run):
    routines = [task("a", 10, at=5), task("b", 10), task("c", 10, at=500), task("d", 10, at=5)]
    finished, _ = run(routines, 40, policy="superloop")
    assert finished == {"b": [10], "c": [], "d": [20], "a": [30]}


def test_an_idle_superloop_starts_from_the_top(run):
    routines = [task("a", 10, every=50), task("b", 10, at=50)]
    assert run(routines, 80, policy="superloop")[0] == {"a": [10, 60], "b": [70]}


def test_an_interrupt_does_not_move_the_superloop_on(run):
    routines = [task("a", 10), task("b", 10), task("isr", 1, at=10, is_interrupt=True)]
    finished, _ = run([*routines, task("c", 10)], 40, policy="superloop")
    assert finished == {"a": [10], "isr": [11], "b": [21], "c": [31]}


def test_a_task_that_would_start_on_a_tick_waits_for_it(run):
    routines = [task("a", 1000), task("b", 1000), task("urgent", 10, at=1000, priority=1)]
    assert run(routines, 3000)[0] == {"a": [1000], "urgent": [1010], "b": [2010]}


def test_a_routine_without_a_priority_has_priority_zero(run):
    routines = [task("before", 1, priority=0), task("plain", 1), task("after", 1, priority=0)]
    assert run(routines, 10)[0] == {"before": [1], "plain": [2], "after": [3]}


@pytest.mark.parametrize(
    "event", [ExternalEvent.HANG_OVER, ExternalEvent.RESET], ids=["end-of-hang", "reset"]
)
def test_the_card_stalls_on_whatever_else_happens(run, event):
    write = task("write", 3, Step(1, awaits_card=True), at=30)
    events = [(10, ExternalEvent.STALL), (20, event), (90, ExternalEvent.STALL_OVER)]
    assert run([write, BOOTING], 100, events)[0]["write"] == [91]


def test_a_reset_aborts_the_running_job_and_booting_loses_a_release(run):
    # The job of cycle 20 is aborted at 26, and the processor boots until 31.
    finished, statistics = run([task("a", 8, every=10), BOOTING], 50, [(26, ExternalEvent.RESET)])
    a = statistics["a"]
    assert finished == {"a": [8, 18, 48], BOOT: [31]}
    assert (a.runs, a.lost, a.first_miss_s, a.jitter_s) == (3, 1, 30, 0)


@pytest.mark.parametrize(("end", "misses", "first_miss"), [(14, 0, None), (15, 1, 14)])
def test_an_unfinished_job_misses_once_its_deadline_has_passed(run, end, misses, first_miss):
    stuck = run([task("stuck", 100, at=7, deadline=7)], end)[1]["stuck"]
    assert (stuck.misses, stuck.first_miss_s) == (misses, first_miss)
    assert (stuck.worst_response_s, stuck.jitter_s) == (end - 7, 0)


def test_jobs_that_never_overlap_use_one_place_of_the_queue(run):
    assert run([task("a", 10, every=10, capacity=4)], 100)[1]["a"].high_water == 1


@pytest.mark.parametrize(("number", "output"), [(1, 6457827717110365317), (3, 9817491932198370423)])
def test_jitter_is_drawn_by_splitmix64(run, number, output):
    """A seed gives the same night in every release only while this hash stays the same.

    `output` is the generator's `number`-th from the seed 1234567. Each cycle is 256 draws later.
    """
    key = (1234567 - 7 * 256 * 0x9E3779B97F4A7C15) % 2**64
    idle = [Routine(f"idle{k}", (Step(1),), 1) for k in range(number)]
    routines = [*idle, task("a", 10, at=107, jitter=99_999)]
    finished, _ = run(routines, 101_000, jitter_repeat=100, jitter_key=key)
    assert finished["a"] == [107 + 10 + output % 100_000]


def test_a_trace_from_late_in_the_night_shows_who_ran_in_which_step(small_windows):
    routines = task("a", 30, 20, every=100), task("isr", 5, at=10, every=100, is_interrupt=True)
    processor = Processor(Program(routines))
    hang = EventQueue(iter([(50_070, ExternalEvent.HANG)]))
    simulation = WindowCache(processor, hang).uncached_from(50_000)
    processor.slices = []
    list(simulation.advance(50_100))
    assert processor.slices[0][2] > 40_000
    assert processor.slices[-6:] == [
        (0, 0, 50_000, 50_010),
        (1, 0, 50_010, 50_015),
        (0, 0, 50_015, 50_035),
        (0, 1, 50_035, 50_055),
        (IDLE, 0, 50_055, 50_070),
        (HUNG, 0, 50_070, 50_100),
    ]


@pytest.mark.parametrize(
    ("grain", "ticks"), [(1, [8, 13, 18, 23]), (2, [8, 14, 18, 24]), (4, [8, 16, 20, 24])]
)
def test_a_timer_is_put_off_until_the_next_tick_of_the_scheduler(grain, ticks):
    assert (Timer(Fraction(5), 3, grain).ticks(6, 26) + 6).tolist() == ticks
