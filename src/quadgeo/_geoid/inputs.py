"""Reading the files of a job. Every one is read before any computing starts."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from quadgeo._base.coordinates import Points, check_coordinates
from quadgeo._base.diagnostics import collected
from quadgeo._formats.tables.stations import Column, Stations, read_stations
from quadgeo._geoid.fit import FITS
from quadgeo._geoid.gravity_files import GravityFile, read_gravity
from quadgeo._geoid.job import Job, files_behind
from quadgeo._geoid.keys import TABLE_KEYS
from quadgeo._geoid.settings import numbered
from quadgeo._geoid.wording import naming
from quadgeo._grid.given import as_grid
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import read_grid
from quadgeo._harmonics.model import Model
from quadgeo._harmonics.read import read_model

_LEVELLING_COLUMNS = ("geoid_height", "height_anomaly", "geoid", "undulation", "zeta", "N")
_DEFLECTION_COLUMNS = (Column("xi", ("ξ", "ksi"), "arcsec"), Column("eta", ("η",), "arcsec"))


class TableRows(Stations):
    """The usable rows of a table of places."""

    @property
    def points(self) -> Points:
        return check_coordinates(self.coordinates)


@dataclass(frozen=True)
class JobInputs:
    """What the files hold. `other` is the grid or the model to compare with."""

    gravity: list[GravityFile]
    model: Model
    dems: list[Grid]
    bathymetry: Grid | None
    density: Grid | None
    correction: Grid | None
    points: TableRows | None
    levelling: TableRows | None
    deflections: TableRows | None
    other: Grid | Model | None
    checksums: dict[str, str]


def read_inputs(job: Job) -> JobInputs:
    """Read them all."""

    def read(key: str, reader: Callable[..., Any], **options: Any) -> Any:
        with naming(key):
            return reader(job, job.inputs[key], **options) if key in job.inputs else None

    gravity = []
    for label, stated in job.gravity.items():
        with naming(f"{label}.file"):
            gravity.append(read_gravity(label, stated, job.inputs[f"{label}.file"], job.ellipsoid))
    terrain, comparison = job["terrain"] or {}, job["comparison"] or {}
    of_dem = {name: terrain.get(name) for name in ("columns", "variable", "nodata")}
    of_correction = {"units": "mGal", "columns": terrain.get("correction_columns")}
    return JobInputs(
        gravity=gravity,
        model=read("model.file", _model),
        dems=[
            read(key, _grid, quantity="elevation", **of_dem)
            for key in numbered("terrain.file", terrain.get("file", []))
        ],
        bathymetry=read("terrain.bathymetry", _grid, quantity="elevation", columns=of_dem["columns"]),
        density=read("terrain.density", _grid, quantity="density", columns=of_dem["columns"]),
        correction=read("terrain.correction", _grid, quantity="gravity_disturbance", **of_correction),
        points=read("points.file", _table, section="points"),
        levelling=read("levelling.file", _levelling),
        deflections=read("deflections.file", _table, section="deflections", wanted=_DEFLECTION_COLUMNS),
        other=read("comparison.grid", _grid, quantity=job.quantity, columns=comparison.get("columns"))
        or read("comparison.model", lambda _, path: _to_degree(path, comparison["degree"])),
        checksums={key: _sha256(files_behind(key, path)) for key, path in job.inputs.items()},
    )


def _sha256(paths: list[Path]) -> str:
    """That of one file, or of the tiles one after another."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()


def _grid(job: Job, path: Path, **options: Any) -> Grid:
    return as_grid("the file", read_grid(path, ellipsoid=job.ellipsoid, **options))


def _model(job: Job, path: Path) -> Model:
    model = _to_degree(path, **{name: value for name, value in job["model"].items() if name != "file"})
    sections = job.gravity | {name: job[name] or {} for name in ("result", "levelling")}
    converting = [name for name, stated in sections.items() if stated.get("tide_system")]
    if converting and not model.tide_system:
        raise ValueError(f"{path} states no tide system: {converting[0]}.tide_system needs model.tide_system")
    return model


def _to_degree(path: Path, degree: int | None, **options: Any) -> Model:
    model = read_model(path, max_degree=degree, **options)
    if model.max_degree < (degree or 2):
        raise ValueError(f"{path} ends at degree {model.max_degree}, and {degree or 2} is needed")
    return model


def _table(job: Job, path: Path, section: str, wanted: Sequence[Column] = ()) -> TableRows:
    stations = read_stations(path, wanted, height=0.0, **{name: job[section][name] for name in TABLE_KEYS})
    if not len(stations):
        raise ValueError(f"{path} has no usable row")
    return TableRows(**vars(stations))


def _levelling(job: Job, path: Path) -> TableRows:
    """h - H, from one column or from two."""
    # Which columns are needed depends on those that there are, so the table is first read for its header.
    with collected():
        table = _table(job, path, "levelling").table
    wanted = [Column("value", _LEVELLING_COLUMNS, "m")]
    for pair in ("h", "H"), ("gnss", "levelled"):
        if not table.has("value") and all(map(table.has, pair)) and len(set(map(table.index, pair))) == 2:
            wanted = [Column(name, unit="m") for name in pair]
    found, fit = _table(job, path, "levelling", wanted), FITS[job["levelling"]["fit"]]
    if job["output"]["fitted"] and found.rows.size < fit.fewest:
        raise ValueError(f"output.fitted needs {fit.fewest} points for {fit.words}, not {found.rows.size}")
    first, *subtracted = found.values.values()
    return replace(found, values={"value": first - sum(subtracted)})
