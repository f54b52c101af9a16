"""Film a run of the demo: the dashboard's map, over the last lines that the demo printed."""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, sync_playwright

FILM = Path(__file__).resolve().parents[1] / "docs/images/demo.gif"
SECONDS = 50
STEP_SECONDS = 0.4
FRAME_MILLISECONDS = 160
LINES_SHOWN = 3

FRAME_THE_MAP = """() => {
  for (const part of document.querySelectorAll("aside, #charts, header, footer, .zoom")) part.hidden = true;
  const lines = Object.assign(document.createElement("div"), { id: "lines" });
  Object.assign(lines.style, { height: "76px", padding: "6px 14px", whiteSpace: "pre", overflow: "hidden" });
  document.getElementById("stage").append(lines);
  Object.assign(document.querySelector("main").style, { gridTemplate: "1fr / 1fr", padding: "4px" });
}"""
SHOW = """async ([t, text]) => {
  location.hash = `t=${t}`;
  document.getElementById("lines").textContent = text;
  await new Promise((done) => setTimeout(done, 80));
}"""


def dydcsp(*arguments: object) -> str:
    command = [sys.executable, "-m", "dydcsp_agents", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stderr


def frame(page: Page, t: float, story: list[tuple[float, str]]) -> Image.Image:
    lines = [f"{at:.0f} s   {sentence}" for at, sentence in story if at <= t][-LINES_SHOWN:]
    page.evaluate(SHOW, [t, "\n".join(lines)])
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def main() -> None:
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        sys.exit("scripts/animate needs Chromium on PATH")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        record, exported = Path(folder, "demo"), Path(folder, "demo.html")
        told = dydcsp("demo", "--no-browser", "--duration", SECONDS, "--record", record)
        story = [(float(t), words) for t, words in re.findall(r"^ *([\d.]+) s  (.*)", told, re.MULTILINE)]
        dydcsp("view", record, "--export", exported)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 840, "height": 520})
        page.goto(f"{exported.as_uri()}#t=0")
        page.wait_for_selector("body[aria-busy=false]")
        page.evaluate(FRAME_THE_MAP)
        frames = [frame(page, step * STEP_SECONDS, story) for step in range(1, int(SECONDS / STEP_SECONDS))]
    # One palette, from a frame with a dead sensor in it, lets each frame store only what changed.
    palette = frames[len(frames) * 7 // 10].quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    first.save(FILM, save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0, optimize=True)
    print(f"Wrote {FILM} ({FILM.stat().st_size / 1000:,.0f} kB)")


if __name__ == "__main__":
    main()
