from pathlib import Path

import pytest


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
def no_page(monkeypatch):
    """Leave out the HTML report, whose plots cost more than a short point."""
    monkeypatch.setattr("band2.reports.sweep_html.html_report", lambda run: "")
