"""From a slider's move to the new curve on screen, measured within the browser."""

import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect

from benchmarks.lab import control, running
from benchmarks.timing import heading, row

MODELS = {"nonlinear_incidence": "b1", "savadogo2022": "k1", "tewa2012_prey": "h1"}
MOVES = 21
# Presses an arrow key on the slider, and waits for the first frame in which both plots show the new run.
_MOVE = """async handle => {
    const lines = plot => [...document.querySelectorAll(`.ecoepi-${plot} path.line`)].map(p => p.getAttribute("d"));
    const longest = plot => lines(plot).sort((a, b) => (b || "").length - (a || "").length)[0];
    const frame = () => new Promise(requestAnimationFrame);
    const series = longest("series"), portrait = longest("portrait"), start = performance.now();
    handle.dispatchEvent(new KeyboardEvent("keydown", {key: "PageUp", bubbles: true}));
    const waiting = () => longest("series") === series || longest("portrait") === portrait;
    while (waiting() && performance.now() - start < 5000) await frame();
    await new Promise(resolve => setTimeout(resolve));
    return performance.now() - start;
}"""


def _moves(page: Page, parameter: str) -> list[float]:
    handle, times = control(page, parameter).locator(".noUi-handle"), []
    for _ in range(MOVES):
        times.append(handle.evaluate(_MOVE))
        page.wait_for_timeout(100)
    return times


def main() -> None:
    heading("A slider's move in Chromium, in ms", "model", "portrait", "median", "slowest")
    for name, parameter in MODELS.items():
        cell = f"import ecoepi\necoepi.explore(ecoepi.load({name!r}))"
        with tempfile.TemporaryDirectory() as folder, running(cell, Path(folder)) as page:
            expect(page.locator(".ecoepi-series path.line").first).to_be_attached()
            for portrait, choice in (("plane", 0), ("3-D", 2)):
                page.get_by_label("and", exact=True).select_option(index=choice)
                page.wait_for_timeout(3000)
                times = _moves(page, parameter)
                row(name, portrait, round(statistics.median(times)), round(max(times)))
