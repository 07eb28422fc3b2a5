"""`band2 check`, on analyser traces whose margins follow from arithmetic."""

import json
import random
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from band2.errors import InputError
from band2.regression.cases import load_cases


def write_trace(name, below_db=-100.0, above_db=-100.0, header="RBW 1 kHz, RMS detector", block_dbm=0.0):
    """A block of 96 kHz at 0 dBc, and level noise on each side, in dBc per 1 kHz. The DRM mask ends at -90."""
    offset_hz = np.arange(-600_000, 600_001, 1000)
    level = np.where(
        abs(offset_hz) < 48_500, block_dbm - 10 * np.log10(97), np.where(offset_hz < 0, below_db, above_db)
    )
    rows = "".join(f"{98_000_000 + hz},{db:.3f}\n" for hz, db in zip(offset_hz, level, strict=True))
    Path("captures").mkdir(exist_ok=True)
    Path("captures", name).write_text(f"# {header}\nHz,dBm\n{rows}")


def entry(file, expect="pass", more=""):
    return f'\n[[recording]]\nfile = "{file}"\nmask = "drm"\nexpect = "{expect}"\n{more}\n'


def write_manifest(*entries, top=""):
    Path("captures").mkdir(exist_ok=True)
    Path("captures/manifest.toml").write_text(f"# Ours.\nversion = 1\n{top}\n" + "".join(entries))


@pytest.fixture
def mixed(band2):
    """One case of each outcome."""
    write_trace("good.csv")
    write_trace("noisy.csv", above_db=-70)
    write_trace("vague.csv", header="no settings")
    names = ("good.csv", "gone<&>.csv", "noisy.csv", "vague.csv")
    write_manifest(*map(entry, names), entry("noisy.csv", "fail"), entry("vague.csv", "inconclusive"))


def test_an_entry_can_correct_for_a_path_and_have_a_guard_band(band2):
    write_trace("good.csv")
    Path("captures/roll-off.csv").write_text("MHz,gain_db\n97,0\n98.2,0\n98.3,-20\n99,-20\n")
    write_manifest(
        entry("good.csv", "fail", 'path = "roll-off.csv"\nreceiver = "ideal"'),
        entry("good.csv", "inconclusive", 'guard_band = "12dB"'),
    )
    outcome = band2("check", "captures")
    assert (outcome.status, outcome.err) == (0, "")


def test_a_folder_that_is_as_expected_passes(band2):
    write_trace("good.csv")
    write_trace("noisy.csv", above_db=-70)
    write_trace("vague.csv", header="no settings")
    stated = 'rbw = "1k"\ndetector = "rms"\nfrequency = "98 MHz"'
    write_manifest(
        entry("good.csv", more="min_margin_db = 9"), entry("noisy.csv", "fail"), entry("vague.csv", more=stated)
    )
    done = band2("check", "captures")
    assert (done.status, done.err) == (0, "")
    assert "3 of 3 as expected" in done.out
    margins = [result["worst"]["margin_db"] for result in band2("check", "captures", "--json", "-").json["results"]]
    assert margins == pytest.approx([10, -20, 10], abs=0.1)


@pytest.mark.parametrize(
    ("case", "status", "words"),
    [
        (entry("good.csv", "fail"), 1, "the verdict is pass, and fail is expected"),
        (entry("good.csv", "inconclusive"), 1, "inconclusive is expected"),
        (entry("good.csv", more="min_margin_db = 11"), 1, "at least +11 dB"),
        (entry("gone.csv"), 2, "gone.csv"),
        (entry("vague.csv"), 3, "--rbw"),
    ],
)
@pytest.mark.usefixtures("mixed")
def test_any_difference_has_its_status_and_its_cause(band2, case, status, words):
    write_manifest(case, entry("good.csv"))
    done = band2("check", "captures/manifest.toml")
    assert done.status == status
    assert words in done.out
    assert "1 of 2 as expected" in done.out


@pytest.mark.usefixtures("mixed")
def test_junit_has_a_case_for_each_and_tells_the_outcomes_apart(band2):
    assert band2("check", "captures", "--junit", "out.xml").status == 2
    cases = list(ElementTree.parse("out.xml").iter("testcase"))
    assert [(case[0].tag, case[0].get("type")) for case in cases] == [
        ("system-out", None),
        ("error", "error"),
        ("failure", "fail"),
        ("error", "inconclusive"),
        ("system-out", None),
        ("system-out", None),
    ]
    assert cases[1].get("name") == "gone<&>.csv (drm)"
    assert len({case.get("name") for case in cases}) == 6


@pytest.mark.usefixtures("mixed")
def test_output_is_the_same_here_in_processes_and_on_a_cluster(band2, cluster):
    outputs = set()
    for how in ([], ["--jobs", "2"], ["--scheduler", cluster.scheduler_address]):
        done = band2("check", "captures", "--junit", "out.xml", "--json", "out.json", *how)
        outputs.add((done.status, done.out, Path("out.xml").read_bytes(), Path("out.json").read_bytes()))
    assert len(outputs) == 1
    assert json.loads(Path("out.json").read_text())["results"][0]["source"] == "captures/good.csv"


