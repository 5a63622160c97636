"""However a command is stopped, it leaves no scratch files for good."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from apnealab.outputs import output_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PROGRAM = """
import signal, sys
from pathlib import Path
from apnealab.cli import app, main
from apnealab.outputs import output_file

@app.command()
def write(out: Path):
    with output_file(out) as scratch:
        scratch.write_text("whole")
        print("writing", flush=True)
        sys.stdin.readline()

signal.signal(signal.SIGHUP, getattr(signal, sys.argv.pop()))
main()
"""


@contextmanager
def writing(path, hangup="SIG_DFL"):
    """Yield a command that is in the middle of writing `path`, until it is sent a line."""
    command = [sys.executable, "-c", PROGRAM, "write", path, hangup]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"writing\n"
            yield process
        finally:
            process.kill()


def write(path):
    with output_file(path) as scratch:
        scratch.write_text("other")


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_signal_leaves_nothing_behind(tmp_path, name, code):
    with writing(tmp_path / "a.txt") as process:
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == code
    assert not list(tmp_path.iterdir())


def test_under_nohup_a_hangup_and_another_writer_change_nothing(tmp_path):
    with writing(tmp_path / "a.txt", hangup="SIG_IGN") as process:
        process.send_signal(signal.SIGHUP)
        write(tmp_path / "b.txt")
        process.communicate(b"\n", timeout=60)
    assert (process.returncode, (tmp_path / "a.txt").read_text()) == (0, "whole")


def test_a_later_write_removes_what_a_killed_one_left_and_nothing_else(tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    for folder in (out, elsewhere):
        with writing(folder / "a.txt"):
            pass
    assert len(list(out.glob(".writing-*"))) == 1
    (out / ".writing-mine").mkdir()
    (out / ".writing-link").symlink_to(next(elsewhere.iterdir()))
    write(out / "b.txt")
    assert {path.name for path in out.glob(".writing-*")} == {".writing-mine", ".writing-link"}
    assert (out / ".writing-link" / "a.txt").read_text() == "whole"


def test_the_calling_program_keeps_its_handlers(cli):
    def own(*_):
        pass

    earlier = signal.signal(signal.SIGTERM, own), signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        assert cli("list", "devices").code == 0
        assert signal.getsignal(signal.SIGTERM) is own
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTERM, earlier[0])
        signal.signal(signal.SIGHUP, earlier[1])
