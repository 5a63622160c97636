"""Run the main commands as a user would, and check a result of each. It needs no test tools."""

import io
import json
import math
import signal
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from apnealab.cli import app, main


def output(command: str) -> str:
    """Run a command in this process, which saves importing the libraries each time."""
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(command.split())
        except SystemExit as stop:
            if stop.code:
                sys.exit(f"apnealab {command} exited with {stop.code}")
    return printed.getvalue()


def result(command: str) -> Any:
    print(f"apnealab {command}", flush=True)
    return json.loads(output(f"{command} --json"))


def check_help() -> None:
    for command in app.registered_commands:
        assert f"apnealab {command.name}" in output(f"{command.name} --help")
    print(f"--help of {len(app.registered_commands)} commands", flush=True)


def check_nights() -> None:
    night = result("run breath-hold-test --out night")
    assert night["score"]["true_positives"] > 0
    assert "</html>" in Path("night/report.html").read_text(encoding="utf-8")
    assert "adc.airflow" in [one["name"] for one in result("inspect night/signals.edf")["channels"]]
    analysis = result("analyze night/signals.edf:adc.airflow --detector aasm")
    assert analysis["events"]
    sweep = result(
        "sweep breath-hold-test --device thermocouple --vary airflow.C1=1u,2.2u --seeds 1 "
        "--workers 1 --out sweep"
    )
    assert (len(sweep["variants"]), sweep["failed_runs"]) == (2, 0)


def check_circuits() -> None:
    assert math.isclose(result("bode oximeter-filter --at 0.01")["gain"][0], 11, rel_tol=1e-3)
    assert result("design lowpass --order 2 --cutoff 10 --out design")["parts"]


def check_bench() -> None:
    print("apnealab bench", flush=True)
    command = [sys.executable, "-m", "apnealab", "bench", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bench:
        try:
            port = int(bench.stdout.readline().strip("/\n").rpartition(":")[2])
            connection = HTTPConnection("127.0.0.1", port, timeout=120)

            def fetch(path: str, message: object = None) -> bytes:
                method, body = ("POST", json.dumps(message)) if message else ("GET", None)
                connection.request(method, path, body, {"Content-Type": "application/json"})
                response = connection.getresponse()
                assert response.status == 200, f"{path} gave {response.status}"
                return response.read()

            assert fetch("/")
            assert fetch("/plotly.js")
            assert fetch("/api/night", json.loads(fetch("/api/offer"))["opening"]["panel"])
            connection.close()
            bench.terminate()
            assert bench.wait(60) == 128 + signal.SIGTERM
        finally:
            bench.kill()


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        check_help()
        check_nights()
        check_circuits()
        check_bench()
    print("The main commands work.")
