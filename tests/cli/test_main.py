import os
import subprocess
import sys

import pytest

from band2.cli.main import COMMANDS


@pytest.mark.parametrize("group", [(), ("protection",)])
def test_the_list_of_commands_cuts_no_summary_short(band2, group):
    listed = band2(*group, "--help").out.partition("Commands:")[2].strip().splitlines()
    assert len(listed) == (3 if group else len(COMMANDS))
    assert [row for row in listed if row.endswith("...")] == []


def test_a_mistyped_command_is_refused_with_the_nearest(band2):
    assert "did you mean 'grade'" in band2("grad").refusal()


def test_a_crash_is_not_taken_for_a_failed_transmitter(band2, monkeypatch):
    monkeypatch.setattr("band2.reports.console.show", lambda report: 1 / 0)
    outcome = band2("masks")
    assert outcome.status == 70
    assert "no verdict" in outcome.err


def test_lines_in_a_pipe_are_not_padded(band2):
    rows = band2("screen", "107.7M:-28", "107.3M:-30").out.splitlines()
    assert sum(row.endswith("PASS") for row in rows) == 3


@pytest.mark.parametrize("form", [(), ("--json", "-")])
@pytest.mark.parametrize(("level", "status"), [(-28, 0), (20, 1)])
def test_a_reader_that_leaves_does_not_change_the_verdict(form, level, status):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "band2", "screen", f"107.7M:{level}", *form]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (status, b"")
