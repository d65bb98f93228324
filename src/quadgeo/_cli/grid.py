"""`quadgeo grid`."""

from pathlib import Path
from typing import Any

import click

from quadgeo._base.quantities import QUANTITIES
from quadgeo._cli import values
from quadgeo._cli.options import (
    INPUT,
    OUTPUT,
    Options,
    model_options,
    region_options,
    show_progress,
    table_options,
)

_OBSERVED = [name for name in QUANTITIES if name != "gradient_tensor"]


def _for_each_survey(name: str, **settings: Any) -> Any:
    return click.option(name, multiple=True, **settings)


@click.command(short_help="Scattered surveys to a grid or to points, with errors.")
@click.argument("paths", metavar="SURVEY...", type=INPUT, nargs=-1, required=True)
@_for_each_survey(
    "--quantity",
    type=click.Choice(_OBSERVED),
    metavar="QUANTITY",
    help=f"What a survey holds: {', '.join(_OBSERVED)}.  [default: what a column's name says]",
)
@_for_each_survey("--value", metavar="COLUMN", help="The column of its values.  [default: by name]")
@_for_each_survey(
    "--noise",
    metavar="VALUE|COLUMN",
    help="The standard deviation of its errors, in the quantity's unit. The fit finds a factor on it.  "
    "[default: a column called noise or sigma, or else from the data]",
)
@_for_each_survey(
    "--bias", metavar="COLUMN|all", help="Find a bias for each label in this column, or one for all rows."
)
@_for_each_survey("--line", metavar="COLUMN", help="The labels of its lines.  [default: those of --bias]")
@_for_each_survey(
    "--source-height", metavar="METRES", help="One height for all its rows, such as 0 for a ship."
)
@_for_each_survey(
    "--correlation-length",
    metavar="METRES",
    help="That of the errors along a line.  [default: from the data]",
)
@table_options
@click.option(
    "--target",
    "-t",
    "targets",
    type=click.Choice(list(QUANTITIES)),
    metavar="QUANTITY",
    multiple=True,
    help="What to compute; repeat it for several.  [default: the first survey's quantity]",
)
@region_options
@click.option(
    "--at", type=INPUT, metavar="POINTS", help="A table of points to compute at, in place of nodes."
)
@click.option(
    "--on-ground/--off-ground",
    default=None,
    help="Whether the results lie on the ground, where gravity follows the terrain.  "
    "[default: by their heights]",
)
@click.option(
    "--max-distance",
    metavar="METRES|auto",
    help="Leave out results this far from every observation; auto is 1.25 local spacings.  "
    "[default: for nodes, half the width of the data]",
)
@click.option("--errors/--no-errors", default=True, help="Whether to give standard deviations too.")
@click.option(
    "--residuals",
    type=OUTPUT,
    metavar="TABLE",
    help="Write each survey's rows with their residuals, biases and outliers; {survey} stands for its name.",
)
@click.option(
    "--outlier-threshold",
    default="5",
    show_default=True,
    metavar="NUMBER|none",
    help="Leave out observations this many standard deviations from what the others predict.",
)
@click.option("--model", metavar="MODEL", help="A global model to remove and restore, such as EGM2008.")
@click.option(
    "--ellipsoid",
    type=values.ellipsoid,
    metavar="NAME",
    default="GRS80",
    show_default=True,
    help="What the coordinates and values refer to.",
)
@model_options
def grid(
    paths: tuple[Path, ...],
    table_file: Options,
    targets: tuple[str, ...],
    where: Options,
    at: Path | None,
    on_ground: bool | None,
    max_distance: str | None,
    errors: bool,
    residuals: Path | None,
    outlier_threshold: str,
    model: str | None,
    ellipsoid: Any,
    model_file: Options,
    **each_survey: tuple[str, ...],
) -> None:
    """Fit one field to the tables SURVEY, and give it and its standard deviation on a grid or at points.

    The options from --quantity to --correlation-length are given once for all surveys, or once for each,
    with "none" where one does not apply. Without --region the grid covers the data, and without --height it
    lies on a smooth surface through the lowest surveys. The errors of out.nc go to out_error.nc.

    \b
    quadgeo grid stations.csv --quantity bouguer_anomaly --spacing 2m -o bouguer.nc
    quadgeo grid ground.csv flown.csv --noise 1 --noise 1.5 --bias none --bias line \\
        --model EGM2008 -t height_anomaly --spacing 1m --height dem.tif -o quasigeoid.nc
    """
    import numpy as np

    from quadgeo._base.errors import check_number
    from quadgeo._cli import surveys as tables
    from quadgeo._cli.inputs import load_model
    from quadgeo._cli.job import PointJob
    from quadgeo._formats.datums import HEIGHTS_NOTE
    from quadgeo._harmonics.read import model_file as file_of
    from quadgeo._surveys.field import check_target, farthest_reach
    from quadgeo._surveys.fit import fit_field

    threshold = tables.number_or("--outlier-threshold", outlier_threshold, "none")
    limit = None if max_distance is None else tables.number_or("--max-distance", max_distance, "auto")
    if limit is not None:
        check_number("max_distance", limit, 0)
    given = tables.read_surveys(paths, each_survey, table_file)
    surveys = [each.survey for each in given]
    wanted = [check_target(surveys, target) for target in dict.fromkeys(targets or [surveys[0].quantity])]
    names = [target + suffix for target in wanted for suffix in ("", "_error")[: 1 + errors]]
    residual_paths = tables.residual_paths(residuals, given)
    inputs = [*paths, file_of(model) if model else None]
    job = PointJob(names, inputs, other_outputs=residual_paths, **tables.places(given, where, at, table_file))
    kind = job.kind_of_dem or tables.common_kind(given, job.stations)
    surveys = [tables.survey_in(each, kind) for each in given]
    job.meet(kind, ellipsoid)

    progress = show_progress()
    reference = load_model(model, model_file) if model else None
    field = fit_field(
        surveys, model=reference, outlier_threshold=threshold, ellipsoid=ellipsoid, progress=progress
    )
    if job.placed and where["height"] is None and where["like"] is None:
        job.raise_nodes(tables.ground_under(field, job.coordinates))
    if on_ground is None and job.placed and where["like"] is None:
        on_ground = bool(np.ndim(job.placed.height))

    results = {}
    options: Options = {"on_ground": on_ground, "progress": progress}
    with job.numbering():
        for target in wanted:
            results[target] = field.evaluate(job.coordinates, target, **options)
            if errors:
                results[f"{target}_error"] = field.error(job.coordinates, target, **options)
    if max_distance is not None or job.placed:
        covered = field.covers(job.coordinates, max_distance=limit if max_distance else farthest_reach(field))
        results = {name: np.where(covered, result, np.nan) for name, result in results.items()}
    notes = {"surveys": ", ".join(path.name for path in paths)} | ({HEIGHTS_NOTE: kind} if kind else {})
    job.write(results, ellipsoid, notes | ({"model": reference.name} if reference else {}))
    for number, each in enumerate(given):
        if residual_paths:
            each.write_residuals(residual_paths[number], field, number)
        click.echo(f"quadgeo: {each.summary(field, number)}", err=True)
