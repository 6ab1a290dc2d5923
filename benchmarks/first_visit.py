"""What one user waits for in Chromium, from the first start after an install.

`python -m benchmarks.first_visit` prints a Markdown table.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.load import megabytes
from benchmarks.measuring import print_header, print_row
from cpa_core import load_example
from tests.helpers.networks import grid

_PICTURE = "document.querySelector('.player-plot .hm image')?.getAttribute('href')"
_FRAMES_IN_THREE_SECONDS = """async () => {
    let frames = 0;
    document.addEventListener("player-frame", () => frames++);
    await new Promise((resume) => setTimeout(resume, 3000));
    return frames;
}"""
_MAP = "document.getElementById('simulate-map').map?.film?.codes"
_EDITS = 5


def edit_seconds(page: Page, field: str, text: str) -> float:
    """Return the time from typing in a field to another heatmap."""
    before, started = page.evaluate(_PICTURE), time.perf_counter()
    page.get_by_label(field, exact=True).fill(text)
    page.wait_for_function(f"(before) => {_PICTURE} !== before", arg=before)
    seconds = time.perf_counter() - started
    page.locator("#run-state[data-state=current]").wait_for()
    return seconds


def map_seconds(page: Page, change: Callable[[], object]) -> tuple[float, float]:
    """Return the times from a change to a map of other values, and to the finished result."""
    before, started = page.evaluate(_MAP), time.perf_counter()
    change()
    page.wait_for_function(f"(before) => ![before, undefined].includes({_MAP})", arg=before)
    seconds = time.perf_counter() - started
    page.wait_for_function("document.getElementById('run-state').dataset.state === 'current'")
    return seconds, time.perf_counter() - started


def open_file(page: Page, name: str, text: str) -> None:
    """Open a file as a user who picks it does."""
    with page.expect_file_chooser() as chooser:
        page.locator("#case-open").click()
    chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def use_networks(page: Page, first_mean: float) -> list[str]:
    """Return the seconds to the town's map and to its map after an edit, and a large map's rate."""
    town = load_example("town")
    opening = map_seconds(page, lambda: open_file(page, "town.toml", town.to_toml()))[0]
    mean = page.get_by_label("Mean", exact=True)
    means = [f"{first_mean + 0.1 * each:.2f} mg/L" for each in range(_EDITS)]
    times = [map_seconds(page, partial(mean.fill, each)) for each in means]
    edit = [f"{statistics.median(each):.2f}" for each in zip(*times, strict=True)]
    large = grid(55, 55, more="[TIMES]\nDURATION 72")
    map_seconds(page, lambda: open_file(page, "grid.inp", large))
    page.get_by_role("button", name="Play").click()
    return [f"{opening:.1f}", *edit, f"{page.evaluate(_FRAMES_IN_THREE_SECONDS) / 3:.0f}"]


def visit(browser: Browser, folder: str, name: str, first_weight: float) -> None:
    """Start the server on the caches in `folder`, use the first page, and print a row."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(120_000)
    caches = {"CPA_CACHE_DIR": f"{folder}/store", "NUMBA_CACHE_DIR": f"{folder}/kernels"}
    command = [str(Path(sys.executable).with_name("cpa")), "serve", "--port", "0"]
    started = time.perf_counter()
    with psutil.Popen(
        command, env=os.environ | caches, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            page.goto(next(w for w in server.stdout.readline().decode().split() if "://" in w))
            page.wait_for_function(_PICTURE, polling=200)
            first = time.perf_counter() - started
            page.get_by_text("Agrees with").first.wait_for()
            weights = [str(first_weight + each) for each in range(_EDITS)]
            edits = [edit_seconds(page, "Weight of class 3", each) for each in weights]
            page.get_by_role("button", name="Play").click()
            rate = page.evaluate(_FRAMES_IN_THREE_SECONDS) / 3
            page.get_by_role("button", name="Pause").click()
            page.locator("#section-main > summary").click()
            edit_seconds(page, "Report every", "500 m")
            edit_seconds(page, "Length", "3000 m")
            days = [f"{first_weight + each} days" for each in (9, 10, 11)]
            long = statistics.median(edit_seconds(page, "Duration", each) for each in days)
            on_networks = use_networks(page, 0.3 + first_weight)
            memory = megabytes([server, *server.children(recursive=True)])
        finally:
            page.close()
            server.terminate()
    edit = statistics.median(edits)
    print_row(
        [
            name,
            f"{first:.1f}",
            f"{edit:.2f}",
            f"{long:.2f}",
            f"{rate:.0f}",
            *on_networks,
            f"{memory:.0f}",
        ]
    )


def main() -> None:
    """Visit twice: with nothing compiled or built, and again."""
    names = ("start to first heatmap (s)", "edit to new heatmap (s)", "the same on 3 km (s)")
    print_header(
        "One user of `cpa serve`.",
        "start",
        *names,
        "frames a second",
        "file to the town's map (s)",
        "edit to new map (s)",
        "and to the finished result (s)",
        "frames a second, 3,000 nodes",
        "server (MB)",
    )
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        visit(browser, folder, "first", 0.5)
        visit(browser, folder, "later", 0.75)


if __name__ == "__main__":
    main()