def test_a_loss_beyond_the_tolerance_fails_and_names_the_segment(band2):
    write_trace("a.csv")
    write_manifest(entry("a.csv"))
    manifest = Path("captures/manifest.toml").read_bytes()
    assert band2("check", "captures", "--update").status == 0
    assert Path("captures/manifest.toml").read_bytes() == manifest

    write_trace("a.csv", above_db=-99.7, below_db=-105)
    assert band2("check", "captures").status == 0
    write_trace("a.csv", above_db=-98)
    done = band2("check", "captures", "--json", "-")
    assert (done.status, done.result["verdict"], done.result["outcome"]) == (1, "pass", "failure")
    assert "to +500 kHz lost 2.00 dB" in done.result["differences"][-1]
    assert not any(" -500 kHz" in difference for difference in done.result["differences"])

    write_manifest(entry("a.csv"), top="tolerance_db = 2.5")
    assert band2("check", "captures").status == 0
    write_manifest(entry("a.csv"))
    assert "now in the baseline" in band2("check", "captures", "--update").out
    assert band2("check", "captures").status == 0


def test_an_update_never_blesses_a_wrong_verdict(band2):
    write_trace("a.csv")
    write_manifest(entry("a.csv"))
    band2("check", "captures", "--update")
    before = Path("captures/manifest.baseline.json").read_bytes()
    write_trace("a.csv", above_db=-70)
    assert band2("check", "captures", "--update").status == 1
    assert Path("captures/manifest.baseline.json").read_bytes() == before


def test_what_escapes_checking_is_pointed_out(band2):
    for name in ("a.csv", "b.csv", "forgotten.csv"):
        write_trace(name)
    write_trace("floor.csv", -120, -120, block_dbm=-100)
    write_manifest(entry("a.csv", more='floor = "floor.csv"'))
    band2("check", "captures", "--update")
    write_manifest(entry("a.csv", more='floor = "floor.csv"'), entry("b.csv"))
    done = band2("check", "captures", "--json", "-")
    assert (done.status, done.json["unlisted"]) == (0, ["captures/forgotten.csv"])
    assert "forgotten.csv is in no manifest" in done.err
    assert "b.csv (drm) is not in captures/manifest.baseline.json" in done.err


def test_a_raw_file_takes_its_rate_and_type_from_the_manifest(band2):
    write_manifest(entry("tone.bin", "inconclusive", 'rate = "2.4M"\ndatatype = "cf32_le"'), entry("tone.bin"))
    np.exp(0.01j * np.arange(30_000)).astype("<c8").tofile("captures/tone.bin")
    results = band2("check", "captures", "--json", "-").json["results"]
    assert [result["outcome"] for result in results] == ["ok", "error"]


@pytest.mark.usefixtures("mixed")
def test_a_report_never_overwrites_an_input(band2):
    for path in ("captures/good.csv", "captures/manifest.toml", "captures/manifest.baseline.json"):
        assert "also an input" in band2("check", "captures", "--junit", path).refusal()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2\nnew_key = 1", "upgrade band2"),
        (entry("a.csv"), "version = 1"),
        ("version = 1", "lists no recording"),
        ("version = 1\n[recording]\nfile = 'a'", "double brackets"),
        ("version = 1" + entry("a.csv", more="min_margin = 3"), "did you mean 'min_margin_db'"),
        ("version = 1" + entry("a.csv", more="min_margin_db = nan"), "finite"),
        ("version = 1" + entry("a.csv", more="system = 'fm'"), "either a system or a mask"),
        ("version = 1\n[[recording]]\nfile = 'a.csv'\nsystem = ''\nexpect = 'pass'", "either a system or a mask"),
        ("version = 1" + entry("a.csv", more="detector = 'rsm'"), "unknown detector"),
        ("version = 1" + entry("a.csv", "passed"), "recording[1].expect"),
    ],
)
def test_a_bad_manifest_is_one_line(band2, text, words):
    Path("manifest.toml").write_text(text)
    assert words in band2("check", ".").refusal()


def test_a_folder_with_no_manifest_is_no_pass(band2):
    assert "no manifest.toml" in band2("check", ".").refusal()


def test_a_manifest_as_windows_saves_it_is_the_same(tmp_path):
    clean = "version = 1" + entry("old/a.csv", more="min_margin_db = 1.5\nfrequency = 98.1e6")
    saved = "Version = 1\r\n[[Recording]]\r\nFile = 'old\\a.csv'\r\nMask = 'DRM'\r\nExpect = 'PASS'\r\n"
    (tmp_path / "a.toml").write_text(clean)
    (tmp_path / "b.toml").write_text(saved + "Min_Margin_dB = '1,5 dB'\r\nFrequency = '98,1 MHz'", "utf-16")
    first, second = load_cases(tmp_path / "a.toml", tmp_path / "b.toml")
    assert (second.name, second.path, second.entry.expect) == (first.name, first.path, first.entry.expect)
    assert second.entry.min_margin_db == 1.5


@pytest.mark.parametrize("name", ["manifest.toml", "manifest.baseline.json"])
def test_a_damaged_manifest_or_baseline_gives_cases_or_one_line(band2, name):
    write_trace("a.csv")
    write_manifest(entry("a.csv", more='frequency = "98M"\nmin_margin_db = 3\nrbw = 1000\nsweeps = 10'))
    band2("check", "captures", "--update")
    path, chance, refusals = Path("captures", name), random.Random(name), []
    whole = path.read_bytes()
    splinters = [*(bytes([byte]) for byte in b'[]{}=",.\n-0\xff\0'), b"\\u0000", b"9" * 5000, b"true", b"[" * 5000, b""]
    for _ in range(200):
        at = chance.randrange(len(whole))
        path.write_bytes(whole[:at] + chance.choice(splinters) + whole[at + chance.choice([0, 1, 4, 9999]) :])
        try:
            assert all(case.files() for case in load_cases("captures"))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(name in refusal and "\n" not in refusal for refusal in refusals)
