"""Times the bench from changing a value to new traces, against `apnealab.run` alone.

    python benchmarks/bench_browser.py [DEVICE]... [--turns 9]

Both simulate the same 5 minutes. The page's clock runs from the key press until the new score is
painted, which follows the traces. A step along the series, half a second after the last, finds its
night prefetched; a typed value cannot. Both are wall times, so they need an idle machine. Needs
chromium.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time

from playwright.sync_api import Page, sync_playwright

import apnealab

TARGET_MS = 300
PAUSE_MS = 500
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
CHANGE_VALUE_JS = """isTyped => new Promise(done => {
    const knobs = [...document.querySelectorAll("#knobs input")];
    const knob = knobs.find(each => /\\.C\\w+$/.test(each.id)) ?? knobs[0];
    const began = performance.now();
    new MutationObserver((_, observer) => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
    }).observe(document.getElementById("command"), { childList: true });
    if (isTyped) knob.value = (0.97 * knob.getAttribute("aria-valuenow")).toExponential(4);
    const key = new KeyboardEvent("keydown", { key: "ArrowUp" });
    knob.dispatchEvent(isTyped ? new Event("change") : key);
})"""


def run_alone_ms(device: str) -> float:
    """Return the median time of a run without the bench, ignoring the first."""
    times_ms = []
    for seed in range(6):
        began_s = time.perf_counter()
        apnealab.run("breath-hold-test", device=device, seed=seed, cross_check=False)
        times_ms.append(1e3 * (time.perf_counter() - began_s))
    return statistics.median(times_ms[1:])


def latency_ms(page: Page, turns: int, *, is_typed: bool) -> float:
    """Return the median time from changing a value to the painted score."""
    times_ms = []
    for _ in range(turns):
        page.wait_for_selector("body[aria-busy=false]", timeout=300_000)
        page.wait_for_timeout(PAUSE_MS)
        times_ms.append(page.evaluate(CHANGE_VALUE_JS, is_typed))
    return statistics.median(times_ms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=list(apnealab.built_in("devices")))
    parser.add_argument("--turns", type=int, default=9)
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
                print("device        stepped  typed  run alone  typed/run")
                for device in options.devices:
                    alone = run_alone_ms(device)
                    page.select_option("#device", device)
                    typed = latency_ms(page, options.turns, is_typed=True)
                    stepped = latency_ms(page, options.turns, is_typed=False)
                    print(
                        f"{device:14}{stepped:7.0f}{typed:7.0f}{alone:11.0f}{typed / alone:11.2f}"
                    )
                browser.close()
        finally:
            server.terminate()
    print(f"Load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
