"""A radio that is real as far as the monitor can tell, on a clock that its own samples drive."""

from dataclasses import replace
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

from band2.monitor import window_grader
from band2.monitor.buffer import SampleBuffer
from band2.monitor.clock import Shortfall
from band2_hardware.errors import RadioFaultError, SamplesLostError
from band2_hardware.radio import PathLimits, Radio, RadioInfo, Range
from tests.constructed import Scene, quantised
from tests.monitor.made_up import log_of

RATE_HZ, BLOCK_S = 2.56e6, 0.025
LIMITS = PathLimits(Range(1e6, 6e9), Range(RATE_HZ, RATE_HZ), Range(0, 60, 1), RATE_HZ, 0.95, 16)


class ScriptedRadio(Radio):
    """Hears a clean DRM block at 98 MHz. `script` maps a time to what then happens, once."""

    info = RadioInfo("pluto:ip:127.0.0.1", "scripted", "real", None, LIMITS, False)
    spur_dbc = -200.0

    def __init__(self):
        self.now_s, self.away_until_s, self.level_db, self.script, self.consents = 0.0, 0.0, 0.0, {}, []

    def open(self, uri, *, allow_transmit, media):
        self.consents.append(allow_transmit)
        if self.now_s < self.away_until_s:
            self.now_s += 0.25
            raise RadioFaultError("no such device")
        return self

    def tune_rx(self, tuning):
        scene = Scene(4 * BLOCK_S, RATE_HZ, power_dbfs=-50)
        at_hz = 98e6 - tuning.center_hz
        self.loop = scene.block(at_hz=at_hz) + scene.noise(-115) + scene.tone(at_hz + 250e3, self.spur_dbc)
        self.tuning = replace(tuning, signal_hz=None)
        return self.tuning

    def receive(self, count):
        yield self._heard(self.loop[:count])

    def stream(self):
        while True:
            for block in np.split(self.loop, 4):
                if self.script and self.now_s >= min(self.script):
                    self.script.pop(min(self.script))(self)
                self.now_s += BLOCK_S
                yield self._heard(block)

    def _heard(self, samples):
        gain = 10 ** ((self.tuning.gain_db + self.level_db) / 20)
        return quantised(samples * gain, 16).astype(np.complex64)[np.newaxis]

    def close(self):
        pass


@pytest.fixture
def radio(monkeypatch):
    radio = ScriptedRadio()
    monkeypatch.setattr("band2.monitor.connection.open_radio", radio.open)
    monkeypatch.setattr("band2.monitor.clock.time", SimpleNamespace(monotonic=lambda: radio.now_s))
    monkeypatch.setattr("band2.monitor.radio_feed.RETRY_S", 0)
    return radio


@pytest.fixture
def soak(monitor):
    return lambda seconds, *more: monitor(ScriptedRadio.info.uri, "--mask", "drm", "--duration", seconds, *more)


def overflow(radio):
    radio.now_s += 0.1
    raise SamplesLostError("overflow")


def unplugged_for(seconds):
    def unplug(radio):
        radio.away_until_s = radio.now_s + seconds
        raise RadioFaultError("it does not answer")

    return unplug


def test_lost_samples_and_a_pulled_cable_are_gaps_and_the_run_goes_on(radio, soak):
    radio.script = {0.3: overflow, 0.7: unplugged_for(0.5)}
    outcome = soak(1.6)
    result = outcome.result
    assert (outcome.status, result["events"], result["duration_s"]) == (0, [], 1.6)
    assert [gap["causes"] for gap in result["gaps"]] == [["lost-samples"], ["disconnected"]]
    assert [gap["end_s"] - gap["start_s"] for gap in result["gaps"]] == pytest.approx([0.11, 0.51], abs=0.002)
    assert result["coverage"] == pytest.approx(1 - 0.62 / 1.6, abs=0.002)
    assert "The radio was disconnected: it does not answer" in outcome.err
    assert [entry["entry"] for entry in log_of("run")].count("gap") == 2
    assert radio.consents == [False] * 4


def test_a_radio_that_never_returns_still_ends_on_time_and_does_not_pass(radio, soak):
    radio.script = {0.25: unplugged_for(1e9)}
    outcome = soak(3)
    assert (outcome.status, outcome.result["duration_s"]) == (3, 3)
    assert "disconnected" in outcome.result["reasons"][-1]


def test_a_radio_that_is_missing_at_the_start_is_a_radio_fault(radio, soak):
    radio.away_until_s = 1e9
    assert soak(1).status == 4


def test_what_a_slow_computer_skips_is_a_gap(radio, soak, monkeypatch):
    grade_with, far_ahead = window_grader.grade_with, Event()
    monkeypatch.setattr(window_grader, "grade_with", lambda *both: far_ahead.wait(60) and grade_with(*both))
    radio.script = {2.9: lambda radio: far_ahead.set()}
    result = soak(3, "--history", "2s").result
    assert [gap["causes"] for gap in result["gaps"]] == [["computer-too-slow"]]
    assert result["coverage"] < 0.85


@pytest.mark.parametrize(("spur_dbc", "verdict", "windows"), [(-200, "pass", 12), (-60, "fail", 10)])
def test_a_grader_that_is_behind_overlaps_less_only_after_a_window_that_fails(
    radio, soak, monkeypatch, spur_dbc, verdict, windows
):
    """All 2 s wait to be graded. Windows end at 0.25 s and then every 167 ms, or every 240 ms until 1.21 s."""
    grade_with, received, close = window_grader.grade_with, Event(), SampleBuffer.close
    monkeypatch.setattr(window_grader, "grade_with", lambda *both: received.wait(60) and grade_with(*both))
    monkeypatch.setattr(SampleBuffer, "close", lambda buffer: (close(buffer), received.set()))
    radio.spur_dbc = spur_dbc
    result = soak(2).result
    assert (result["verdict"], result["windows"][verdict], result["coverage"]) == (verdict, windows, 1)
    assert len(result["events"]) == sum("hardly overlapped" in note for note in result["notes"]) == (verdict == "fail")


def test_a_rise_in_level_is_inconclusive_until_the_gain_has_followed(radio, soak, monkeypatch):
    def wait_for_grader(self, buffer, stop):
        buffer.wait_for_grader()

    monkeypatch.setattr("band2.monitor.radio_feed.RadioFeed._keep_pace", wait_for_grader)
    radio.script = {0.25: lambda radio: setattr(radio, "level_db", 15)}
    result = soak(1.25).result
    [clipped], [change] = result["inconclusive"], result["gaps"]
    assert (result["events"], clipped["causes"][0], change["causes"]) == ([], "clipped", ["gain-change"])
    assert clipped["end_s"] <= change["start_s"]


@pytest.mark.parametrize(("fault", "found_s"), [("slow crystal", 0), ("late blocks", 0), ("loss", 0.3)])
def test_a_silent_loss_is_told_from_clock_error_and_delay(fault, found_s):
    shortfall, samples_s, missing_s = Shortfall(0.0), 0.0, 0.0
    for block in range(1, 72_000):
        now_s = 0.05 * block * (1 + 100e-6 * (fault == "slow crystal"))
        now_s += 0.9 * (fault == "late blocks" and block % 30 > 5) + 0.3 * (fault == "loss" and block > 60_000)
        samples_s += 0.05
        missing_s += shortfall.missing_s(now_s, samples_s + missing_s)
    assert missing_s == pytest.approx(found_s, abs=0.01)
