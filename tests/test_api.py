import re
from pathlib import Path

import band2

MANUAL = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


def test_every_public_name_loads_and_is_in_the_manual():
    for name in set(band2.__all__) - {"__version__"}:
        assert getattr(band2, name).__name__ == name
        assert f"`{name}" in MANUAL


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    assert re.fullmatch(r"pass \d\d\.\d+ \(\)\n", capsys.readouterr().out)
