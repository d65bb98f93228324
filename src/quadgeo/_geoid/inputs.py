"""Reading the files of a job. Every one is read before any computing starts."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from quadgeo._formats.tables.observations import Observations, WantedColumn, observations_in
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._geoid.fit import FITS
from quadgeo._geoid.gravity_files import GravityFile, read_gravity
from quadgeo._geoid.job import Job, files_behind
from quadgeo._geoid.keys import TABLE_KEYS
from quadgeo._geoid.rules import terrain_method
from quadgeo._geoid.settings import naming, numbered
from quadgeo._grid.given import as_grid
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import read_grid
from quadgeo._harmonics.model import Model
from quadgeo._harmonics.read import read_model

_LEVELLING_COLUMNS = ("geoid_height", "height_anomaly", "geoid", "undulation", "zeta", "N")
_DEFLECTION_COLUMNS = (WantedColumn("xi", ("ξ", "ksi"), "arcsec"), WantedColumn("eta", ("η",), "arcsec"))


@dataclass(frozen=True)
class JobInputs:
    """What the files hold. `other` is the grid or the model to compare with."""

    gravity: list[GravityFile]
    model: Model
    dems: list[Grid]
    bathymetry: Grid | None
    density: Grid | None
    correction: Grid | None
    points: Observations | None
    levelling: Observations | None
    deflections: Observations | None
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
        if (
            gravity[-1].is_flown
            and terrain_method(job.settings) == "helmert"
            and not job["continuation"]["apply"]
        ):
            raise ValueError(f"{label}.file is from the air, so helmert needs continuation.apply = true")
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
        points=read("points.file", _places, section="points"),
        levelling=read("levelling.file", _levelling),
        deflections=read("deflections.file", _places, section="deflections", wanted=_DEFLECTION_COLUMNS),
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


def _places(job: Job, path: Path, section: str, wanted: Sequence[WantedColumn] = ()) -> Observations:
    return _usable(_table(job, path, section, [column.role for column in wanted]), wanted)


def _table(job: Job, path: Path, section: str, further: Sequence[str]) -> Table:
    return read_table(path, further=further, **{name: job[section][name] for name in TABLE_KEYS})


def _usable(table: Table, wanted: Sequence[WantedColumn]) -> Observations:
    if not len(found := observations_in(table, wanted, height=0.0)):
        raise ValueError(f"{table.source} has no usable row")
    return found


def _levelling(job: Job, path: Path) -> Observations:
    """h - H, from one column or from two."""
    table, wanted = (
        _table(job, path, "levelling", ["value"]),
        [WantedColumn("value", _LEVELLING_COLUMNS, "m")],
    )
    pairs = [("h", "H"), ("gnss", "levelled")]
    if table.other_height is not None:
        own, other = (table.names[at] for at in (table.index("height"), table.other_height))
        pairs.insert(0, (own, other) if table.heights == "ellipsoidal" else (other, own))
    for pair in pairs:
        if not table.has("value") and all(map(table.has, pair)) and len(set(map(table.index, pair))) == 2:
            wanted = [WantedColumn(name, unit="m") for name in pair]
    found, fit = _usable(table, wanted), FITS[job["levelling"]["fit"]]
    if job["output"]["fitted"] and found.rows.size < fit.fewest:
        raise ValueError(f"output.fitted needs {fit.fewest} points for {fit.words}, not {found.rows.size}")
    first, *subtracted = found.values.values()
    return replace(found, values={"value": first - sum(subtracted)})
