"""What a command adds for a large job: windows of grid files, a cluster, and resuming."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import click

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import calling
from quadgeo._cli.inputs import GRID_OPTION_NAMES, height_file, load_grid, with_level
from quadgeo._cli.job import PointJob
from quadgeo._cli.options import Options, show_progress
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.checkpoint import Checkpoint
from quadgeo._large_jobs.cluster import connected
from quadgeo._large_jobs.run import Venue
from quadgeo._large_jobs.windows import GridOrFile, InputGrids, is_large, open_file


class LargeJob:
    """A `PointJob` that is done in tiles if that serves a purpose."""

    def __init__(self, job: PointJob, client: Any) -> None:
        self._job, checkpoint = job, None
        # A device or a pipe has no folder to keep a file in.
        if job.outputs and ((output := job.outputs[0]).is_file() or not output.exists()):
            checkpoint = Checkpoint(output.with_name(f"{output.name}.checkpoint"), _say)
        self.venue = Venue(client, show_progress(), checkpoint)

    @classmethod
    @contextmanager
    def started(cls, job: PointJob, scheduler: str | None) -> Iterator[Self]:
        """The job, with its cluster reached before any grid is read. Once it is done, its checkpoint goes."""
        with connected(scheduler) as client, job.numbering():
            yield (large := cls(job, client))
        if large.venue.checkpoint:
            large.venue.checkpoint.remove()

    def open(self, path: Path, options: Options, cap: float | None) -> GridOrFile:
        """A grid, with the values of `grid_options`. A large one is not read yet."""
        with calling(GRID_OPTION_NAMES), self._job.minding_swaps():
            if cap is not None and not height_file(options):
                file = open_file(path, **with_level(options))
                if file and is_large(file):
                    return file
            return load_grid(path, options)

    def in_tiles(
        self, calculation: Calculation, inputs: InputGrids, targets: list[str]
    ) -> dict[str, Array] | None:
        """The results, or None if the job is better done in one piece."""
        coordinates = self._job.coordinates
        if not self.venue.needs_tiles(calculation, inputs, coordinates[0].size):
            return None
        return self.venue.in_tiles(calculation, inputs, coordinates, targets)

    def write(self, results: Mapping[str, Array], inputs: InputGrids, metadata: Mapping[str, str]) -> None:
        self._job.write(results, inputs.first().ellipsoid, metadata)


def _say(message: str) -> None:
    click.echo(f"quadgeo: {message}", err=True)
