"""A calculation at all points, tile by tile."""

import uuid
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Coordinates, Indices, Points, check_coordinates
from quadgeo._base.diagnostics import Diagnostic, collected, merged, warn
from quadgeo._integrals.driver import as_asked
from quadgeo._large_jobs.calculation import Calculation, Needs
from quadgeo._large_jobs.checkpoint import Checkpoint, fingerprint
from quadgeo._large_jobs.plan import PointTile, plan
from quadgeo._large_jobs.pool import Pool
from quadgeo._large_jobs.windows import InputGrids
from quadgeo._large_jobs.worker import Outcome, Ready, Task, forget, run_tile


class Venue(NamedTuple):
    """Where a job's tiles run, and where the finished ones are kept."""

    executor: Any = None
    progress: bool = False
    checkpoint: Checkpoint | None = None

    def needs_tiles(self, calculation: Calculation, inputs: InputGrids, count: int) -> bool:
        """Whether tiles serve a purpose for so many points."""
        if self.executor is not None or inputs.files:
            return True
        return self.checkpoint is not None and count > needs_of(calculation, inputs).tile_points

    def in_tiles(
        self, calculation: Calculation, inputs: InputGrids, coordinates: Coordinates, target: Any
    ) -> Any:
        return in_tiles(calculation, inputs, coordinates, target, **self._asdict())


def needs_of(calculation: Calculation, inputs: InputGrids) -> Needs:
    """Check the options. Warnings are left to the tiles, which see more of the grids."""
    with collected():
        return calculation.check(*inputs.corners().grids())


def in_tiles(
    calculation: Calculation,
    inputs: InputGrids,
    coordinates: Coordinates,
    target: Any,
    *,
    executor: Any = None,
    progress: bool = False,
    checkpoint: Checkpoint | None = None,
) -> Any:
    """What the calculation gives in one piece, with the same warnings and errors."""
    pool = None if executor is None else Pool(executor)
    needs, points = needs_of(calculation, inputs), check_coordinates(coordinates)
    if pool:
        pool.check_sendable(calculation)
    total = points.height.size
    values, missing = np.empty((sum(needs.components), total)), np.ones(total, bool)
    notes: list[Diagnostic] = []

    def keep(indices: Indices, outcome: Outcome) -> None:
        values[:, indices], missing[indices] = outcome.values, False
        notes.extend(outcome.notes)

    with ExitStack() as stack:
        if checkpoint:
            stack.enter_context(closing(checkpoint))
            for record in checkpoint.resume(cache(partial(fingerprint, calculation, inputs, points))):
                keep(*record)
        done = total - np.count_nonzero(missing)
        if checkpoint and done:
            checkpoint.say(f"resumed from {checkpoint.path}: {done} of {total} points were done")
        tiles = plan(points, np.flatnonzero(missing), inputs, needs, pool.workers if pool else 0)
        tasks = _Tasks(calculation, inputs, points, progress and not pool)
        if pool and needs.prepared_once and any(not tile.windows for tile in tiles):
            tasks.whole = Ready(calculation, inputs, progress)
        stack.callback(forget, tasks.job)
        own_bar = progress and not pool and len(tiles) == 1
        hidden = own_bar or not progress
        bar = stack.enter_context(
            tqdm(total=total, initial=done, unit=" points", disable=hidden, leave=False)
        )
        finished = pool.run(tiles, tasks.of) if pool else tasks.run_here(tiles, own_bar)
        for count, (tile, outcome) in enumerate(stack.enter_context(closing(finished)), 1):
            keep(tile.indices, outcome)
            if checkpoint:
                checkpoint.add(tile.indices, outcome, last=count == len(tiles))
            bar.update(tile.indices.size)
    for note in merged(tasks.notes + notes):
        warn(note)
    return as_asked(target, np.split(values, np.cumsum(needs.components)[:-1]), points)


class _Tasks:
    """Tiles as tasks, with no more of the grids in them than a worker has shown that it needs."""

    def __init__(self, calculation: Calculation, inputs: InputGrids, points: Points, watched: bool) -> None:
        self._watched = watched
        self._calculation, self._inputs, self._points = calculation, inputs, points
        self.whole: InputGrids | Ready = inputs
        self.job = uuid.uuid4().hex
        self.notes: list[Diagnostic] = []

    def of(self, tile: PointTile, misses: int) -> Task:
        """A worker that cannot see a file is sent what was read from it here."""
        points = self._points.take(tile.indices)
        inputs: InputGrids | Ready | None
        with collected() as notes:
            if tile.windows:
                inputs = tile.windows.loaded(files=misses > 0)
            else:
                inputs = None if misses == 0 else self.whole if misses == 1 else self._read_here
        self.notes += notes
        return Task(
            self._calculation,
            points,
            tile.indices,
            self._points.height.size,
            inputs,
            "" if tile.windows else self.job,
            self._watched,
        )

    def run_here(
        self, tiles: Iterable[PointTile], progress: bool
    ) -> Generator[tuple[PointTile, Outcome], None, None]:
        for tile in tiles:
            misses = 0
            while (outcome := run_tile(self.of(tile, misses), progress)) is None:
                misses += 1
            yield tile, outcome

    @cached_property
    def _read_here(self) -> InputGrids:
        return self._inputs.loaded()
