"""`band2 masks`."""

from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs
from band2.cli.param_types import MASK
from band2.cli.usage import Argument, Command


@click.command("masks", cls=Command)
@click.argument("names", cls=Argument, type=MASK, nargs=-1, metavar="[MASK]...", help="Names, or TOML files to check.")
@options.json
def command(names: tuple[str, ...], json_path: Path | None) -> None:
    """List the emission masks, or check your own."""
    from band2.masks.mask import load_mask
    from band2.masks.names import BUILT_IN
    from band2.reports.grade.text import masks_text

    check_outputs(json_path, inputs=[Path(name) for name in names])
    masks = [load_mask(name) for name in names or BUILT_IN]
    results = [
        {
            "name": mask.name,
            "title": mask.title,
            "source": mask.source,
            "kind": mask.kind,
            "flat_top_hz": mask.flat_top_hz,
            "points": [{"offset_hz": offset, "limit_dbc": limit} for offset, limit in mask.points],
        }
        for mask in masks
    ]
    answer(results, json_path, lambda: masks_text(masks))
