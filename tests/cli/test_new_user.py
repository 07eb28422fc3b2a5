"""Slips that a new user makes, on every command that they apply to."""

import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from band2.protection import audio_command
from band2.waveforms.composition import Interferer

CAPTURE = Path(__file__).parents[2] / "captures" / "simulated-drm-overdriven.sigmf-meta"
GRADE = ("grade", CAPTURE, "--system", "drm-16qam")


@pytest.mark.parametrize(
    "line",
    [
        "generate fm -o x --duration 1ms --frequency 98.1",
        "grade CAPTURE --mask drm --frequency 98.1",
        "grade CAPTURE --mask drm --center 98.1",
        "analyze CAPTURE --frequency 98,1",
        "info CAPTURE --center 98.1",
        "convert CAPTURE -o x.wav --center 98.1",
        "transmit fm --radio sim: --frequency 98.1 --allow-out-of-band",
        "capture --radio sim: -o x --frequency 98.1",
        "scan --radio sim: --limit -70 --frequency 98.1",
        "scan 98.1:108 --radio sim: --limit -70 --frequency 90M",
        "protection check --wanted 98.1:-60 --interferer drm:98.3M:-70",
        "protection measure CAPTURE --frequency 98.1",
        "protection measure --mask drm --radio sim: --audio-command true --wanted 98.1",
        "selftest --radio sim: --frequency 98.1",
        "characterize --radio sim: -o x --frequency 98.1",
        "monitor --radio sim: --frequency 98.1",
        "screen 98.1:-20",
    ],
)
def test_a_frequency_without_its_unit_is_questioned(band2, tmp_path, line):
    assert "did you mean 98.1M" in band2(*(CAPTURE if word == "CAPTURE" else word for word in line.split())).refusal()
    assert list(tmp_path.iterdir()) == []


def test_a_small_frequency_is_an_offset_at_baseband(band2):
    np.exp(2j * np.pi * 500 / 1.2e6 * np.arange(72_000)).astype(np.complex64).tofile("x.cf32")
    graded = band2("grade", "x.cf32", "--rate=1.2M", "--center=0", "--frequency=500", "--mask=fm", "--json=-")
    assert graded.result["frequency_hz"] == 500


def test_a_report_named_dash_is_all_that_standard_output_holds(band2, tmp_path):
    junit, trace = band2(*GRADE, "--junit", "-"), band2(*GRADE, "--trace", "-")
    assert (junit.status, trace.status) == (1, 1)
    assert ElementTree.fromstring(junit.out).find(".//failure") is not None
    assert all(float(row["limit_dbc"]) < 0 for row in csv.DictReader(io.StringIO(trace.out)))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "arguments",
    [
        (*GRADE, "--junit", "-", "--json", "-"),
        (*GRADE, "--html", "-", "--plot", "-"),
        ("generate", "fm", "-o", "-"),
        ("convert", CAPTURE, "-o", "-"),
        ("capture", "--radio", "sim:", "--frequency", "98M", "-o", "-"),
        ("transmit", "fm", "--radio", "file:-", "--frequency", "98M"),
        ("sweep", Path(__file__).parents[2] / "docs" / "plans" / "amplifier.toml", "-o", "-"),
        ("demo", "-o", "-"),
    ],
)
def test_what_standard_output_cannot_take_is_refused(band2, tmp_path, arguments):
    assert "standard output" in band2(*arguments).refusal()
    assert list(tmp_path.iterdir()) == []


def test_a_windows_path_keeps_its_drive_in_an_interferer():
    assert Interferer.parse(r"mask:C:\masks\my.toml:200k:3") == Interferer(r"mask:C:\masks\my.toml", 200e3, 3)
    assert Interferer.parse("fm:-200k:3:audio=D:/a.wav").settings == {"audio": "D:/a.wav"}


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (
            r'"C:\Program Files\sox.exe" -i audio="Line (USB)" -',
            [r"C:\Program Files\sox.exe", "-i", "audio=Line (USB)", "-"],
        ),
        (r"'C:\Program Files\sox.exe' #1", [r"C:\Program Files\sox.exe", "#1"]),
        (r"C:\Users\O'Brien\sox.exe -d", [r"C:\Users\O'Brien\sox.exe", "-d"]),
    ],
)
def test_on_windows_an_audio_command_loses_its_quotes_and_keeps_its_backslashes(monkeypatch, text, arguments):
    monkeypatch.setattr(audio_command, "_WINDOWS", True)
    monkeypatch.setattr("shutil.which", lambda program: program)
    assert list(audio_command.AudioCommand.parse(text).arguments) == arguments
