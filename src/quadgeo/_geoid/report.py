"""The report of a job: one HTML file that needs no other."""

import base64
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from importlib.metadata import version
from typing import Any

import numpy as np

from quadgeo import _pictures
from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.extras import import_extra
from quadgeo._geoid.chain import Chain
from quadgeo._geoid.fit import Misfit, deviation
from quadgeo._geoid.inputs import JobInputs, TableRows
from quadgeo._geoid.job import Job
from quadgeo._grid.grid import Grid

NO_MAPS = Kind("no_maps", "the report has no maps: {reason}", UserWarning)

MOST_OUTLIERS = 50
MOST_BENCHMARKS = 2000
MOST_STATIONS_DRAWN = 20_000

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 72em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: .25em .8em; text-align: left; overflow-wrap: anywhere }
.numbers td + td, .numbers th + th { text-align: right }
img { width: 34em; max-width: 100%; vertical-align: top }
li { color: #8a4b00 }
"""


@dataclass(frozen=True)
class Findings:
    """What a run found. `terms` add up to the values of `grid`, and `notes` are its warnings."""

    job: Job
    inputs: JobInputs
    chain: Chain
    grid: Grid
    terms: Mapping[str, Array]
    misfit: Misfit | None
    notes: Sequence[str]


def conventions(findings: Findings) -> dict[str, str]:
    """What a user of the result must know of it."""
    job, model, terms = findings.job, findings.inputs.model, findings.terms
    zero_degree = "left out"
    if "zero degree" in terms:
        potential = job["result"]["geoid_potential"]
        zero_degree = (
            f"{np.nanmean(terms['zero degree']):.3f} m, included: "
            f"GM = {model.geocentric_grav_const:.10g} m³/s², "
            f"W0 = {potential or job.ellipsoid.reference_normal_gravity_potential:.2f} m²/s²"
            + ("" if potential else ", the ellipsoid's U0")
        )
    ground = "that of the gravity data" if not job["gravity"]["airborne"] else "taken as sea level"
    return {
        "Surface": f"{job['result']['surface']}, in metres above {job['ellipsoid']}",
        "Tide system": findings.chain.tide_system or "the model's, which it does not state",
        "Zero-degree term": zero_degree,
        "Model": f"{model.name} to degree {model.max_degree}",
        "Terrain": job["terrain"]["method"] if job["terrain"] else f"no DEM: the ground's height is {ground}",
        "Atmospheric correction": "added" if job["gravity"]["atmosphere"] else "not added",
        "Integral": f"of the {findings.chain.quantity.replace('_', ' ')}, to {job['integral']['cap']:g}°, "
        f"modification {job['integral']['modification']}",
    }


def render(findings: Findings) -> str:
    """The whole page. Everything that comes from a file or a setting is escaped."""
    title, maps = escape(findings.job["title"]), _Maps()
    parts = [f"<h1>{title}</h1>", _table(None, conventions(findings).items()), maps.note]
    if findings.notes:
        parts += ["<h2>Warnings</h2><ul>", *(f"<li>{escape(note)}</li>" for note in findings.notes), "</ul>"]
    if findings.misfit and findings.inputs.levelling:
        parts += _levelling(findings.misfit, findings.inputs.levelling, maps)
    parts += [*_result(findings, maps), *_gravity(findings, maps), *_provenance(findings)]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    body = "\n".join(parts)
    head += f"<style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'


class _Maps:
    """Pictures inside the page, or a `note` in place of them all."""

    def __init__(self) -> None:
        self.note = ""
        try:
            import_extra("matplotlib", "plot")
        except ImportError as error:
            warn(NO_MAPS(reason=str(error)))
            self.note = _paragraph(f"This report has no maps: {error}")

    def grid(self, title: str, grid: Grid, label: str | None = None) -> str:
        return self._image(title, partial(_pictures.draw_grid, grid=grid, label=label))

    def points(self, title: str, rows: TableRows, values: Array, label: str) -> str:
        used = np.flatnonzero(~np.isnan(values))
        where = rows.points.take(used)[:2]
        return self._image(title, lambda axes: _pictures.draw_points(axes, *where, values[used], label))

    def _image(self, title: str, draw: Callable[[Any], None]) -> str:
        if self.note:
            return ""
        figure, (axes,) = _pictures.new_figure(title)
        figure.set_size_inches(6.4, 4.8)
        draw(axes)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
        encoded = base64.b64encode(picture.getvalue()).decode()
        return f'<img alt="{escape(title)}" src="data:image/png;base64,{encoded}">'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(header: Sequence[str] | None, rows: Iterable[Sequence[object]], kind: str = "text") -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    lines = [line("th", header)] if header else []
    return "\n".join([f'<table class="{kind}">', *lines, *(line("td", row) for row in rows), "</table>"])


def _number(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{round(value, digits) + 0:.{digits}f}"


def _statistics(unit: str, named: Mapping[str, Array], digits: int) -> str:
    rows = []
    for name, values in named.items():
        if (known := values[~np.isnan(values)]).size:
            figures = known.mean(), deviation(known), known.min(), known.max()
            rows.append([name, known.size, *(_number(figure, digits) for figure in figures)])
    return _table([unit, "count", "mean", "standard deviation", "least", "greatest"], rows, "numbers")


def _rows(rows: TableRows, chosen: Iterable[int], added: Mapping[str, Array]) -> str:
    """Some rows of a user's table as typed, with further columns."""
    table = rows.table
    cells = (
        [table.lines[row], *(column[row] for column in table.columns)]
        + [_number(values[row], 1) for values in added.values()]
        for row in chosen
    )
    return _table(["line", *table.names, *added], cells, "numbers")


def _levelling(misfit: Misfit, rows: TableRows, maps: _Maps) -> Iterator[str]:
    before, after = 100 * misfit.before, 100 * misfit.after
    yield "<h2>Misfit at GNSS/levelling</h2>"
    named = {
        "no fit": before,
        "after the 4-parameter fit": after,
        "each left out of the fit": 100 * misfit.left_out,
    }
    yield _statistics("h − H minus the result (cm)", named, 2)
    if np.isnan(after).all():
        yield _paragraph("There is no fit: it needs six points with a value.")
    else:
        listed = ", ".join(f"{value:.4f}" for value in misfit.parameters)
        yield _paragraph(
            f"The fit is a + b cos φ cos λ + c cos φ sin λ + d sin φ, with a, b, c, d = {listed} m. "
            "Over a small area these are large and nearly cancel. The fit is not applied to the result."
        )
        yield maps.points("Misfit with no fit, less its mean", rows, before - np.nanmean(before), "cm")
        yield maps.points("Misfit after the 4-parameter fit", rows, after, "cm")
    worst = np.argsort(-np.abs(before if np.isnan(after).all() else after), kind="stable")[:MOST_BENCHMARKS]
    yield f"<details><summary>{worst.size} of {before.size} points, the worst first</summary>"
    yield _rows(rows, worst, {"no fit (cm)": before, "after the fit (cm)": after}) + "</details>"


def _result(findings: Findings, maps: _Maps) -> Iterator[str]:
    surface, grid = findings.job["result"]["surface"], findings.grid
    yield f"<h2>The {surface}</h2>"
    terms = {name: values for name, values in findings.terms.items() if np.nan_to_num(values).any()}
    yield _statistics("term (m)", {**terms, "sum": grid.values}, 3)
    yield maps.grid(f"The {surface}", grid)
    for name, title in (
        ("integral", "The integral of the residual gravity"),
        ("terrain", "The terrain's term"),
    ):
        if name in terms:
            yield maps.grid(title, replace(grid, values=terms[name]), "m")


def _gravity(findings: Findings, maps: _Maps) -> Iterator[str]:
    chain, given = findings.chain, findings.inputs.gravity
    stages = dict(chain.stages)
    if chain.collocation:
        stages |= {"gridded": chain.residual.values, "its predicted error": chain.collocation.error.values}
    if down := chain.continuation:
        stages[f"continued down to {down.grid.height:.0f} m"] = down.grid.values
    yield "<h2>Gravity</h2>"
    yield _statistics(f"{chain.quantity.replace('_', ' ')} (mGal)", stages, 2)
    if down:
        yield _paragraph(
            f"Downward continuation took {down.iterations} iterations, for a noise of {down.noise:.2g} mGal, "
            f"and fits the grid to {down.residuals[-1]:.2g} mGal RMS."
        )
    if gaps := np.isnan(chain.residual.values).sum():
        yield _paragraph(
            f"{gaps} of the gravity grid's {chain.residual.values.size} nodes are gaps, which the maps show "
            "in grey. The model and the terrain stand in for the data there."
        )
    yield maps.grid("Residual gravity", chain.residual)
    if chain.collocation and isinstance(given, TableRows):
        yield maps.grid("Predicted error of the gridding", chain.collocation.error, "mGal")
        misses, drawn = np.full((2, len(given.table)), np.nan)
        some = np.flatnonzero(~chain.collocation.outliers)[:: 1 + chain.left.size // MOST_STATIONS_DRAWN]
        drawn[chain.data.used[some]] = chain.left[some]
        yield maps.points("Residual gravity at the stations", given, drawn, "mGal")
        misses[chain.data.used] = chain.collocation.residuals
        outliers = chain.data.used[chain.collocation.outliers]
        yield "<h3>Outliers</h3>" + _paragraph(
            f"Of {len(given.table)} rows, {chain.data.used.size} have a value within the grid. "
            f"Outliers among them, which were left out: {outliers.size}."
        )
        if outliers.size:
            worst = outliers[np.argsort(-np.abs(misses[outliers]))][:MOST_OUTLIERS]
            yield _rows(given, worst, {"miss (mGal)": misses})


def _provenance(findings: Findings) -> Iterator[str]:
    job = findings.job
    files = ((key, job.inputs[key].name, digest) for key, digest in findings.inputs.checksums.items())
    yield "<h2>JobInputs</h2>" + _table(["key", "file", "SHA-256"], files)
    settings = [
        (f"{section}.{name}".strip("."), json.dumps(value, ensure_ascii=False))
        for section, keys in json.loads(job.as_json()).items()
        for name, value in (keys if isinstance(keys, dict) else {"": keys}).items()
    ]
    yield "<h2>Settings</h2>" + _table(None, settings)
    yield _paragraph(f"Computed by quadgeo {version('quadgeo')}.")
