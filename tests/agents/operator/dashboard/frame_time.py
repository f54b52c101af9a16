"""What a frame of the dashboard costs with 1,000 sensors, beside 16.7 ms, the length of one at 60 Hz.

    python -m tests.agents.operator.dashboard.frame_time [RECORD]

With no record it simulates one first, which takes about a minute.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

import psutil

from dydcsp_agents._operator.dashboard.export import page_of
from dydcsp_agents._operator.dashboard.follower import Follower
from tests.agents.operator.dashboard.browser import chromium

FRAMES = 300
DRAG = """frames => new Promise((done) => {
  const slider = document.getElementById("slider");
  const step = (frame) => {
    slider.value = (frame / 60) % slider.max;
    slider.dispatchEvent(new Event("input"));
    if (frame < frames) requestAnimationFrame(() => step(frame + 1));
    else done();
  };
  step(0);
})"""
WAIT = """frames => new Promise((done) => {
  const step = (frame) => (frame < frames ? requestAnimationFrame(() => step(frame + 1)) : done());
  step(0);
})"""


def simulate(folder):
    random, paths = Random(1), {}
    for index in range(60):
        x, y, angle = random.uniform(10, 380), random.uniform(10, 230), random.uniform(0, math.tau)
        paths[f"t{index}"] = [[0, x, y], [20, x + 25 * math.cos(angle), y + 25 * math.sin(angle)]]
    grid = {"rows": 25, "columns": 40, "spacing": 10}
    sensors = {"grid": grid, "range": 15, "noise": {"range": 0.3, "speed": 0.1}}
    (folder / "field.json").write_text(json.dumps({"sensors": sensors, "targets": {"paths": paths}}))
    command = ["simulate", folder / "field.json", "--duration", "20", "--record", folder / "record"]
    subprocess.run([sys.executable, "-m", "dydcsp_agents", *command], check=True, capture_output=True)
    return folder / "record"


def browser_seconds():
    return sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(recursive=True))


def measure(page, name, action):
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks():
        metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
        return metrics["TaskDuration"], browser_seconds()

    before = clocks()
    action()
    main, whole = (1000 * (end - start) / FRAMES for start, end in zip(before, clocks(), strict=True))
    print(f"{name}: {main:.1f} ms of CPU a frame on the page's thread, {whole:.1f} ms in the whole browser")


def main(folder):
    record = Path(sys.argv[1]) if sys.argv[1:] else simulate(folder)
    start, follower, exported = time.process_time(), Follower(record), folder / "page.html"
    follower.catch_up()
    exported.write_text("".join(page_of(follower)), encoding="utf-8")
    size = sum(file.stat().st_size for file in record.iterdir())
    print(f"reading: {time.process_time() - start:.1f} s of CPU for a record of {size / 1e6:.1f} MB")
    print(f"export: {exported.stat().st_size / 1e6:.2f} MB")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 820})
        page.goto(f"{exported.as_uri()}#t=1")
        page.wait_for_selector("body[aria-busy=false]")
        page.keyboard.press(" ")
        measure(page, "playing", lambda: page.evaluate(WAIT, FRAMES))
        measure(page, "dragging the slider", lambda: page.evaluate(DRAG, FRAMES))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
