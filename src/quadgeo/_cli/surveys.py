"""The tables of `quadgeo grid`: reading them as surveys, and telling what the fit found of each."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from quadgeo._base import regions
from quadgeo._base.coordinates import Array, Mask, check_coordinates
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import QUANTITIES
from quadgeo._cli.options import Options
from quadgeo._formats.labels import named_quantity
from quadgeo._formats.tables.observations import (
    Observations,
    WantedColumn,
    observations_in,
    other_columns,
    quantity_in,
    value_column,
)
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._formats.tables.write import table_format, write_table
from quadgeo._surveys.field import FittedField, surface_height
from quadgeo._surveys.readings import spread_of
from quadgeo._surveys.survey import SURFACE_QUANTITIES, Survey
from quadgeo._terrain.sea_level import geoid_heights

STRAYS = Kind(
    "strays",
    "{source}: {count} of {total} rows lie far from all others{rows}, so the grid does not reach to them. "
    "Check their coordinates",
    UserWarning,
)

# A stray row lies beyond the bulk, which leaves out this share at each side, by so many times its width.
_STRAY_SHARE, _STRAY_WIDTHS = 0.02, 2.0
_PLACEHOLDER = "{survey}"
# The fit starts from this share of the values' spread, if no noise is given.
_ASSUMED_NOISE = 0.03
_ROUND_STEPS = np.array([0.1, 0.25, 0.5, 1, 3, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800, 3600]) / 3600


@dataclass(frozen=True)
class SurveyTable:
    path: Path
    stations: Observations
    survey: Survey
    columns: list[str]

    def summary(self, field: FittedField, number: int) -> str:
        outliers, biases = field.outliers[number], list(field.biases[number].values())
        factor, noise = field.noise_factors[number], float(np.median(self.survey.noise))
        residuals = field.residuals[number][~outliers]
        # `reduce` writes several anomalies, so the one that was taken is named.
        held = self.columns[0] if self.stations.table.has("reduced_as") else self.survey.quantity
        parts = [f"{len(self.stations)} rows of {held}", f"{outliers.sum()} outliers"]
        if residuals.size:
            parts.append(f"residuals {math.sqrt(np.nanmean(residuals**2)):.3g} RMS")
        if noise:
            parts.append(f"noise {factor * noise:.3g}")
        if len(biases) == 1:
            parts.append("bias " + " and ".join(f"{bias:.3g}" for bias in np.ravel(biases)))
        elif biases:
            parts.append(f"{len(biases)} biases of {math.sqrt(np.mean(np.square(biases))):.3g} RMS")
        return f"{self.path.name}: {', '.join(parts)}"

    def write_residuals(self, path: Path, field: FittedField, number: int) -> None:
        survey, biases = self.survey, field.biases[number]
        results = {"residual": field.residuals[number], "outlier": field.outliers[number].astype(float)}
        if biases:
            labels = (
                survey.bias.tolist() if isinstance(survey.bias, np.ndarray) else [None] * len(self.stations)
            )
            results["fitted_bias"] = np.array([biases[label] for label in labels]).T
        prefixes = [f"{name}_" for name in QUANTITIES[survey.quantity].components] or [""]
        columns = {
            prefix + name: self.stations.spread(row)
            for name, result in results.items()
            for prefix, row in zip(prefixes, np.atleast_2d(result), strict=True)
        }
        write_table(path, self.stations.table, columns)


def number_or(option: str, text: str, word: str) -> float | None:
    """An option's number, or None for the `word`."""
    try:
        return None if text.lower() == word else regions.number(text)
    except ValueError:
        raise ValueError(f"{option} must be a number or {word}, not {text!r}") from None


