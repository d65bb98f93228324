"""A job from its file to its outputs."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, collected, warn
from quadgeo._base.files import PathLike, atomic_write
from quadgeo._formats.tables.write import write_table
from quadgeo._geoid.chain import Chain
from quadgeo._geoid.fit import Misfit, fit_datum
from quadgeo._geoid.inputs import TableRows, read_inputs
from quadgeo._geoid.job import Job, load_job
from quadgeo._geoid.layout import gravity_nodes, result_axes
from quadgeo._geoid.plausibility import check_levelling
from quadgeo._geoid.reference import in_tide_system
from quadgeo._geoid.report import Findings, conventions, render
from quadgeo._geoid.surfaces import nodes_of
from quadgeo._geoid.wording import noting_warnings
from quadgeo._grid.grid import Grid

BLANKS = Kind(
    "blanks", "{count} of {total} {what} are off the gravity grid or the DEM, and get no value", UserWarning
)


@dataclass(frozen=True, eq=False)
class Geoid:
    """What `compute_geoid` returns.

    Attributes
    ----------
    grid : Grid
        The geoid or quasigeoid in metres. Its metadata hold the settings and the inputs' SHA-256.
    points : array or None
        The same at each row of the table of ``[points]``.
    misfit : Misfit or None
        At the table of ``[levelling]``: `before` and `after` the 4-parameter fit for each row, and their
        standard deviations `std_before` and `std_after`, in metres.
    residual : Grid
        The gravity that was left after the model and the terrain were removed, in mGal.
    """

    grid: Grid
    points: Array | None
    misfit: Misfit | None
    residual: Grid


def compute_geoid(job: PathLike | Mapping[str, Any], *, progress: bool = False) -> Geoid:
    """Compute a geoid or quasigeoid by remove-compute-restore, and write the files that the job names.

    Parameters
    ----------
    job : str, path or mapping
        A TOML job file, such as ``quadgeo geoid --init job.toml`` writes, or the same as nested mappings.
        Files are relative to the job file, or for a mapping to the current folder.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    Geoid
        The `grid`, the values at `points`, the `misfit` at GNSS/levelling and the `residual` gravity.

    Raises
    ------
    ValueError
        Before any work, for an unknown key, a wrong type, a missing file or an output that is an input.
    """
    return run_job(load_job(job), progress)


def run_job(job: Job, progress: bool) -> Geoid:
    """The same for a checked job."""
    with noting_warnings() as notes:
        inputs = read_inputs(job)
        nodes = gravity_nodes(job, inputs.gravity)
        axes = result_axes(job, nodes)
        chain = Chain(job, inputs, nodes, progress)
        places = nodes_of(**axes)
        terms = {name: places.shaped(values) for name, values in chain.heights(places).items()}
        grid = Grid(sum(terms.values()), **axes, quantity=job.quantity, ellipsoid=job.ellipsoid)
        _warn_of_blanks(grid.values, "nodes of the result")
        points = _at_rows(chain, inputs.points, "points") if inputs.points else None
        misfit = _misfit(job, chain, inputs.levelling) if inputs.levelling else None
    if job.quantity == "height_anomaly":
        grid = replace(grid, height=places.shaped(chain.ground(places)) + grid.values)
    findings = Findings(job, inputs, chain, grid, terms, misfit, notes)
    result = Geoid(replace(grid, metadata=_metadata(findings)), points, misfit, chain.residual)
    _write(job, _writers(findings, result))
    return result


def _warn_of_blanks(values: Array, what: str) -> None:
    if (rows := np.flatnonzero(np.isnan(values))).size:
        warn(BLANKS.at(rows, values.size, what=what))


def _at_rows(chain: Chain, rows: TableRows, what: str) -> Array:
    values = np.sum(list(chain.heights(rows.points).values()), axis=0)
    _warn_of_blanks(values, what)
    return values


def _misfit(job: Job, chain: Chain, levelling: TableRows) -> Misfit:
    points = levelling.points
    systems = job["levelling"]["tide_system"], chain.tide_system
    measured = in_tide_system(levelling.values, points, job.quantity, *systems)
    computed = _at_rows(chain, levelling, "GNSS/levelling points")
    check_levelling(measured - computed)
    return fit_datum(points.longitude, points.latitude, measured - computed)


def _metadata(findings: Findings) -> dict[str, str]:
    job = findings.job
    notes = {
        "title": job["title"],
        "source": f"quadgeo {version('quadgeo')}",
        "settings": job.as_json(),
        "input_sha256": json.dumps(findings.inputs.checksums),
        "tide_system": findings.chain.tide_system,
        "zero_degree": conventions(findings)["Zero-degree term"],
    }
    return {name: text for name, text in notes.items() if text}


def _writers(findings: Findings, result: Geoid) -> dict[str, Callable[[Path], object]]:
    inputs = findings.inputs
    writers: dict[str, Callable[[Path], object]] = {
        "output.grid": result.grid.save,
        "output.report": lambda path: path.write_text(render(findings), "utf-8"),
    }
    tables: dict[str, tuple[TableRows, dict[str, Array]]] = {}
    if inputs.points and result.points is not None:
        tables["output.points"] = inputs.points, {findings.job.quantity: result.points}
    if inputs.levelling and result.misfit:
        misfits = {"misfit": result.misfit.before, "misfit_after_fit": result.misfit.after}
        tables["output.levelling"] = inputs.levelling, misfits
    if isinstance(inputs.gravity, TableRows) and (screened := findings.chain.collocation):
        columns = np.full((3, len(inputs.gravity.table)), np.nan)
        columns[:, findings.chain.data.used] = findings.chain.left, screened.residuals, screened.outliers
        tables["output.gravity"] = (
            inputs.gravity,
            dict(zip(("residual", "miss", "outlier"), columns, strict=True)),
        )
    return writers | {
        name: partial(write_table, table=rows.table, results=added) for name, (rows, added) in tables.items()
    }


def _write(job: Job, writers: Mapping[str, Callable[[Path], object]]) -> None:
    """No output takes its name until all are written, so that the files of two runs do not mix."""
    with ExitStack() as stack:
        for name, path in job.outputs.items():
            temporary = stack.enter_context(atomic_write(path))
            with collected() as found:
                writers[name](temporary)
            for each in found:
                warn(replace(each, facts=each.facts | {"path": str(path)}))
