"""From turning a part on the bench to new traces, beside `apnealab.run` of the same 5 minutes.

    python benchmarks/bench_browser.py [DEVICE]... [--turns 7]

The page's clock runs from the key press until the new score is painted, which follows the traces.
That is wall time, so it needs an idle machine; the CPU time beside it does not. Needs chromium.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time

import psutil
from playwright.sync_api import Page, sync_playwright

import apnealab

TARGET_MS = 300
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
TURN = """() => new Promise(done => {
    const knobs = [...document.querySelectorAll("#knobs input")];
    const knob = knobs.find(each => /\\.C\\w+$/.test(each.id)) ?? knobs[0];
    const began = performance.now();
    new MutationObserver((_, observer) => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
    }).observe(document.getElementById("command"), { childList: true });
    knob.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowUp" }));
})"""


def cpu_ms(processes: list[psutil.Process]) -> float:
    return 1e3 * sum(sum(process.cpu_times()[:2]) for process in processes)


def run_alone_ms(device: str) -> float:
    """CPU time in this process, which leaves out the comparison with ngspice."""
    times_ms = []
    for seed in range(4):
        began_s = time.process_time()
        apnealab.run("breath-hold-test", device=device, seed=seed)
        times_ms.append(1e3 * (time.process_time() - began_s))
    return statistics.median(times_ms[1:])


def turn(page: Page, server: psutil.Process) -> tuple[float, float, float]:
    """Wall time, and the CPU time of the server and the browser, with the schematic redrawn."""
    browser = [child for child in psutil.Process().children(True) if "chrom" in child.name()]
    server_ms, browser_ms = cpu_ms([server]), cpu_ms(browser)
    wall_ms = page.evaluate(TURN)
    page.wait_for_selector("body[aria-busy=false]")
    return wall_ms, cpu_ms([server]) - server_ms, cpu_ms(browser) - browser_ms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=["chest", "thermocouple", "reference"])
    parser.add_argument("--turns", type=int, default=7)
    options = parser.parse_args()
    if not (chromium := shutil.which("chromium")):
        print("Skipped: chromium is not on PATH.")
        return
    command = [sys.executable, "-m", "apnealab", "bench", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(address)
                print(f"Medians in ms; the target is {TARGET_MS} from key to traces.")
                print("device        key to traces  server CPU  browser CPU  run alone  server/run")
                for device in options.devices:
                    page.select_option("#device", device)
                    page.wait_for_selector("body[aria-busy=false]", timeout=300_000)
                    turns = [turn(page, psutil.Process(server.pid)) for _ in range(options.turns)]
                    wall, served, drawn = map(statistics.median, zip(*turns, strict=True))
                    alone = run_alone_ms(device)
                    row = f"{wall:13.0f}{served:12.0f}{drawn:13.0f}{alone:11.0f}"
                    print(f"{device:14}{row}{served / alone:12.2f}")
                browser.close()
        finally:
            server.terminate()
    print(f"Load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