def read_surveys(
    paths: Sequence[Path], options: Mapping[str, Sequence[str]], table_file: Options
) -> list[SurveyTable]:
    """Each of the `options` holds no text, one for all surveys, or one for each."""
    for name, texts in options.items():
        if len(texts) not in (0, 1, len(paths)):
            option = "--" + name.replace("_", "-")
            raise ValueError(f"{option} is given {len(texts)} times: give it once, or once for each SURVEY")
    given = []
    for number, path in enumerate(paths):
        own = {name: texts[number % len(texts)] for name, texts in options.items() if texts}
        given.append(_read(path, {name: text for name, text in own.items() if text != "none"}, table_file))
    if given[0].survey.quantity not in SURFACE_QUANTITIES and any(each.stations.has_height for each in given):
        for each in given:
            if not each.stations.has_height:
                raise ValueError(
                    f"{each.path} has no heights, unlike the other surveys: "
                    "give --source-height for each, such as 0 for a ship and none for the others"
                )
    return given


def common_kind(given: Sequence[SurveyTable], at: Observations | None) -> str | None:
    """The kind of height that the surveys and the points meet at: sea level, if they are of both."""
    kinds = {each.heights for each in (at, *(each.stations for each in given)) if each} - {None}
    return "orthometric" if len(kinds) > 1 else next(iter(kinds), None)


def survey_in(given: SurveyTable, kind: str | None) -> Survey:
    """With heights of this kind. An anomaly from the sea bed has been reduced to the surface."""
    stations = given.stations
    longitude, latitude, height = stations.in_heights(kind, geoid_heights)
    if given.survey.quantity not in SURFACE_QUANTITIES and stations.table.has("reduced_as"):
        sunk = np.flatnonzero(stations.platform == "seabed")
        height = height.copy()
        height[sunk] = geoid_heights(stations.points.take(sunk)) if kind == "ellipsoidal" else 0
    return replace(given.survey, coordinates=(longitude, latitude, height))


def _read(path: Path, stated: dict[str, str], table_file: Options) -> SurveyTable:
    labels = {name: stated[name] for name in ("bias", "line") if stated.get(name, "all") != "all"}
    table = read_table(path, further=["value"], **table_file)
    quantity = stated.get("quantity") or quantity_in(table, stated.get("value"))
    unit, names = QUANTITIES[quantity].unit, _value_columns(table, quantity, stated.get("value"))
    noise: float | str | None = stated.get("noise") or WantedColumn("noise", ("sigma", "std")).name_in(table)
    with suppress(TypeError, ValueError):
        noise = float(noise)  # type: ignore[arg-type]
    wanted = [WantedColumn(name, unit=unit) for name in (*names, noise) if isinstance(name, str)]
    # Heights that are the values themselves are no place to observe at.
    level = "0" if quantity == "elevation" else stated.get("source_height", "none")
    height = number_or("--source-height", level, "none")
    stations = observations_in(
        table, [*wanted, *map(WantedColumn, labels.values())], height=height, needs_height=False
    )
    observed = np.array([stations.values[name] for name in names])
    if not len(stations):
        raise ValueError(f"{path} has no row with a place and a value")
    length = stated.get("correlation_length")
    line = stations.line if length and "bias" not in labels else None
    with stations.numbering():
        survey = Survey(
            stations.coordinates,
            observed if len(names) > 1 else observed[0],
            quantity=quantity,
            noise=_noise(noise, stations, observed),
            bias=stations.values[labels["bias"]] if "bias" in labels else "bias" in stated,
            line=stations.values[labels["line"]] if "line" in labels else line,
            correlation_length=None if length is None else number_or("--correlation-length", length, "none"),
            name=path.name,
        )
    return SurveyTable(path, stations, survey, names)


def _noise(stated: float | str | None, stations: Observations, observed: Array) -> Array | float:
    if isinstance(stated, str):
        return stations.values[stated]
    return _ASSUMED_NOISE * spread_of(observed) if stated is None else stated


