"""What programs can rely on: the flags, the public names and the JSON keys of the band2 that is imported.

At a release, `python -m tests.released.interface > tests/released/VERSION/interface.json` records them.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import tempfile
from pathlib import Path

import click

import band2
from band2.cli import main

STORED = Path(__file__).parent / "0.1.0"
SIMULATED = "--radio sim:dut=drm-16qam --frequency 98M"
COMMAND_LINES = (
    "systems",
    "masks",
    "radios",
    "radios sim:",
    "generate fm -o fm --duration 200ms",
    "generate hd-mp1 -o hd --duration 200ms --rate 1488375",
    "generate drm-16qam -o drm --duration 400ms --rate 192k",
    "info capture.sigmf-meta",
    "info trace.csv",
    "convert capture.sigmf-meta -o capture.wav",
    "grade capture.sigmf-meta --system drm-16qam",
    "grade trace.csv --mask drm --rbw 1k --detector rms",
    "grade capture.sigmf-meta missing.cf32 --mask drm",
    "analyze fm",
    "analyze drm",
    "analyze hd",
    "check manifest.toml",
    "transmit fm --radio sim: --frequency 98M --duration 100ms --loop 100ms",
    f"capture {SIMULATED} --duration 60ms -o captured",
    "off --radio sim:",
    "sweep sweep/plan.toml -o dry --dry-run",
    "sweep sweep/plan.toml -o run",
    "scan 108M:110M --radio sim:dut=fm,spur=10.5M,spur_dbc=-50 --frequency 98M --limit -70",
    "protection table drm --offset 100k",
    "protection check --wanted 98.1M:-60 --interferer drm:98.3M:-70",
    "protection measure --mask drm --offset 0",
    "screen 107.7M:-28 107.3M:-30 104.1M:-22",
)


def flags(command=main.band2, name="band2"):
    """Return each command's arguments and flags, and what a caller must know of each."""
    found = {name: {}}
    arguments = 0
    for each in command.params:
        facts = {"required": each.required, "many": each.multiple or each.nargs == -1}
        if each.param_type_name == "argument":
            arguments += 1
            found[name][f"argument {arguments}"] = facts
        else:
            found[name] |= dict.fromkeys([*each.opts, *each.secondary_opts], facts | {"switch": each.is_flag})
    if isinstance(command, click.Group):
        context = click.Context(command)
        for inner in command.list_commands(context):
            found |= flags(command.get_command(context, inner), f"{name} {inner}")
    return found


def public_names():
    """Return the parameters and the attributes of each public name."""
    return {
        name: {"parameters": _parameters(getattr(band2, name)), "attributes": _attributes(getattr(band2, name))}
        for name in band2.__all__
        if name != "__version__"
    }


def _parameters(value):
    if inspect.isclass(value) and not dataclasses.is_dataclass(value):
        return {}
    return {
        name: {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "required": each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD),
            "default": None if each.default is each.empty else repr(each.default),
        }
        for position, (name, each) in enumerate(inspect.signature(value).parameters.items())
    }


def _attributes(value):
    if not inspect.isclass(value):
        return []
    names = {*vars(value), *getattr(value, "__dataclass_fields__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def json_keys(command_lines=COMMAND_LINES):
    """Run each command line among copies of the stored files, and return the paths of the keys in its answer."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(STORED, folder, dirs_exist_ok=True)
        return {line: sorted(set(_paths(_answer(line)))) for line in command_lines}


def _answer(line):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        main.run([*line.split(), "--json", "answer.json"])
    assert Path("answer.json").exists(), f"band2 {line}: {said.getvalue()}"
    answer = json.loads(Path("answer.json").read_text(encoding="utf-8"))
    Path("answer.json").unlink()
    return answer


def _paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}{key}"
            yield from _paths(item, f"{path}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, path)


if __name__ == "__main__":
    print(json.dumps({"flags": flags(), "names": public_names(), "json": json_keys()}, indent=1))
