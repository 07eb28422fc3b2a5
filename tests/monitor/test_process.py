"""The command as a process of its own: its page in a browser, Ctrl-C and SIGKILL."""

import json
import re
import signal
import time
from pathlib import Path

import pytest

from tests.constructed import Scene
from tests.monitor.browser import chromium, resize, set_drive
from tests.monitor.made_up import log_of
from tests.monitor.process import running

DEADLINE_S = 180
STATION = "<img src=x>&"


def until(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.25)
    return value


def pixels_of(page, canvas, colour):
    """Count the pixels of a canvas that are near a colour."""
    return page.execute_script(
        """const [id, colour] = arguments, canvas = document.getElementById(id);
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const data = copy.getImageData(0, 0, canvas.width, canvas.height).data;
        let count = 0;
        for (let at = 0; at < data.length; at += 4) count += colour.every((v, k) => Math.abs(data[at + k] - v) < 45);
        return count;""",
        canvas,
        colour,
    )


def test_the_page_draws_follows_the_drive_and_saves_what_it_shows(band2):
    from selenium.webdriver import ActionChains

    def text(name):
        return page.find_element("id", name).text

    band2("generate", "drm-16qam", "-o", "dut", "--rate", "3.2M", "--duration", "0.4s", "--set", f"label={STATION}")
    level, fail = (88, 180, 255), (255, 97, 102)
    with chromium() as page, running("sim:dut=dut.sigmf-meta", "--window", "0.6s", "--json", "-") as (process, url):
        resize(page, 1000, 640)
        page.get(url)
        until(lambda: text("verdict") == "PASS" and text("station"))
        assert text("station") == STATION
        assert float(re.search(r"MER\s+([\d.]+) dB", text("figures"))[1]) > 40
        assert pixels_of(page, "spectrum", level) > 300
        assert pixels_of(page, "spectrum", fail) == 0
        assert pixels_of(page, "waterfall", (252, 235, 170)) > 20
        until(lambda: pixels_of(page, "history", level) > 5)
        assert pixels_of(page, "constellation", level) > 30

        set_drive(page, 8)
        for control in ("freeze", "hold", "zoom-in"):
            page.find_element("id", control).click()
        until(lambda: text("verdict") == "FAIL" and pixels_of(page, "spectrum", fail) > 100)
        ActionChains(page).move_to_element_with_offset(page.find_element("id", "spectrum"), 130, 0).perform()
        assert re.match(r"\+[\d.]+ kHz.* level −[\d.]+ dBc.* margin −[\d.]+ dB.* against frozen", text("cursor"))

        # The screen is read in the same instant as the click.
        save = """const read = (id) => document.getElementById(id).textContent.replaceAll("−", "-");
        if (read("verdict").toLowerCase() !== "fail") return null;
        document.getElementById("save").click();
        return [read("margin"), read("basis")];"""
        margin, basis = until(lambda: page.execute_script(save))
        until(lambda: "band2 grade" in text("saved"))
        assert page.get_log("browser") == []
        process.send_signal(signal.SIGINT)
        until(lambda: text("verdict") == "RUN ENDED")
        answer = json.loads(process.communicate(timeout=DEADLINE_S)[0])

    worst = band2("grade", "run/saved-001.sigmf-meta", "--system", "drm-16qam", "--json", "-").result["worst"]
    assert float(margin.split()[0]) == pytest.approx(worst["margin_db"], abs=0.0501)
    assert float(re.search(r"at (\S+) kHz", basis)[1]) == pytest.approx(worst["offset_hz"] / 1e3, abs=0.0501)
    assert "Band II emission report" in Path("run/saved-001.html").read_text()
    assert (process.returncode, answer["verdict"], answer["results"][0]["system"]) == (1, "fail", "drm-16qam")
    assert "Band II soak report" in Path("run/report.html").read_text()


def test_after_sigkill_the_log_is_whole_and_has_the_open_event(band2):
    scene = Scene(0.1)
    name = scene.write("dut", scene.block())
    with running(f"sim:dut={name},spur=300k,spur_dbc=-60", "--mask", "drm", "--window", "0.1s") as (process, _):
        until(lambda: Path("run/log.jsonl").exists() and '"capture"' in Path("run/log.jsonl").read_text())
        process.kill()
    start, event, capture = log_of("run")
    assert (start["entry"], event["entry"], event["causes"]) == ("start", "event", ["spur"])
    assert band2("grade", Path("run", capture["file"]), "--mask", "drm").status == 1
