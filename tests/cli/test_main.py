import os
import subprocess
import sys
from unittest.mock import Mock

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


@pytest.mark.parametrize("group", ["protection", "amplifier"])
def test_a_group_without_its_command_is_refused_in_one_line(band2, group):
    assert f"Missing command; see band2 {group} --help" in band2(group).refusal()


def test_help_describes_the_arguments_once_and_groups_the_options(band2):
    page = band2("grade", "-h").out
    assert page.count("FILE...  Recordings, analyser traces or folders.") == 1
    assert {"Arguments:", "Options:", "Reading a file:", "Reports:"} <= set(page.splitlines())


def test_an_interrupt_writes_nothing_to_a_terminal_that_may_be_gone(band2, monkeypatch):
    monkeypatch.setattr("band2.reports.console.show", Mock(side_effect=KeyboardInterrupt))
    outcome = band2("masks")
    assert (outcome.status, outcome.err) == (130, "")


def test_starting_loads_no_heavy_library_and_no_other_command():
    script = "import sys; from band2.cli.main import run; run(['grade', '-h']); print(*sys.modules, file=sys.stderr)"
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.split())
    assert loaded & {f"band2.cli.{name}" for name in (*COMMANDS, "completion")} == {"band2.cli.grade"}
    assert not loaded & {"pydantic", "numpy", "rich"}


def test_starting_collects_no_garbage_and_a_long_run_does():
    script = """
import gc, band2
gc.collect()
phases = []
gc.callbacks.append(lambda phase, info: phases.append(phase))
from band2.cli.main import run
run(["grade", "-h"])
import band2.grading.grade
assert not phases
kept = [[] for _ in range(200_000)]
assert phases
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
