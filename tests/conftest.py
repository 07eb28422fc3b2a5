import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from band2.cli.process import tune_process

# As the command does. Without it, the tests spend much of their time in the allocator and the garbage collector.
tune_process()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as the tests of radios spend much of their time waiting for the clock."""
    return (os.cpu_count() or 1) + 1


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))

    @property
    def result(self):
        [result] = self.json["results"]
        return result

    def refusal(self):
        """Check that this was bad input told in one line, and return the line."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


@pytest.fixture
def band2(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in a scratch folder."""
    from band2.cli.main import run

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def plan(tmp_path):
    """Return a function that writes a plan of one short DRM point on sim:, with the given lines changed or added."""

    def write(radios='tx = "sim:"\nrx = "sim:"', more="", name="plan.toml", **sweep):
        keys = {"systems": '"drm-16qam"', "frequencies": '"98M"', "duration": '"60ms"'} | sweep
        lines = "\n".join(f"{key} = {value}" for key, value in keys.items())
        path = Path(tmp_path, name)
        path.write_text(f"[radios]\n{radios}\n[sweep]\n{lines}\n{more}")
        return path

    return write


@pytest.fixture
def one_thread(monkeypatch):
    """Make the peak memory repeatable: how many blocks several threads hold at once depends on their timing."""
    monkeypatch.setattr("band2.dsp.parallel.MOST_THREADS", 1)


@pytest.fixture
def no_page(monkeypatch):
    """Leave out the HTML report, whose plots cost more than a short point."""
    monkeypatch.setattr("band2.reports.sweep.html.html_report", lambda run: "")
