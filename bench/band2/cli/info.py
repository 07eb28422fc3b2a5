"""band2 info"""

from pathlib import Path
from typing import Any

import click

from band2.cli import options
from band2.cli.declared import declared_options
from band2.cli.output import Status, answer, check_outputs, progress, tell
from band2.cli.usage import Command
from band2.errors import InputError
from band2.recordings.options import ReadOptions


@click.command("info", cls=Command)
@options.paths(help="Recordings, analyser traces or folders.")
@declared_options("reading", ReadOptions)
@click.option("--verify", is_flag=True, help="Check SigMF samples against their core:sha512.")
@options.json
def command(paths: tuple[Path, ...], reading: ReadOptions, verify: bool, json_path: Path | None) -> None:
    """Say what each file holds.

    That is its format and settings, where each setting came from, and the signals in it.
    """
    from band2.analysis.finding.overview import overview
    from band2.recordings.reading import find_inputs, input_files, verify_checksum
    from band2.recordings.summary import summarise
    from band2.recordings.trace import Trace
    from band2.reports.recordings.text import info_result, render_info

    def inspect(path: Path) -> dict[str, Any]:
        opened = reading.open(path)
        if verify and not verify_checksum(path, reading.variable):
            tell("warning", f"{path}: it states no core:sha512, so there is nothing to verify")
        if isinstance(opened, Trace):
            return info_result(opened, overview(opened))
        with progress(f"Reading {path}") as advance:
            return info_result(summarise(opened, advance), overview(opened))

    inputs = find_inputs(paths, reading.variable)
    check_outputs(json_path, inputs=[file for path in inputs for file in input_files(path)])
    results = []
    for path in inputs:
        try:
            results.append(inspect(path))
        except InputError as error:
            tell("error", str(error))
            results.append({"source": str(path), "kind": None, "error": str(error)})
        for warning in results[-1].get("warnings", ()):
            tell("warning", f"{path}: {warning}")
    readable = [result for result in results if result["kind"]]
    if readable or (json_path and len(results) > 1):
        answer(results, json_path, lambda: render_info(readable))
    if len(readable) < len(results):
        raise click.exceptions.Exit(Status.BAD_INPUT)
