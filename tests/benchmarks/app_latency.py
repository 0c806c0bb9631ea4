"""From a slider's move to the new answer on the screen, in Chromium. It needs the extra `browser`."""

import statistics
import sys
import tempfile
from pathlib import Path

from measure import against
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))
from running_app import MOROCCO, begin, chromium, press, running, type_figures

# Timed inside the page, until the frame after the answer has been replaced.
MOVE = """([lever, place]) => new Promise((done) => {
  const slider = document.querySelector(`[data-slider="plan.levels.${lever}"]`), began = performance.now();
  const watcher = new MutationObserver(() => {
    watcher.disconnect();
    requestAnimationFrame(() => setTimeout(() => done((performance.now() - began) / 1000)));
  });
  watcher.observe(document.querySelector("#look"), { childList: true });
  slider.value = place;
  slider.dispatchEvent(new Event("input", { bubbles: true }));
})"""
LEVERS = ("courses", "general_tests", "recall", "screening_older", "nsp_coverage")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, running(folder) as app, sync_playwright() as playwright:
        page = chromium(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(300_000)
        begin(page, app.address, "Morocco")
        type_figures(page, MOROCCO)
        page.get_by_role("tab", name="Try a plan").click()
        page.wait_for_selector(".headlines")
        seconds = []
        for place in (15, 22, 29, 36, 43):
            for lever in LEVERS:
                seconds.append(page.evaluate(MOVE, [lever, place]))
                assert "costs" in page.inner_text(".said")
            if place == 22:  # the later moves are set beside a plan that is kept
                press(page, "Keep side by side")
                page.wait_for_timeout(1000)
    print(f"{len(seconds)} moves took from {min(seconds):.2f} to {max(seconds):.2f} seconds")
    sys.exit(not against("The median, seconds", statistics.median(seconds), most=0.5))
