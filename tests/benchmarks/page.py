"""How quickly the monitor's page follows a simulated transmitter, in headless Chromium on the same computer."""

import time

from tests.monitor.browser import chromium, resize
from tests.monitor.process import running

SETTLE_S, COUNTED_S, TURNS = 8, 15, 8
OVERDRIVE_DB = 8
COUNT_FRAMES = """
const [seconds, done] = arguments;
let frames = 0;
new PerformanceObserver((list) => {
  frames += list.getEntries().filter(({ name }) => name.includes("frame?")).length;
}).observe({ type: "resource" });
setTimeout(() => done(frames / seconds), 1000 * seconds);
"""
"""The page asks for a frame when it has drawn the last, and is answered when there is a new window."""
TURN_DRIVE = """
const [driveDb, wanted, done] = arguments;
const drive = document.getElementById("drive"), verdict = document.getElementById("verdict");
const usualDb = drive.value, began = performance.now();
const watch = new MutationObserver(() => {
  if (verdict.textContent.toLowerCase() !== wanted) return;
  watch.disconnect();
  done([usualDb, (performance.now() - began) / 1000]);
});
watch.observe(verdict, { childList: true, characterData: true, subtree: true });
drive.value = driveDb;
drive.dispatchEvent(new Event("input"));
"""


def delays_s(page):
    """Yield the time that each turn of the drive, up and back, takes to change the verdict."""
    for turn in range(TURNS):
        # Each turn comes at another instant of a window.
        time.sleep(1 + turn / 47)
        usual_db, up_s = page.execute_async_script(TURN_DRIVE, OVERDRIVE_DB, "fail")
        time.sleep(1 + turn / 47)
        yield up_s, page.execute_async_script(TURN_DRIVE, usual_db, "pass")[1]


def rows(systems=("drm-16qam", "hd-mp11", "ravis-250", "fm")):
    for system in systems:
        with chromium() as page, running(f"sim:dut={system}", folder=f"page-{system}") as (_, url):
            resize(page, 1366, 768)
            page.get(url)
            time.sleep(SETTLE_S)
            rate = page.execute_async_script(COUNT_FRAMES, COUNTED_S)
            # No drive takes a constant envelope over its mask.
            turns = () if system == "fm" else zip(*delays_s(page), strict=True)
            spans = [f"{min(each):.2f} to {max(each):.2f}" for each in turns] or ["", ""]
        yield f"`{system}`", f"{rate:.1f}", *spans
