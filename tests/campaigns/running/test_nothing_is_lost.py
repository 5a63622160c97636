"""Real processes, stopped in real ways. The table must be the one of an undisturbed run."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import apnealab
from apnealab.firmware_model.detectors.airflow.threshold_crossing import ThresholdCrossing

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits of Linux"),
    pytest.mark.usefixtures("no_pictures"),
]

RUNS = 8
TIMEOUT_S = 300

_calm_table = []  # the same for every test, so it is made once


@pytest.fixture
def command(device, moody):
    varied = ("--vary", "airflow.C1=1u,100u", "--seeds", "4", "--json")
    return ["sweep", "breath-hold-test", "--device", str(device), "--detector", moody, *varied]


@pytest.fixture
def expected(cli, command):
    if not _calm_table:
        assert cli(*command, "--workers", 1, "--out", "calm").code == 0
        Path("finished").unlink()
        _calm_table.append(Path("calm/results.csv").read_bytes())
    return _calm_table[0]


@pytest.fixture
def start():
    """Starts Python with these arguments, in a process group that is ended with the test."""

    def end(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)

    def start(*arguments):
        with Path(f"stderr-{len(started)}").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments],
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        started.append(stack.enter_context(process))
        stack.callback(end, process)
        return process

    started = []
    with ExitStack() as stack:
        yield start


def until(condition):
    deadline_s = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return result


def held_workers():
    return [int(path.name.removeprefix("held-")) for path in Path().glob("held-*")]


def stored_runs():
    journal = Path("out/runs.jsonl")
    return journal.read_text().count("\n") if journal.exists() else 0


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def resumed(cli, command):
    """The table, and how many runs it took to finish it."""
    for name in ("hold", "finished"):
        Path(name).unlink(missing_ok=True)
    assert cli(*command, "--workers", 1, "--out", "out").code == 0
    return Path("out/results.csv").read_bytes(), len(Path("finished").read_text().split())


@pytest.mark.parametrize(("stop", "cores"), [("Ctrl-C", "2"), ("kill -9", "1")])
def test_a_stopped_campaign_leaves_no_worker_and_resumes(
    stop, cores, start, cli, command, expected, monkeypatch
):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", cores)
    Path("hold").touch()
    process = start("-m", "apnealab", *command, "--out", "out")
    until(lambda: held_workers() and stored_runs())
    workers = [child.pid for child in psutil.Process(process.pid).children()]
    if stop == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(TIMEOUT_S) == 130
        assert "the same command resumes" in Path("stderr-0").read_text()
    else:
        process.kill()
    until(lambda: not any(map(is_running, workers)))
    with pytest.raises(apnealab.InputError, match="unfinished"):
        apnealab.open_campaign("out")
    kept = stored_runs()
    assert resumed(cli, command) == (expected, RUNS - kept)


def test_of_two_campaigns_started_together_in_one_folder_one_is_refused(start, command, expected):
    Path("hold").touch()
    pair = [start("-m", "apnealab", *command, "--workers", "1", "--out", "out") for _ in range(2)]
    (refused,) = until(lambda: [process for process in pair if process.poll() is not None])
    message = Path(f"stderr-{pair.index(refused)}").read_text()
    assert (refused.returncode, message.count("\n")) == (2, 1)
    assert "Another campaign is running in out" in message
    Path("hold").unlink()
    assert sorted(process.wait(TIMEOUT_S) for process in pair) == [0, 2]
    assert (Path("out/results.csv").read_bytes(), stored_runs()) == (expected, RUNS)


def test_the_folder_stays_locked_until_the_results_are_written(device, tmp_path, monkeypatch):
    options = {"device": device, "duration": 30, "seeds": 1, "workers": 1, "out": tmp_path / "out"}

    def page(campaign):
        with pytest.raises(apnealab.InputError, match="Another campaign is running"):
            apnealab.sweep("central", **options)
        return "refused"

    monkeypatch.setattr("apnealab.campaigns.report.page.campaign_page", page)
    apnealab.sweep("breath-hold-test", **options)
    assert (tmp_path / "out/report.html").read_text() == "refused"


def test_a_campaign_killed_before_it_wrote_its_plan_leaves_a_folder_that_is_free(cli, command):
    Path("out").mkdir()
    Path("out/.campaign.lock").touch()
    assert cli(*command, "--seeds", 1, "--duration", 30, "--workers", 1, "--out", "out").code == 0


class Fragile(ThresholdCrossing):
    """No worker can import this class, so it has to be sent."""

    class Options(ThresholdCrossing.Options):
        crashes: bool = False

    def finish(self):
        print("a detector's chatter", flush=True)
        if self.options.crashes:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().finish()


def test_a_killed_worker_is_replaced_and_a_run_that_kills_each_is_a_failed_row(
    device, monkeypatch, capfd
):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # so both runs are in the job that dies first
    options = {"device": device, "seeds": 1}
    vary = {"detector.crashes": [False, True]}
    spared, fatal = apnealab.sweep("breath-hold-test", detector=Fragile, vary=vary, **options).runs
    (calm,) = apnealab.sweep("breath-hold-test", workers=1, **options).runs
    assert calm.items() <= spared.items()
    assert "worker died" in fatal["error"]
    printed = capfd.readouterr()
    assert (printed.out, "chatter" in printed.err) == ("", True)


def test_a_write_that_the_system_cuts_short_loses_nothing(start, cli, command, expected):
    """A limit on file size does what a full disk does: part of a write lands, and then it fails."""
    Path("hold").touch()
    process = start("-m", "apnealab", *command, "--workers", "1", "--out", "out")
    until(held_workers)
    room = Path("out/runs.jsonl").stat().st_size + 100
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (room, room))
    Path("hold").unlink()
    assert process.wait(TIMEOUT_S) == 2
    assert os.strerror(errno.EFBIG) in Path("stderr-0").read_text()
    assert Path("out/runs.jsonl").stat().st_size == room
    assert resumed(cli, command) == (expected, RUNS - 4)


def test_dask_gives_the_same_table_though_a_worker_dies(start, command, expected):
    pytest.importorskip("distributed")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", "scheduler.json")
    start("-m", "dask", "scheduler", "--port", "0", *local)
    workers = [
        start("-m", "dask", "worker", "--nthreads", "1", "--no-nanny", *local) for _ in range(2)
    ]
    until(lambda: Path("stderr-0").read_text().count("Register worker") == 2)
    address = json.loads(Path("scheduler.json").read_text())["address"]
    Path("hold").touch()
    process = start("-m", "apnealab", *command, "--scheduler", address, "--out", "out")
    pids = {worker.pid for worker in workers}
    until(lambda: set(held_workers()) == pids or process.poll() is not None)
    workers[0].kill()
    Path("hold").unlink()
    assert process.wait(TIMEOUT_S) == 0, Path("stderr-3").read_text()
    assert Path("out/results.csv").read_bytes() == expected
    assert set(map(int, Path("finished").read_text().split())) == pids


def test_a_scheduler_that_is_not_there_gets_a_message(cli, command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("apnealab.campaigns.running.pools._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        printed = cli(*command, "--scheduler", address, "--out", "out")
    assert (printed.code, "No Dask scheduler answers" in printed.err) == (2, True)
