import csv
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.constructed import Scene
from tests.needs import reference

SCENE = Scene(0.1)
BLOCK = SCENE.block()


@pytest.fixture
def files(band2):
    """A recording for each verdict."""
    return {
        "pass": SCENE.write("clean", BLOCK),
        "fail": SCENE.write("spur", BLOCK + SCENE.tone(300e3, -80)),
        "inconclusive": SCENE.write("short", BLOCK[:20_000]),
    }


@pytest.mark.parametrize(("verdict", "status"), [("pass", 0), ("fail", 1), ("inconclusive", 3)])
def test_the_verdict_comes_first_and_sets_the_status(band2, files, verdict, status):
    outcome = band2("grade", files[verdict], "--mask", "drm")
    assert (outcome.status, outcome.out.split()[0], outcome.err) == (status, verdict.upper(), "")
    assert outcome.out.splitlines()[1].startswith("Worst margin")


def test_json_has_the_promised_keys(band2, files):
    outcome = band2("grade", *files.values(), "--system", "drm-4qam", "--json", "-")
    assert (outcome.status, outcome.json["schema"], outcome.json["verdict"]) == (1, 1, "fail")
    assert [(each["source"], each["verdict"]) for each in outcome.json["results"]] == [(b, a) for a, b in files.items()]
    failing = outcome.json["results"][1]
    expected = {"offset_hz": 300e3, "level_dbc": -80, "limit_dbc": -85, "margin_db": -5}
    assert {key: failing["worst"][key] for key in expected} == pytest.approx(expected, rel=1e-3, abs=0.1)
    assert (failing["frequency_hz"], len(failing["segments"]), len(failing["reasons"])) == (98e6, 10, 1)


def test_one_unreadable_file_does_not_stop_the_rest_nor_pass(band2, files):
    outcome = band2("grade", "absent.sigmf-meta", files["pass"], "--mask", "drm", "--json", "-", "--junit", "j.xml")
    assert (outcome.status, outcome.json["verdict"], outcome.err.count("\n")) == (2, "inconclusive", 1)
    assert [each["verdict"] for each in outcome.json["results"]] == [None, "pass"]
    assert ElementTree.parse("j.xml").find(".//error").get("type") == "error"


def test_a_folder_in_parallel_gives_the_same_answer(band2, files):
    alone, together = (band2("grade", ".", "--mask", "drm", "--json", "-", "--jobs", jobs) for jobs in (1, 2))
    assert alone.out == together.out
    assert len(alone.json["results"]) == 3


