"""What Tab offers, and how it is installed."""

import os
import shutil
import subprocess
from unittest.mock import Mock

import pytest
from click.shell_completion import get_completion_class


@pytest.fixture
def tab(band2, monkeypatch, capsys):
    """Return a function that gives the answers to bash for a line, each as KIND,VALUE."""

    def press(typed):
        monkeypatch.setenv("_BAND2_COMPLETE", "bash_complete")
        monkeypatch.setenv("COMP_WORDS", f"band2 {typed}")
        monkeypatch.setenv("COMP_CWORD", str(len(typed.split(" "))))
        with pytest.raises(SystemExit):
            band2()
        return capsys.readouterr().out.split()

    return press


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("ZDOTDIR", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("gra", "grade"),
        ("protection t", "table"),
        ("grade x --subtr", "--subtract-floor"),
        ("grade x --mask hd", "hd-70 hd-100"),
        ("grade x --rate fast --set x --datatype ci", "ci16_le ci8"),
        ("generate drm", "drm-4qam drm-16qam"),
        ("capture --radio si", "sim:"),
        ("--install-completion gra", "grade"),
    ],
)
def test_the_shell_is_offered_commands_flags_and_names(tab, home, typed, offered):
    assert tab(typed) == [f"plain,{each}" for each in offered.split()]
    assert list(home.iterdir()) == []


@pytest.mark.parametrize(
    "before",
    ["grade", "grade x --mask", "grade x --receiver", "transmit", "generate fm -o", "off --radio file :"],
)
def test_where_no_name_fits_the_shell_offers_files(tab, before):
    assert tab(f"{before} cap") == ["file,cap"]


def test_tab_neither_opens_a_radio_nor_searches_for_one(tab, monkeypatch):
    monkeypatch.setattr("band2_hardware.backends.BACKENDS", {"sim": (backend := Mock())})
    assert tab("radios --search ") == tab("selftest --radio sim: --source ") == ["plain,sim:"]
    assert backend.mock_calls == []


@pytest.mark.parametrize(
    ("shell", "script", "rc"),
    [
        ("bash", ".bash_completions/band2.sh", ".bashrc"),
        ("zsh", ".zfunc/_band2", ".zshrc"),
        ("fish", ".config/fish/completions/band2.fish", None),
        ("pwsh", "band2.ps1", "profile.ps1"),
    ],
)
def test_installing_twice_adds_one_line_and_keeps_the_rest(band2, home, monkeypatch, shell, script, rc):
    if shell == "pwsh" and not get_completion_class("powershell"):
        pytest.skip("this Click has no script for PowerShell")
    monkeypatch.setenv("SHELL", f"/bin/{shell}")
    monkeypatch.setattr("band2.cli.completion._powershell_profile", lambda: home / rc)
    if rc:
        (home / rc).write_bytes(b"# caf\xe9")
    assert [band2("--install-completion").status for _ in range(2)] == [0, 0]
    assert (home / script).read_text().strip() == band2("--show-completion").out.strip()
    if rc:
        own, _added = (home / rc).read_bytes().splitlines()
        assert own == b"# caf\xe9"


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")
def test_a_new_bash_has_the_completion(band2, home, monkeypatch):
    monkeypatch.setenv("SHELL", "bash")
    band2("--install-completion")
    assert subprocess.run(["bash", "-c", ". ~/.bashrc; complete -p band2"], check=False).returncode == 0


@pytest.mark.parametrize("flag", ["--install-completion", "--show-completion"])
def test_an_unknown_shell_is_refused_with_the_cure(band2, home, monkeypatch, flag):
    monkeypatch.setenv("SHELL", "/bin/tcsh")
    assert "'tcsh'; set SHELL to one of: bash, zsh, fish" in band2(flag).refusal()
    assert list(home.iterdir()) == []
