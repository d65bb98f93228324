"""`quadgeo continue`."""

from pathlib import Path
from typing import Any

import click

from quadgeo._base import regions
from quadgeo._cli.beyond import beyond_options, file_of_model, read_named_model, telling_choices
from quadgeo._cli.options import (
    GRID,
    OUTPUT,
    Options,
    cap_option,
    format_option,
    grid_options,
    show_progress,
)


@click.command("continue", short_help="A grid from flight height or the terrain down to a lower surface.")
@click.argument("grid", type=GRID)
@click.option("--output", "-o", type=OUTPUT, required=True, help="The grid to write.")
@format_option
@click.option(
    "--height",
    default="0",
    show_default=True,
    metavar="METRES|GRID",
    help="Where to continue to: a level, or a grid of heights on the same nodes.",
)
@click.option(
    "--noise",
    type=regions.number,
    required=True,
    metavar="VALUE",
    help="The standard deviation of the grid's errors, in its unit. Waves that it hides are damped.",
)
@cap_option("The radius to sum to, which saves time")
@click.option(
    "--max-iterations", type=int, default=30, show_default=True, metavar="N", help="The most steps to take."
)
@beyond_options
@grid_options(with_points=False)
def continue_down(
    grid: Path, output: Path, format: str | None, height: str, grid_file: Options, **settings: Any
) -> None:
    """Continue GRID down from its own height, which its file or --source-height gives.

    \b
    quadgeo continue flown.nc --noise 1 -o level.nc
    quadgeo continue flown.xyz --quantity gravity_disturbance --source-height 4000 \\
        --height dem.nc --noise 1.5 -o ground.nc
    """
    from dataclasses import replace

    import numpy as np

    from quadgeo._cli.inputs import height_file, heights_on, load_grid
    from quadgeo._cli.nodes import save_on
    from quadgeo._cli.outputs import check_output, grid_format
    from quadgeo._continuation import downward
    from quadgeo._formats.writing import FORMATS

    surface = height_file({"height": height})
    check_output(output, [grid, height_file(grid_file), surface, file_of_model(settings)])
    read_named_model(settings)
    data = load_grid(grid, grid_file)
    lower = heights_on(data, surface, "--height", grid_file) if surface else float(height)
    format = grid_format(output, format, data.quantity, float(np.nanmax(np.abs(lower))))
    if np.all(data.height == lower):
        raise ValueError(
            f"{grid} is at that height already: if its file lacks the data's, give --source-height"
        )
    with telling_choices() as chosen:
        found = downward.continue_down(data, height=lower, progress=show_progress(), **settings)
    notes = {"continued_from": grid.name, "noise": f"{found.noise:.3g}", "damped": f"{found.damped:.3g}"}
    result = replace(found.grid, metadata={**data.metadata, **notes, **chosen})
    if data.nodes.crs and FORMATS[format].holds_crs:
        save_on(data.nodes, result, output, format)
    else:
        result.save(output, format=format)
    click.echo(
        f"quadgeo: residual {found.residuals[-1]:.3g} after {found.iterations} iterations; "
        f"about {found.damped:.0%} of the field's RMS was damped",
        err=True,
    )
