"""Redraw bench.png in this folder. Needs chromium."""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

COMMAND = [sys.executable, "-m", "apnealab", "bench", "--no-browser", "--port", "0"]
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
SETTLED = "body[aria-busy=false] .sheet"

with subprocess.Popen(COMMAND, stdout=subprocess.PIPE, text=True) as server:
    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=FLAGS
            )
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector(SETTLED)
            page.click("#freeze")
            page.fill('[id="knob-airflow.C1"]', "22u")
            page.select_option("#span", "120")
            page.fill("#scrub", "245")
            page.wait_for_selector(SETTLED)
            page.evaluate("document.activeElement.blur()")
            page.screenshot(path=Path(__file__).with_name("bench.png"))
    finally:
        server.terminate()