def test_every_report_holds_the_result_and_keeps_a_users_text_as_text(band2):
    name = SCENE.write('=<b>&"$x^$[red]\x1b', BLOCK + SCENE.tone(300e3, -80))
    outcome = band2(
        "grade", name, "--mask", "drm", "--trace", "t.csv", "--junit", "j.xml", "--html", "r.html", "--plot", "p.png"
    )
    assert "[red]\\x1b" in outcome.out

    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    worst = max(
        (row for row in rows if row["graded"] == "1"), key=lambda row: float(row["level_dbc"]) - float(row["limit_dbc"])
    )
    assert [float(worst[key]) for key in ("offset_hz", "level_dbc", "limit_dbc")] == pytest.approx(
        [300e3, -80, -85], rel=1e-3
    )
    assert worst["source"].startswith("'=")

    case = ElementTree.parse("j.xml").find(".//testcase")
    assert case.get("name").startswith("=<b>&")
    assert "-5.0 dB" in case.find("failure").get("message")

    page = Path("r.html").read_text()
    assert all(
        text in page for text in ("=&lt;b&gt;&amp;", "Table 8", "data:image/png", "noise bandwidth", "Signature")
    )
    assert not any(text in page for text in ("<b>", "\x1b", "http:", "https:", "<script"))
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_of_nothing_still_gets_its_reports(band2):
    name = SCENE.write("silence", np.zeros(SCENE.count))
    outcome = band2(
        "grade", name, "--mask", "fm", "--html", "r.html", "--plot", "p.png", "--trace", "t.csv", "--json", "r.json"
    )
    assert (outcome.status, outcome.err) == (3, "")
    assert json.loads(Path("r.json").read_text())["results"][0]["worst"]["margin_db"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.cf32 --mask drm --rate 1M", "absent.cf32"),
        ("empty.cf32 --mask drm --rate 1M", "empty"),
        ("nan.cf32 --mask drm --rate 1M", "nan.cf32"),
        ("real.npy --mask drm --rate 1M", "real"),
        ("raw.cf32 --mask drm", "--rate"),
        ("raw.cf32 --mask drm --rate 1M --frequency 98M", "--center"),
        ("clean.sigmf-meta --mask dmr", "did you mean 'drm'"),
        ("clean.sigmf-meta --system drm-16", "did you mean 'drm-16qam'"),
        ("clean.sigmf-meta --mask drm --system fm", "not both"),
        ("clean.sigmf-meta --mask drm --frequency 99M", "outside"),
        ("clean.sigmf-meta --mask drm --frequency fast", "not a frequency"),
        ("clean.sigmf-meta --mask drm --subtract-floor", "--floor"),
        ("clean.sigmf-meta --mask drm --cross-correlate", "one channel"),
        ("clean.sigmf-meta --mask drm --filtered spur.sigmf-meta", "--filter"),
        ("clean.sigmf-meta --mask drm --json clean.sigmf-data", "also an input"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(band2, files, arguments, message):
    Path("empty.cf32").touch()
    BLOCK.astype("<c8").tofile("raw.cf32")
    np.r_[BLOCK, np.nan].astype("<c8").tofile("nan.cf32")
    np.save("real.npy", BLOCK.real)
    before = set(Path().iterdir())
    assert message in band2("grade", *arguments.split(), "--html", "r.html").refusal()
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(("name", "station"), [("hackrf_band2.cs8", "103.7M"), ("hackrf_band2.npy", "95.7M")])
def test_the_off_air_captures_are_too_short_and_too_noisy(band2, name, station):
    path = reference(f"files/iq/{name}")
    outcome = band2(
        "grade", path, "--mask", "fm", "--rate", "20M", "--center", "98M", "--frequency", station, "--json", "-"
    )
    assert (outcome.status, outcome.result["causes"]) == (3, ["too-short", "floor"])


def test_a_receivers_noise_and_dc_spike_are_no_signal(band2):
    path = reference("files/iq/rtlsdr_noise.bin")
    outcome = band2("grade", path, "--mask", "fm", "--rate", "2.048M", "--datatype", "cu8", "--json", "-")
    assert (outcome.status, outcome.result["causes"]) == (3, ["no-signal"])


def test_no_real_trace_of_other_signals_passes_or_crashes(band2):
    outcome = band2("grade", reference("files/trace"), "--mask", "fm", "--json", "-")
    assert {each["verdict"] for each in outcome.json["results"]} == {"inconclusive"}


def test_without_a_mask_the_system_is_identified_or_nothing_is_claimed(band2, files):
    band2("generate", "ravis-200", "-o", "r", "--rate", "1.28M", "--duration", "0.4s")
    found = band2("grade", "r", "--json", "-").result
    assert (found["verdict"], found["system"]) == ("pass", "ravis-200")
    assert "Found ravis-200" in found["notes"][0]
    unknown = band2("grade", files["pass"], "--json", "-")
    assert (unknown.status, unknown.result["system"], unknown.result["worst"]["margin_db"]) == (3, None, None)


def test_grading_by_mask_loads_no_heavy_library(files):
    script = "import sys; from band2.cli.main import run; run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    ran = subprocess.run(
        [sys.executable, "-c", script, "grade", files["pass"], "--mask", "drm"], capture_output=True, text=True
    )
    assert ran.stdout.startswith("PASS")
    assert not {"scipy", "numba", "matplotlib", "band2.coding.viterbi"} & set(ran.stderr.split())


def test_masks_lists_all_seven_with_their_tables(band2):
    assert band2("masks").out.count("Table") == 7
    assert band2("masks", "hd-70", "--json", "-").result["flat_top_hz"] == [-35e3, 35e3]
