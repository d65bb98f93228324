"""What a command adds for a large job: windows of grid files, a cluster, and resuming."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import click

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import calling, collected
from quadgeo._cli.inputs import GRID_OPTION_NAMES, height_file, load_grid, with_level
from quadgeo._cli.job import PointJob
from quadgeo._cli.options import Options, show_progress
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.checkpoint import Checkpoint
from quadgeo._large_jobs.cluster import connected
from quadgeo._large_jobs.run import in_tiles, needs_of
from quadgeo._large_jobs.windows import GridOrFile, InputGrids, open_file, size_of

# With a cap, a grid of more cells than this stays in its file.
LARGE_CELLS = 2**24


class LargeJob:
    """A `PointJob` that is done in tiles if that serves a purpose."""

    def __init__(self, job: PointJob, client: Any) -> None:
        self._job, self._client = job, client
        self._checkpoint = None
        # A device or a pipe has no folder to keep a file in.
        if job.outputs and ((output := job.outputs[0]).is_file() or not output.exists()):
            self._checkpoint = Checkpoint(output.with_name(f"{output.name}.checkpoint"), _say)

    @classmethod
    @contextmanager
    def started(cls, job: PointJob, scheduler: str | None) -> Iterator[Self]:
        """The job, with its cluster reached before any grid is read."""
        with connected(scheduler) as client, job.numbering():
            yield cls(job, client)

    def open(self, path: Path, options: Options, cap: float | None) -> GridOrFile:
        """A grid, with the values of `grid_options`. A large one is not read yet."""
        with calling(GRID_OPTION_NAMES), self._job.minding_swaps():
            if cap is not None and not height_file(options):
                file = open_file(path, **with_level(options))
                if file and size_of(file) > LARGE_CELLS:
                    return file
            return load_grid(path, options)

    def in_tiles(
        self, calculation: Calculation, inputs: InputGrids, targets: list[str]
    ) -> dict[str, Array] | None:
        """The results, or None if the job is better done in one piece."""
        coordinates = self._job.coordinates
        if not (self._client or inputs.files) and (
            not self._checkpoint or coordinates[0].size <= needs_of(calculation, inputs).tile_points
        ):
            return None
        where = {"executor": self._client, "progress": show_progress(), "checkpoint": self._checkpoint}
        return in_tiles(calculation, inputs, coordinates, targets, **where)

    def write(self, results: Mapping[str, Array], inputs: InputGrids, metadata: Mapping[str, str]) -> None:
        """Write the output, after which the finished tiles are no longer needed."""
        with collected():
            ellipsoid = inputs.corners().nested[0].grid().ellipsoid
        self._job.write(results, ellipsoid, metadata)
        if self._checkpoint:
            self._checkpoint.remove()


def _say(message: str) -> None:
    click.echo(f"quadgeo: {message}", err=True)
