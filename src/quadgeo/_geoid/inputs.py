"""Reading the files of a job. Every one is read before any computing starts."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from quadgeo._base.coordinates import Array, Points, check_coordinates
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._formats.units import stated_unit, unit_factor
from quadgeo._geoid.job import Job
from quadgeo._geoid.wording import naming
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import read_grid
from quadgeo._harmonics.model import Model
from quadgeo._harmonics.read import read_model

_GRAVITY_COLUMNS = {
    "gravity": ("gravity", "g", "observed"),
    "gravity_anomaly": ("gravity_anomaly", "anomaly", "free_air", "faa"),
    "gravity_disturbance": ("gravity_disturbance", "disturbance"),
}
_LEVELLING_COLUMNS = ("geoid_height", "height_anomaly", "geoid", "undulation", "zeta", "N")


@dataclass(frozen=True)
class TableRows:
    """A table, the place of each row, and its value if the job needs one."""

    table: Table
    points: Points
    values: Array


@dataclass(frozen=True)
class JobInputs:
    """What the files hold. The DEM is the land's height and the sea's surface, so it is never negative."""

    gravity: TableRows | Grid
    model: Model
    dem: Grid | None
    correction: Grid | None
    points: TableRows | None
    levelling: TableRows | None
    checksums: dict[str, str]


def read_inputs(job: Job) -> JobInputs:
    """Read them all."""
    readers = {
        "gravity.file": _gravity,
        "model.file": _model,
        "terrain.file": _dem,
        "terrain.correction": _correction,
        "points.file": _places,
        "levelling.file": _levelling,
    }
    contents: list = []
    for key, reader in readers.items():
        with naming(key):
            contents.append(reader(job, job.inputs[key]) if key in job.inputs else None)
    gravity, model, dem, correction, points, levelling = contents
    checksums = {key: _sha256(path) for key, path in job.inputs.items()}
    return JobInputs(gravity, model, dem, correction, points, levelling, checksums)


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _gravity(job: Job, path: Path) -> TableRows | Grid:
    stated = job["gravity"]
    if stated["layout"] == "grid":
        names = "columns", "variable", "nodata", "units", "height", "sampling"
        options = {name: stated[name] for name in names}
        # A grid has no quantity for observed gravity, which has the unit of a disturbance.
        quantity = "gravity_disturbance" if stated["quantity"] == "gravity" else stated["quantity"]
        return read_grid(path, quantity=quantity, ellipsoid=job.ellipsoid, **options)
    table = read_table(path, columns=stated["columns"], encoding=stated["encoding"])
    name = _value_column(table, _GRAVITY_COLUMNS[stated["quantity"]])
    values = _numbers(table, name, "mGal", stated["units"])
    if stated["nodata"] is not None:
        values[table.numbers(name, allow_missing=True) == stated["nodata"]] = np.nan
    return TableRows(table, check_coordinates(table.coordinates(height=stated["height"])), values)


def _model(job: Job, path: Path) -> Model:
    options = {name: value for name, value in job["model"].items() if name not in ("file", "degree")}
    degree = job["model"]["degree"]
    model = read_model(path, max_degree=degree, **options)
    if model.max_degree < (degree or 2):
        raise ValueError(f"{path} ends at degree {model.max_degree}, and {degree or 2} is needed")
    converting = [name for name in ("gravity", "result", "levelling") if (job[name] or {}).get("tide_system")]
    if converting and not model.tide_system:
        raise ValueError(f"{path} states no tide system: {converting[0]}.tide_system needs model.tide_system")
    return model


def _dem(job: Job, path: Path) -> Grid:
    options = {name: job["terrain"][name] for name in ("columns", "variable", "nodata")}
    dem = read_grid(path, quantity="elevation", ellipsoid=job.ellipsoid, **options)
    return replace(dem, values=np.maximum(dem.values, 0))


def _correction(job: Job, path: Path) -> Grid:
    columns = job["terrain"]["correction_columns"]
    return read_grid(path, quantity="gravity_disturbance", units="mGal", columns=columns)


def _places(job: Job, path: Path, section: str = "points") -> TableRows:
    table = read_table(path, columns=job[section]["columns"], encoding=job[section]["encoding"])
    return TableRows(table, check_coordinates(table.coordinates(height=0.0)), np.full(len(table), np.nan))


def _levelling(job: Job, path: Path) -> TableRows:
    rows = _places(job, path, "levelling")
    table = rows.table
    for pair in ("gnss", "levelled"), ("h", "H"):
        if not table.has("value") and all(map(table.has, pair)) and len(set(map(table.index, pair))) == 2:
            return replace(rows, values=_numbers(table, pair[0], "m") - _numbers(table, pair[1], "m"))
    return replace(rows, values=_numbers(table, _value_column(table, _LEVELLING_COLUMNS), "m"))


def _value_column(table: Table, usual: tuple[str, ...]) -> str:
    return next((name for name in ("value", *usual) if table.has(name)), "value")


def _numbers(table: Table, name: str, unit: str, given: str | None = None) -> Array:
    """A column in `unit`, from the `given` one or that of its header."""
    stated = given or stated_unit(table.units[table.index(name)]) or unit
    return table.numbers(name, allow_missing=True) * unit_factor(stated, unit)
