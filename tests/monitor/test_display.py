"""Averaging, max hold, the FM meter and the terminal view."""

import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from band2.monitor.background import BackgroundWork
from band2.monitor.display import Display
from band2.monitor.fm_meter import OVERLAP_S, PIECE_S, FmMeter, _Piece
from band2.monitor.quality import Quality
from band2.monitor.soak import Soak
from band2.monitor.windows import Excerpt, Gap, GapCause
from band2.reports.monitor.html import html_report
from band2.reports.monitor.text import live_text, monitor_text
from tests.constructed import Scene
from tests.monitor.made_up import OPTIONS, HandedSource, window


def displayed(*windows, restart=True):
    display = Display(HandedSource(), OPTIONS.history_s)
    display.restart_on_change = restart
    for each in windows:
        display.add(each)
    return display


def above_clean_db(levels_dbc):
    return float(np.median(levels_dbc - window(0).grade.curve.level_dbc))


def test_the_average_is_of_power_and_the_hold_of_the_highest():
    display = displayed(window(0), window(1, raised_db=10), window(2))
    assert above_clean_db(display.view().level_dbc) == pytest.approx(10 * np.log10(12 / 3), abs=0.01)
    assert above_clean_db(display.view().hold_dbc) == pytest.approx(10)
    display.reset_average()
    display.reset_hold()
    display.add(window(3))
    assert above_clean_db(display.view().level_dbc) == above_clean_db(display.view().hold_dbc) == 0


def test_the_average_forgets_what_is_older_than_its_time():
    view = displayed(window(0, raised_db=30), *map(window, range(1, 12))).view()
    assert above_clean_db(view.level_dbc) == pytest.approx(0, abs=0.01)
    assert 1.8 < view.averaged_s <= 2


@pytest.mark.parametrize(("restart", "shown_db"), [(True, 5), (False, 10 * np.log10((7 + 10**0.5) / 8))])
def test_a_jump_in_the_margin_restarts_the_average(restart, shown_db):
    view = displayed(*map(window, range(7)), window(7, 1, raised_db=5), restart=restart).view()
    assert above_clean_db(view.level_dbc) == pytest.approx(shown_db, abs=0.01)


@pytest.mark.parametrize("restarted", [False, True])
def test_the_average_is_graded_in_steps_and_dropped_if_it_restarts_meanwhile(monkeypatch, restarted):
    scene, pauses = Scene(0.3), []
    excerpt = Excerpt(0.0, 1.25, scene.recording(scene.block() + scene.noise(-110)))
    monkeypatch.setattr(HandedSource, "excerpt", lambda *arguments: excerpt)
    display = displayed(*map(window, range(7)))
    display.grade_average(lambda: pauses.append(restarted and display.reset_average()))
    assert len(pauses) == 1 if restarted else len(pauses) > 4
    assert display.view().reading.duration_s == pytest.approx(0.25 if restarted else 1.25)


def test_a_failing_window_is_shown_at_once_although_the_average_passes_and_does_not_restart(monkeypatch):
    scene = Scene(0.1)
    excerpt = Excerpt(0.0, 1.25, scene.recording(scene.block() + scene.noise(-110)))
    monkeypatch.setattr(HandedSource, "excerpt", lambda *arguments: excerpt)
    display = displayed(*map(window, range(7)), restart=False)
    display.grade_average(lambda: None)
    assert (display.view().reading.grade.verdict, display.view().reading.duration_s) == ("pass", 1.25)
    display.add(window(7, -2))
    assert display.view().reading is display.latest
    assert display.view().averaged_s > 1


def test_mer_is_measured_again_as_soon_as_half_a_second_has_followed_a_change(monkeypatch):
    scene = Scene(0.02)
    noise = scene.recording(scene.noise(-60))
    monkeypatch.setattr(HandedSource, "excerpt", lambda source, *times_s: Excerpt(*times_s, noise))
    quality, slow = Quality(HandedSource()), SimpleNamespace(give_way=lambda: None, busy_s=60.0)
    monkeypatch.setattr("band2.monitor.quality.LONGEST_REST_S", 300.0)
    ends_s = []
    for index in range(2, 11):
        quality.analyse(window(index), slow, watched=True, changed_s=0.0 if index < 5 else 1.0)
        ends_s.append(round(quality.modulation.end_s, 2))
    assert ends_s == 6 * [0.58] + 3 * [1.58]


