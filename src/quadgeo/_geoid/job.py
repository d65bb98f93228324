"""A job: its settings, checked whole before any work starts."""

import json
import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import boule

from quadgeo._base.diagnostics import in_context
from quadgeo._base.files import PathLike, atomic_write, read_bytes, refuse_overwriting
from quadgeo._formats.extras import import_extra
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.writing import choose_format
from quadgeo._geoid.keys import (
    OPTIONAL_SECTIONS,
    SECTIONS,
    TOP,
    VERSION,
    check_key,
    checked_keys,
    template,
)
from quadgeo._harmonics.read import SHIPPED, model_file

Settings: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """Checked `settings`, with every default filled in and None for a section that was left out.

    `inputs` and `outputs` give the files under the names of their keys, such as "gravity.file".
    """

    settings: Settings
    inputs: dict[str, Path]
    outputs: dict[str, Path]

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    @property
    def ellipsoid(self) -> boule.Ellipsoid:
        return getattr(boule, self["ellipsoid"])

    @property
    def quantity(self) -> str:
        """What the result's grid holds."""
        return "geoid_height" if self["result"]["surface"] == "geoid" else "height_anomaly"

    def as_json(self) -> str:
        """The settings that have a value, which make a job again."""
        return json.dumps(_without_none(self.settings), default=str, ensure_ascii=False)


