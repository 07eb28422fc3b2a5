"""The whole command on constructed recordings, whose bursts have a known time and size."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from band2.grading.receiver.profile import ReceiverProfile, save_profile
from band2.monitor.clock import Clock
from tests.constructed import Scene
from tests.monitor.made_up import log_of

LIMIT_DBC = -87.5
"""Of the DRM mask, at 400 kHz."""


def with_burst(scene, at_s, window_mean_dbc, length_s=0.02):
    """Return a clean block, and a smooth burst at +400 kHz with that mean level in any 250 ms that holds all of it."""
    envelope = np.where(np.abs(scene.time - at_s) < length_s / 2, np.cos(np.pi * (scene.time - at_s) / length_s), 0)
    burst = scene.tone(400e3, window_mean_dbc) * envelope * np.sqrt(0.25 / (length_s / 2))
    return scene.block() + scene.noise(-115) + burst


@pytest.mark.parametrize("at_s", [0.25, 0.4])
def test_a_burst_at_the_edge_of_a_window_or_the_run_has_its_full_weight(monitor, band2, at_s):
    scene = Scene(0.415)
    outcome = monitor(f"file:{scene.write('x', with_burst(scene, at_s, LIMIT_DBC + 2))}", "--mask", "drm")
    [event] = outcome.result["events"]
    assert (outcome.status, outcome.result["coverage"]) == (1, 1)
    assert event["start_s"] < at_s < event["end_s"]
    assert event["worst"]["margin_db"] == pytest.approx(-2, abs=0.2)
    assert band2("grade", event["capture"], "--mask", "drm").status == 1


def test_the_capture_of_an_event_starts_before_it_and_the_folder_holds_the_rest(monitor, band2):
    scene = Scene(0.5)
    samples, options = with_burst(scene, 0.38, LIMIT_DBC + 15), ("--window", "0.1s", "--duration", "1h")
    outcome = monitor(f"file:{scene.write('x', samples)}", "--system", "drm-16qam", *options)
    [event], log = outcome.result["events"], log_of("run")
    [capture] = [entry for entry in log if entry["entry"] == "capture"]
    assert capture["start_s"] == pytest.approx(event["start_s"] - 0.2, abs=1e-5)
    first, saved = round(capture["start_s"] * scene.rate), np.fromfile("run/event-0001.sigmf-data", "<c8")
    assert np.array_equal(saved, samples.astype("<c8")[first : first + len(saved)])
    assert band2("grade", event["capture"], "--system", "drm-16qam").status == 1
    assert [log[0]["entry"], log[0]["version"], log[1]["time"], log[-1]["entry"]] == ["start", 1, event["time"], "end"]
    assert json.loads(Path("run/results.json").read_text()) == outcome.json
    assert "reached the end of the recording after 500 ms" in outcome.result["notes"][0]
    assert "watch at http://127.0.0.1:" in outcome.err.splitlines()[0]


def wide_burst(scene, at_s, length_s, level_dbc):
    return scene.noise(-115) + scene.noise(level_dbc) * (np.abs(scene.time - at_s) < length_s / 2)


@pytest.mark.parametrize(("at_s", "length_s", "level_dbc"), [(0.004, 2e-3, -60), (0.1, 50e-6, -40)])
def test_a_burst_that_could_be_the_receivers_click_is_no_pass(monitor, at_s, length_s, level_dbc):
    scene = Scene(0.2)
    name = scene.write("x", scene.block() + wide_burst(scene, at_s, length_s, level_dbc))
    outcome = monitor(f"file:{name}", "--mask", "drm")
    [period] = outcome.result["inconclusive"]
    assert (outcome.status, period["causes"]) == (3, ["discontinuity"])
    assert period["start_s"] < at_s < period["end_s"]
    assert period["worst"]["margin_db"] < -5


def test_a_capture_does_not_open_with_its_burst_where_grade_would_excuse_it(monitor, band2):
    """The burst lies 4 ms into the second window. A slowly falling signal makes that the worse of the two."""
    scene = Scene(0.4)
    samples = scene.block() * (1 - 0.4 * scene.time) + wide_burst(scene, 0.154, 2e-3, -72)
    [event] = monitor(f"file:{scene.write('x', samples)}", "--mask", "drm").result["events"]
    assert band2("grade", event["capture"], "--mask", "drm").status == 1
    [capture] = [entry for entry in log_of("run") if entry["entry"] == "capture"]
    assert (capture["start_s"], capture["end_s"]) == pytest.approx((0.125, 0.375), abs=1e-3)


def test_a_short_window_that_reads_over_the_limit_is_not_dropped(monitor):
    scene = Scene(0.45)
    skirt = scene.noise(lambda hz: np.where(np.abs(hz - 400e3) < 20e3, LIMIT_DBC - 0.3, -200)) * (scene.time > 0.25)
    name = with_gap(scene.write("x", scene.block() + scene.noise(-115) + skirt), round(0.25 * scene.rate), None)
    result = monitor(f"file:{name}", "--mask", "drm").result
    assert (result["verdict"], result["inconclusive"][0]["causes"]) == ("inconclusive", ["scatter"])


def with_gap(name, at, lost):
    """Mark a gap in a SigMF recording, with the number of samples lost if that is known."""
    meta = json.loads(Path(name).read_text())
    meta["captures"][0]["core:global_index"] = 0
    counted = {} if lost is None else {"core:global_index": at + lost}
    meta["captures"].append({"core:sample_start": at, "core:frequency": 98e6, **counted})
    Path(name).write_text(json.dumps(meta))
    return name


@pytest.mark.parametrize(("lost", "gap_s"), [(None, 0.01), (256_000, 0.2)])
def test_a_marked_gap_is_the_receivers_and_every_stretch_is_graded(monitor, lost, gap_s):
    scene, other = Scene(0.2), Scene(0.2, seed=1)
    name = scene.write("x", np.concatenate([scene.block() + scene.noise(-115), other.block() + other.noise(-115)]))
    result = monitor(f"file:{with_gap(name, scene.count, lost)}", "--mask", "drm").result
    assert (result["verdict"], result["events"], result["windows"]["pass"]) == ("pass", [], 2)
    assert [gap["causes"] for gap in result["gaps"]] == [["lost-samples"]]
    assert result["coverage"] == pytest.approx(0.4 / (0.4 + gap_s), abs=1e-4)


@pytest.mark.parametrize(("turn_rad", "burst", "verdict"), [(0.2, 0, "pass"), (3, 0, "inconclusive"), (3, 1, "fail")])
def test_an_unmarked_splice_is_a_short_gap_and_hides_no_burst_beside_it(monitor, turn_rad, burst, verdict):
    """The click of a small jump in phase stays within the mask, and that of a large one does not."""
    scene = Scene(0.25)
    samples = with_burst(scene, 0.12, LIMIT_DBC + (1 if burst else -40)) * np.exp(1j * turn_rad * (scene.time > 0.1))
    result = monitor(f"file:{scene.write('x', samples)}", "--mask", "drm", "--window", "0.2s").result
    [gap] = result["gaps"]
    assert (gap["start_s"], gap["end_s"]) == pytest.approx((0.095, 0.105), abs=1e-3)
    assert result["coverage"] == pytest.approx(1 - 0.01 / 0.25, abs=1e-3)
    assert (gap["causes"], result["verdict"]) == (["discontinuity"], verdict)
    assert [round(event["worst"]["offset_hz"], -3) for event in result["events"]] == [400e3] * burst


@pytest.mark.parametrize(
    ("capturing", "monitoring", "rate_hz"),
    [
        ("--rate 4M", "--system drm-16qam", 4e6),
        ("--rate 2.4M", "--system drm-16qam", 2.4e6),
        ("--system drm-16qam", "--mask drm", 3.2e6),
    ],
)
def test_a_radio_is_tuned_as_it_was_for_the_floor(monitor, band2, capturing, monitoring, rate_hz):
    """Left to themselves, these two commands would put the LO in different places."""
    band2(*f"capture --radio sim: --frequency 98M --gain 37 --duration 0.25 -o floor {capturing}".split())
    result = monitor("sim:dut=drm-16qam,noise_dbc=-85", *f"{monitoring} --floor floor --duration 0.25".split()).result
    inputs = result["worst_grade"]["inputs"]
    assert (result["verdict"], inputs["sample_rate_hz"], inputs["radios"]["rx"]["gain_db"]) == ("fail", rate_hz, 37)


def test_a_floor_of_another_part_of_the_band_is_refused(monitor, band2):
    band2("capture", "--radio", "sim:", "--frequency", "104M", "--gain", 37, "--duration", 0.25, "-o", "floor")
    assert "capture the floor at the same settings" in monitor("sim:dut=fm", "--floor", "floor").refusal()


def test_the_options_of_grade_apply_and_a_floor_goes_into_the_captures(monitor, band2):
    scene = Scene(0.25)
    name = scene.write("x", scene.block() + scene.noise(-100) + scene.tone(400e3, LIMIT_DBC + 4))
    floor = scene.write("floor", scene.noise(-100))
    options = "--mask", "drm", "--subtract-floor", "--uncertainty", "1"
    result = monitor(f"file:{name}", *options, "--floor", floor).result
    direct = band2("grade", name, *options, "--floor", floor, "--json", "-").result
    again = band2("grade", result["events"][0]["capture"], *options, "--json", "-").result
    assert result["worst"] == direct["worst"]
    assert again["worst"] == pytest.approx(direct["worst"], abs=0.02)


def test_a_receiver_profile_sets_the_radio_and_goes_into_the_captures(monitor, band2):
    save_profile(ReceiverProfile(sample_rate_hz=2.6e6, gain_db=35.0), "rx.json")
    scene = Scene(0.05)
    radio = f"sim:dut={scene.write('x', scene.block())},spur=400k,spur_dbc=-60"
    result = monitor(radio, "--mask", "drm", "--receiver", "rx.json", "--duration", "0.1s").result
    again = band2("grade", result["events"][0]["capture"], "--mask", "drm", "--json", "-").result
    assert again["receiver"] == result["worst_grade"]["receiver"] == "characterized"
    assert again["worst"] == result["worst"]
    assert (again["inputs"]["sample_rate_hz"], again["inputs"]["radios"]["rx"]["gain_db"]) == (2.6e6, 35)


def test_noise_is_inconclusive_and_never_borrows_a_mask(monitor):
    scene = Scene(0.25)
    outcome = monitor(f"file:{scene.write('x', scene.noise(-40) + scene.tone(300e3, 0))}")
    assert (outcome.status, outcome.result["events"], outcome.result["system"]) == (3, [], None)
    assert "--system" in outcome.result["reasons"][0]


def test_a_file_is_played_no_faster_than_the_clock(monkeypatch):
    class Stop:
        def wait(self, seconds):
            now[0] += seconds

    now = [100.0]
    monkeypatch.setattr("band2.monitor.clock.time", SimpleNamespace(monotonic=lambda: now[0]))
    clock = Clock()
    clock.pace(2.0, Stop())
    assert now == [102.0]
    now[0] += 60
    for time_s in (2.1, 5.0):
        clock.pace(time_s, Stop())
    assert now[0] == pytest.approx(162 + 2.9 - 0.5)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (("--max-disk", "lots"), "like 500MB"),
        (("--max-disk", "1MB"), "5MB or more"),
        (("--window", "10ms"), "0.1 to 10"),
        (("--window", "2s"), "--history 8s"),
        (("--gain", "10"), "leave out --gain"),
        (("--frequency", "90M"), "lies outside"),
        (("--frequency", "98.1"), "98.1M"),
        (("--subtract-floor",), "pass --floor"),
        (("--json", "x.sigmf-data"), "another name"),
        (("-o", "x.sigmf-meta"), "name a folder"),
        (("-o", "earlier"), "name another folder"),
        (("--allow-transmit",), "No such option"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(monitor, arguments, cure):
    scene = Scene(0.06)
    name = scene.write("x", scene.block())
    Path("earlier").mkdir()
    Path("earlier/log.jsonl").write_text("kept")
    outcome = monitor(f"file:{name}", "--mask", "drm", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cure in outcome.err.splitlines()[-1]
    assert not Path("run").exists()
    assert Path("earlier/log.jsonl").read_text() == "kept"


def test_the_frequency_is_required(band2):
    assert "--frequency" in band2("monitor", "--radio", "sim:").refusal()
