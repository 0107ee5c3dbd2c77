"""The what-if page in Chromium: from a moved slider to new curves and intervals. And what making it adds to a run."""

import shutil
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.common import Row, duration
from benchmarks.loop import timed

# Milliseconds until the curves and until the intervals are drawn, and the longest wait for the user's next input.
MOVE = """async (value) => {
  const slider = document.getElementById("supply"), began = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  let curves = 0, longest = 0;
  while (document.body.dataset.state !== "ready") {
    const asked = performance.now();
    await new Promise((resume) => setTimeout(resume));
    longest = Math.max(longest, performance.now() - asked);
    if (!curves && document.body.dataset.state !== "changed") curves = performance.now() - began;
  }
  return [curves, performance.now() - began, longest];
}"""


def page_times(name: str, results: Path) -> Row:
    file, work = results / "whatif.html", results / "work"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.goto(file.resolve().as_uri())
        page.wait_for_selector("body[data-state=ready]")
        moves = [page.evaluate(MOVE, value) for value in (0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.7)]
    curves, whole, longest = (duration(statistics.median(own) / 1000) for own in zip(*moves, strict=True))
    making = (work / "what_if.json").stat().st_mtime - (work / "tables.done").stat().st_mtime
    rest = f"input waits at most {longest}; {file.stat().st_size / 1e6:.2g} MB, made in {duration(making)}"
    return f"the what-if page of {name}", f"{curves} to the curves, {whole} to any intervals", "", "", rest


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        timed(folder, "sbmlvax", "init", ".")
        seconds = timed(folder, "snakemake", "--cores", "8", SBMLVAX_CACHE=str(folder / "cache"))[0]
        yield page_times(f"the main job, whose run takes {duration(seconds)}", folder / "results/huth")