def _value_columns(table: Table, quantity: str, value: str | None) -> list[str]:
    components = QUANTITIES[quantity].components
    if components:
        names = value.split(",") if value else list(components)
        if len(names) != len(components):
            raise ValueError(
                f"--value must name the columns of {' and '.join(components)}, with a comma between"
            )
        return names
    if name := value or value_column(table, quantity):
        return [name]
    others = other_columns(table)
    if quantity == "elevation" and table.has("height"):
        return ["height"]
    if len(others) != 1:
        choices = f" among {', '.join(others)}" if others else ""
        raise ValueError(f"{table.source}: name the column of the {quantity}{choices} with --value")
    if other := named_quantity(others):
        raise ValueError(
            f"{table.source}: {others[0]} holds {other}, not {quantity}; to use it, give --value"
        )
    return others


def places(given: Sequence[SurveyTable], where: Options, at: Path | None, table_file: Options) -> Options:
    """The keywords of `PointJob`. With nothing else to go by, a grid covers the data."""
    if at is not None:
        if where["region"] or where["spacing"] or where["like"]:
            raise ValueError("give either --at POINTS, or a grid by --region, --spacing or --like")
        needs_height = given[0].survey.quantity not in SURFACE_QUANTITIES and given[0].stations.has_height
        return where | {"points": at, "crs": table_file["crs"], "needs_height": needs_height}
    if where["like"] or (where["region"] and where["spacing"]):
        return where
    longitude, latitude = (
        np.concatenate([each.stations.coordinates[axis] for each in given]) for axis in (0, 1)
    )
    # Of the ways to count longitude, the one in which the data are narrowest.
    longitude = min(
        longitude, longitude % 360, (longitude + 180) % 360 - 180, key=lambda each: np.ptp(each) // 1e-6
    )
    if where["region"]:
        raise ValueError("--region needs --spacing")
    kept = ~_strays(given, longitude, latitude)
    longitude, latitude = longitude[kept], latitude[kept]
    # About a node for each observation.
    step = math.sqrt(np.ptp(longitude) * np.ptp(latitude) / longitude.size)
    spacing = where["spacing"] or (float(_ROUND_STEPS[max(np.searchsorted(_ROUND_STEPS, step) - 1, 0)]),) * 2
    region = [
        size * rounded(limit / size + nudge)
        for axis, size in zip((longitude, latitude), spacing, strict=True)
        for rounded, limit, nudge in ((math.floor, axis.min(), 1e-9), (math.ceil, axis.max(), -1e-9))
    ]
    return where | {"region": tuple(region), "spacing": spacing}


def _strays(given: Sequence[SurveyTable], longitude: Array, latitude: Array) -> Mask:
    """The few rows of all surveys that lie far from the rest. They are named."""
    places = np.array([longitude * np.cos(np.radians(np.median(latitude))), latitude])
    low, high = np.quantile(places, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=1, method="nearest")[..., None]
    beyond = np.maximum(low - places, places - high).max(axis=0) > _STRAY_WIDTHS * (high - low).max()
    beyond &= (high > low).any()
    for each, own in zip(
        given, np.split(beyond, np.cumsum([len(each.stations) for each in given])), strict=False
    ):
        if own.any():
            warn(STRAYS.at(each.stations.rows[own], len(each.stations.table), source=each.path.name))
    return beyond


def ground_under(field: FittedField, coordinates: tuple[Array, ...]) -> Array | float:
    """The heights of a smooth surface through the lowest surveys: one number if it is level."""
    points = check_coordinates(coordinates)
    heights = points.shaped(surface_height(field, points))
    return heights if np.ptp(heights) > 1e-6 else round(float(heights.flat[0]), 6)


def residual_paths(pattern: Path | None, given: Sequence[SurveyTable]) -> list[Path]:
    """Where each survey's residuals go."""
    if pattern is None:
        return []
    paths = [Path(str(pattern).replace(_PLACEHOLDER, each.path.stem)) for each in given]
    if len(set(paths)) < len(paths):
        raise ValueError(
            f"--residuals needs a file of its own for each survey: put {_PLACEHOLDER} in its name"
        )
    for path, each in zip(paths, given, strict=True):
        table_format(path, len(each.stations.table))
    return paths
