"""--show-completion and --install-completion. The scripts are Click's, and the values come from param_types.py."""

import os
import shutil
import subprocess
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from band2.errors import InputError

_SHELLS = [shell for shell in ("bash", "zsh", "fish", "powershell") if get_completion_class(shell)]


def show(root: click.Command) -> None:
    click.echo(_script(root, _shell()))


def install(root: click.Command) -> None:
    """Write the script where the user's shell will load it."""
    shell, home = _shell(), Path.home()
    script = _script(root, shell)
    if shell == "bash":
        path = _write(home / ".bash_completions/band2.sh", script)
        _add_line(home / ".bashrc", "source ~/.bash_completions/band2.sh")
    elif shell == "zsh":
        path = _write(home / ".zfunc/_band2", script)
        # Autoloaded through fpath, Click's script would miss one Tab in each session.
        line = "(( $+functions[compdef] )) || { autoload -Uz compinit; compinit; }; source ~/.zfunc/_band2"
        _add_line(Path(os.getenv("ZDOTDIR") or home, ".zshrc"), line)
    elif shell == "fish":
        path = _write(Path(os.getenv("XDG_CONFIG_HOME") or home / ".config", "fish/completions/band2.fish"), script)
    else:
        profile = _powershell_profile()
        path = _write(profile.with_name("band2.ps1"), script)
        _add_line(profile, '. "$PSScriptRoot/band2.ps1"')
    click.echo(f"{shell} completion installed in {path}\nIt takes effect in a new terminal.")


def _shell() -> str:
    name = Path(os.getenv("SHELL") or ("powershell" if os.name == "nt" else "")).stem
    return "powershell" if name == "pwsh" else name


def _script(root: click.Command, shell: str) -> str:
    if not (completion := get_completion_class(shell)):
        fault = f"there is no completion for the shell {shell!r}" if shell else "SHELL does not name your shell"
        cure = "upgrade click to 8.5" if shell == "powershell" else f"set SHELL to one of: {', '.join(_SHELLS)}"
        raise InputError(f"{fault}; {cure}")
    return completion(root, {}, "band2", "_BAND2_COMPLETE").source()


def _powershell_profile() -> Path:
    query = "[Console]::OutputEncoding = [Text.Encoding]::UTF8; $PROFILE"
    command = [shutil.which("pwsh") or "powershell", "-NoProfile", "-Command", query]
    if not (path := subprocess.run(command, capture_output=True, encoding="utf-8-sig", check=False).stdout.strip()):
        raise InputError("PowerShell names no profile; add the output of band2 --show-completion to yours")
    return Path(path)


def _write(path: Path, script: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(script.encode())
    return path


def _add_line(path: Path, line: str) -> None:
    """Append a line that a start-up file lacks. The rest is the user's, in any encoding, and is not rewritten."""
    with path.open("a+b") as file:
        file.seek(0)
        if line.encode() not in file.read().splitlines():
            file.write(f"\n{line}\n".encode())