def _without_none(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {name: _without_none(item) for name, item in value.items() if item is not None}


def refuse_existing(path: Path) -> None:
    """Raise ValueError if anything has this name."""
    if os.path.lexists(path):
        raise ValueError(f"{path} exists already, and is left as it is: choose another name")


def write_template(path: Path) -> None:
    """Write a commented job file, but never over another file."""
    refuse_existing(path)
    with atomic_write(path) as temporary:
        temporary.write_text(template(), "utf-8")


def load_job(job: PathLike | Mapping[str, Any]) -> Job:
    """Read a TOML file, or take the same as a mapping whose files are relative to the current folder."""
    if isinstance(job, Mapping):
        return _job(job, None)
    if not isinstance(job, str | os.PathLike):
        raise ValueError(f"job must be the name of a file or a mapping, not {type(job).__name__}")
    try:
        return _job(tomllib.loads(decode(read_bytes(job))), Path(job))
    except tomllib.TOMLDecodeError as error:
        advice = (
            "In TOML, text goes in quotes, true and false in lower case, a Windows path in 'single quotes'"
        )
        raise ValueError(f"{job}: {error}. {advice}") from None
    except ValueError as error:
        raise in_context(f"{job}: ", error) from None


def _job(given: Mapping[str, Any], path: Path | None) -> Job:
    settings = _settings(given)
    _check_gravity(settings)
    _check_combinations(settings)
    folder = path.parent if path else Path()
    files = {
        f"{section}.{name}": folder / value.expanduser()
        for section in SECTIONS
        for name, value in (settings[section] or {}).items()
        if isinstance(value, Path)
    }
    outputs = {name: files.pop(name) for name in list(files) if name.startswith("output.")}
    if (
        not files["model.file"].is_file()
        and model_file(settings["model"]["file"]) != settings["model"]["file"]
    ):
        files["model.file"] = model_file(settings["model"]["file"])
    for name, file in files.items():
        if not file.is_file():
            shipped = f", and only {SHIPPED} comes with the package" * (name == "model.file")
            raise ValueError(f"{name}: there is no file {file}{shipped}")
    job = Job(settings, files | _model_companion(files["model.file"]), outputs)
    _check_outputs(job, path)
    return job


def _settings(given: Mapping[str, Any]) -> Settings:
    # A later format's keys are unknown here, so its version is the thing to report.
    if given.get("version") != VERSION:
        found = f"is {given['version']!r}" if "version" in given else "is missing"
        raise ValueError(f"version {found}, and this quadgeo reads jobs with version = {VERSION}")
    for name in given:
        check_key("", name, [*TOP, *SECTIONS])
    settings = checked_keys("", {name: given[name] for name in TOP if name in given}, TOP)
    for section, keys in SECTIONS.items():
        table = given.get(section)
        if not isinstance(table, Mapping | None):
            raise ValueError(f"{section} must be a section, [{section}], not {table!r}")
        left_out = table is None and section in OPTIONAL_SECTIONS
        settings[section] = None if left_out else checked_keys(f"{section}.", table or {}, keys)
    return settings


def _refuse(*rules: tuple[object, str]) -> None:
    for broken, message in rules:
        if broken:
            raise ValueError(message)


def _check_gravity(settings: Settings) -> None:
    """Also fills in the defaults that depend on the data."""
    gravity = settings["gravity"]
    scattered = gravity["layout"] == "points"
    has_heights = scattered or gravity["airborne"] or gravity["height"] is not None
    _refuse(
        (has_heights and not gravity["heights"], "gravity.heights is missing: sea_level or ellipsoid"),
        (scattered and not settings["gridding"], "gridding.spacing is missing: points must be gridded"),
        (not scattered and settings["gridding"], "[gridding] is for points, but gravity.layout is grid"),
        (not scattered and settings["output"]["gravity"], "output.gravity is for points, not a grid"),
        (not scattered and gravity["encoding"], "gravity.encoding is for points, not a grid"),
        (scattered and gravity["sampling"], "gravity.sampling is for a grid, not for points"),
        (scattered and gravity["variable"], "gravity.variable is for a grid: pick a column with columns"),
    )
    if gravity["atmosphere"] is None:
        gravity["atmosphere"] = gravity["quantity"] == "gravity"
    if settings["continuation"]["apply"] is None:
        settings["continuation"]["apply"] = gravity["airborne"]


def _check_combinations(settings: Settings) -> None:
    terrain, output, result = settings["terrain"] or {}, settings["output"], settings["result"]
    continued = settings["continuation"]["apply"]
    _refuse(
        (settings["gravity"]["airborne"] and not continued, "continuation.apply must be true if airborne"),
        (
            settings["continuation"]["noise"] is not None and not continued,
            "continuation.noise has no use unless continuation.apply is true",
        ),
        (
            terrain.get("correction") and (terrain["method"] != "helmert" or continued),
            "terrain.correction is for the method helmert, on ground data that are not continued down",
        ),
        (
            terrain.get("correction_columns") and not terrain["correction"],
            "terrain.correction_columns has no use without terrain.correction",
        ),
        (
            result["geoid_potential"] and not result["zero_degree"],
            "result.geoid_potential is part of the zero-degree term, but result.zero_degree is false",
        ),
        *(
            (output[name] and not settings[name], f"output.{name} needs the section [{name}]")
            for name in ("points", "levelling")
        ),
    )


def _model_companion(file: Path) -> dict[str, Path]:
    """The other file of a GeographicLib pair."""
    other = {".egm": file.with_name(file.name + ".cof"), ".cof": file.with_suffix("")}.get(file.suffix)
    return {"model.companion": other} if other and other.is_file() else {}


class _Abandon(Exception):
    """Leaves an output as it was."""


def _check_outputs(job: Job, path: Path | None) -> None:
    taken: dict[Path, str] = {}
    for name, file in job.outputs.items():
        refuse_overwriting(file, [*job.inputs.values(), path])
        if taken.setdefault(file.resolve(), name) != name:
            raise ValueError(f"{taken[file.resolve()]} and {name} are the same file, {file}")
        try:
            with suppress(_Abandon), atomic_write(file):
                raise _Abandon
        except OSError as error:
            raise ValueError(f"{name}: cannot write {file}: {error.strerror}") from None
        suffixes = {"output.grid": None, "output.report": (".html", ".htm")}.get(name, (".csv", ".txt"))
        if suffixes and file.suffix.lower() not in suffixes:
            raise ValueError(f"{name} must end in {' or '.join(suffixes)}, but is {file}")
        if not suffixes and choose_format(file, None, job.quantity) == "geotiff":
            import_extra("rasterio", "geotiff")