def test_work_for_the_display_is_not_charged_for_its_pauses(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr("band2.monitor.background.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    work = BackgroundWork(lambda: setattr(clock, "now_s", clock.now_s + 5))
    clock.now_s += 2
    work.give_way()
    assert work.busy_s == 2


def fm_piece(number, deviation_hz):
    scene = Scene(PIECE_S + OVERLAP_S)
    start_s = number * PIECE_S
    return Excerpt(start_s, start_s + PIECE_S + OVERLAP_S, scene.recording(scene.fm(2e3, deviation_hz)))


def test_the_fm_meter_reads_a_tone_and_counts_silence():
    """By ITU-R BS.412, 0 dBr is a sine of 19 kHz deviation."""
    meter = FmMeter()
    meter.add(fm_piece(0, 38e3))
    assert meter.figures.deviation_hz == pytest.approx(38e3, rel=0.005)
    assert meter.figures.multiplex_power_dbr == pytest.approx(6.02, abs=0.03)
    meter.add(fm_piece(1, 0))
    assert meter.figures.multiplex_power_dbr == pytest.approx(3.01, abs=0.03)
    assert (meter.figures.measured_s, meter.figures.complete) == (pytest.approx(1, abs=1e-6), False)


def test_the_fm_meter_reads_a_carrier_aside_in_a_wide_span_beside_a_stronger_station():
    """At 20 MS/s the band is first narrowed to 1.25 MS/s, where that station's alias would fall on the carrier."""
    scene = Scene(0.1, rate=20e6, power_dbfs=-40)
    samples = scene.fm(2e3, 75e3) * scene.tone(700e3, 0) / scene.tone(0, 0) + scene.tone(1.96e6, 20)
    recording, meter = scene.recording(samples), FmMeter()
    aside = replace(recording.provenance, frequency_hz=recording.center_hz + 700e3)
    meter.add(Excerpt(0, 0.1, replace(recording, provenance=aside)))
    assert meter.figures.deviation_hz == pytest.approx(75e3, rel=0.002)
    assert meter.figures.multiplex_power_dbr == pytest.approx(20 * np.log10(75 / 19), abs=0.03)


def test_multiplex_power_slides_over_a_true_minute(monkeypatch):
    """The first 20 s are at +6 dBr and the rest at 0, with one piece lost at 85 s."""

    def measured(self, tuning, start_s):
        peak_hz = 38e3 if start_s < 20 else 19e3
        piece = _Piece(start_s + OVERLAP_S / 2, start_s + OVERLAP_S / 2 + PIECE_S, 0, peak_hz**2 / 2, -peak_hz, peak_hz)
        return [] if start_s == 85 else [piece]

    monkeypatch.setattr(FmMeter, "_measured", measured)
    monkeypatch.setattr("band2.monitor.fm_meter.acquire", lambda tuning: None)
    meter, recording, seen = FmMeter(), fm_piece(0, 0).measured, {}
    for number in range(300):
        meter.add(Excerpt(number * PIECE_S, (number + 1) * PIECE_S + OVERLAP_S, recording))
        seen[(number + 1) * PIECE_S] = meter.figures
    assert [seen[time_s].complete for time_s in (59.5, 60, 85, 86, 145, 145.5)] == [0, 1, 1, 0, 0, 1]
    powers_dbr = [seen[time_s].multiplex_power_dbr for time_s in (60, 70, 80)]
    assert powers_dbr == pytest.approx(10 * np.log10([2, 1.5, 1]), abs=0.01)
    assert seen[150].highest_multiplex_power_dbr == pytest.approx(3.01, abs=0.01)


@pytest.fixture(scope="module")
def troubled():
    soak = Soak("sim:[red]", OPTIONS, lambda kind, period: None)
    for each in (window(0), window(1, -3.5), window(2), Gap(7 / 12, 1, GapCause.DISCONNECTED, "Gone."), window(6)):
        soak.add(each)
    result = soak.result()
    return SimpleNamespace(result=type(result)(**vars(result) | {"label": "<b>[red]\x1b[2J"}), grade=window(6).grade)


def printed(renderable):
    console = Console(file=io.StringIO(), width=80)
    console.print(renderable)
    return console.file.getvalue()


def test_the_terminal_view_fits_and_gives_verdicts_margins_and_events(troubled):
    text = printed(live_text(troubled.result, troubled.grade, None, "http://127.0.0.1:1/", (80, 24)))
    assert len(text.splitlines()) < 24
    for expected in ("Now   PASS  margin +6.0 dB", "Run   FAIL  1 event", "HOLES", "event 1", "-3.5 dB", "Gone."):
        assert expected in text
    assert "NO SAMPLES" in printed(live_text(troubled.result, troubled.grade, "Gone.", "", (80, 24)))


def test_the_reports_name_the_holes_and_keep_a_station_name_as_text(troubled):
    text, page = printed(monitor_text(troubled.result)), html_report(troubled.result, "band2 grade FILE")
    assert "WITH HOLES" in text.splitlines()[0]
    assert "<b>[red]" in text
    assert "\x1b" not in text + page
    assert "&lt;b&gt;[red]" in page
    assert "only 66.66 % graded" in page
