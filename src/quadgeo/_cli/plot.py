"""`quadgeo plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from quadgeo._cli import values
from quadgeo._cli.options import (
    INPUT,
    OUTPUT,
    Options,
    cap_option,
    encoding_option,
    grid_options,
    modification_option,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from quadgeo._cli.inputs import FoundGrid
    from quadgeo._formats.tables.table import Table

_HIGHEST_DEGREE = 2190


@click.command(short_help="Draw a grid, points, a kernel or its spectrum.")
@click.argument("file", type=INPUT, required=False)
@click.option("--output", "-o", type=OUTPUT, required=True, help="The picture: .png, .pdf, .svg or .jpg.")
@click.option(
    "--column",
    "shown",
    metavar="NAME",
    multiple=True,
    help="The column that colours points.  [default: the last]",
)
@click.option(
    "--kernel", metavar="SOURCE:TARGET", help="In place of FILE: the kernel between two quantities."
)
@modification_option
@cap_option("Where the kernel ends")
@click.option("--spectrum", is_flag=True, help="Draw the kernel by degree instead of by distance.")
@click.option(
    "--height",
    "heights",
    type=values.number,
    metavar="METRES",
    multiple=True,
    help="The height of the kernel's point; repeat it to compare.  [default: 0]",
)
@click.option("--title", help="[default: the name of the file or kernel]")
@click.option("--cmap", metavar="NAME", help="A Matplotlib colour map.")
@click.option("--vmin", type=values.number, metavar="VALUE", help="The lower end of the colour scale.")
@click.option("--vmax", type=values.number, metavar="VALUE", help="The upper end of the colour scale.")
@grid_options(with_points=False)
@encoding_option
def plot(
    file: Path | None,
    output: Path,
    shown: tuple[str, ...],
    kernel: str | None,
    modification: str | None,
    cap: float | None,
    spectrum: bool,
    heights: tuple[float, ...],
    title: str | None,
    grid_file: Options,
    encoding: str | None,
    **style: Any,
) -> None:
    """Map the grid or the table of points in FILE, or draw a --kernel. Needs the extra quadgeo[plot].

    \b
    quadgeo plot anomaly.nc -o anomaly.png
    quadgeo plot out.csv --column height_anomaly -o points.png
    quadgeo plot --kernel gravity_anomaly:height_anomaly --height 0 --height 4000 -o stokes.png
    """
    from quadgeo._cli.inputs import FoundGrid, height_file, open_any
    from quadgeo._cli.outputs import check_output
    from quadgeo._formats.tables.read import read_table
    from quadgeo._pictures import picture_format, save_figure

    if (file is None) == (kernel is None):
        raise ValueError("give either a FILE or --kernel SOURCE:TARGET")
    if kernel is None and (spectrum or heights or modification is not None or cap is not None):
        raise ValueError("--spectrum, --height, --modification and --cap go with --kernel")
    check_output(output, [file, height_file(grid_file)])
    picture_format(output)
    style = {name: value for name, value in style.items() if value is not None}
    if file is None:
        save_figure(
            _kernel_figure(str(kernel), modification, cap, spectrum, heights or (0.0,), title), output
        )
        return
    if shown:
        found: Any = read_table(file, columns=grid_file["columns"], encoding=encoding)
    elif (found := open_any(file, grid_file, encoding)) is None:
        raise ValueError(f"{file} is a model: make a grid from it with quadgeo synth, and draw that")
    title = click.format_filename(file.name) if title is None else title
    is_grid = isinstance(found, FoundGrid)
    save_figure(
        _grid_figure(found, title, style) if is_grid else _table_figure(found, shown, title, style), output
    )


def _grid_figure(found: "FoundGrid", title: str, style: Options) -> "Figure":
    from quadgeo._pictures import draw_grid, new_figure

    figure, panels = new_figure(title, found.grid.values.ndim - 1)
    for component, axes in enumerate(panels):
        draw_grid(axes, found.grid, component=component, label=found.label, **style)
    return figure


def _table_figure(table: "Table", shown: tuple[str, ...], title: str, style: Options) -> "Figure":
    from quadgeo._pictures import draw_points, new_figure

    if not len(table):
        raise ValueError(f"{table.source} has no points to draw")
    longitude, latitude = (table.numbers(axis, allow_missing=True) for axis in ("longitude", "latitude"))
    names = shown or _last_results(table)
    figure, panels = new_figure(title, len(names) or 1)
    if not names:
        draw_points(panels[0], longitude, latitude)
    for axes, name in zip(panels, names, strict=False):
        index = table.index(name)
        label, unit = table.names[index], table.units[index]
        if table.roles["height"] == [index]:
            name, label = "height", "height (m)"
        elif unit.lower() not in label.lower():
            label += f" ({unit})"
        draw_points(axes, longitude, latitude, table.numbers(name, allow_missing=True), label, **style)
    return figure


def _last_results(table: "Table") -> tuple[str, ...]:
    """The last column of numbers, which is where commands put their results, or both of a deflection."""
    from quadgeo._formats.tables.numbers import is_number

    angles = (table.index("longitude"), table.index("latitude"))
    columns = enumerate(zip(table.names, table.columns, strict=True))
    names = tuple(
        name for at, (name, cells) in columns if at not in angles and any(map(is_number, cells[:1000]))
    )
    return names[-2:] if names[-2:] == ("xi", "eta") else names[-1:]


def _kernel_figure(
    pair: str,
    modification: str | None,
    cap: float | None,
    spectrum: bool,
    heights: tuple[float, ...],
    title: str | None,
) -> "Figure":
    import numpy as np

    from quadgeo._kernels.kernel import Kernel
    from quadgeo._kernels.modifications.parse import parse_modification
    from quadgeo._pictures import draw_curves, new_figure

    source, colon, target = pair.partition(":")
    if not colon:
        raise ValueError(f"--kernel {pair!r} is not SOURCE:TARGET, such as gravity_anomaly:height_anomaly")
    kernel = Kernel(source, target, modification=parse_modification(modification), cap=cap)
    x: Any
    curve: Any
    if spectrum:
        x, curve, labels = np.arange(2, _HIGHEST_DEGREE + 1), kernel.spectrum, ("degree", "spectrum")
    else:
        end = cap or 180
        x, curve, labels = (
            np.geomspace(min(1e-3, end / 100), end, 4000),
            kernel.values,
            ("spherical distance (°)", "kernel"),
        )
    curves = {f"height {height:g} m": curve(x, height=height) for height in heights}
    # On the surface Poisson's kernel is a spike at distance 0, and what is left is rounding.
    if not spectrum and max(np.abs(y).max() for y in curves.values()) < 1e-8:
        raise ValueError(f"the kernel {pair} is zero away from its point: give a --height above the surface")
    notes = [f"{source} to {target}".replace("_", " "), modification, cap and f"cap {cap:g}°"]
    figure, (axes,) = new_figure(", ".join(note for note in notes if note) if title is None else title)
    draw_curves(axes, x, curves, labels[0], f"{labels[1]} (dimensionless)")
    return figure
