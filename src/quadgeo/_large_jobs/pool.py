"""Tiles on an executor: a few in flight at a time, and all cancelled if one fails."""

import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Any

from quadgeo._base.diagnostics import silencing
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.plan import PointTile
from quadgeo._large_jobs.worker import Outcome, Task, run_tile

IN_FLIGHT_PER_WORKER = 2
# A cluster can grow, so its size is asked for again after this long.
RECOUNT_SECONDS = 5.0
# Some systems deliver Ctrl-C only between waits.
WAIT_SECONDS = 0.5


class Pool:
    """A Dask client, its executor, or any `concurrent.futures` executor. Dask is never imported here."""

    def __init__(self, executor: Any) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise ValueError(
                f"executor must be a Dask Client or a concurrent.futures executor, not {executor!r}"
            )
        is_client = hasattr(executor, "get_executor")
        self._client: Any = executor if is_client else getattr(executor, "_client", None)
        if getattr(self._client, "asynchronous", False):
            raise ValueError("executor is an asynchronous Dask Client: pass an ordinary one")
        self._executor = executor.get_executor(pure=False) if is_client else executor
        self._counted, self._workers = -RECOUNT_SECONDS, 1

    @property
    def workers(self) -> int:
        """How many tiles can run at once."""
        if not hasattr(self._client, "nthreads"):
            return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        if time.monotonic() - self._counted >= RECOUNT_SECONDS:
            self._counted, self._workers = time.monotonic(), sum(self._client.nthreads().values())
        return max(self._workers, 1)

    def check_sendable(self, calculation: Calculation) -> None:
        if isinstance(self._executor, ProcessPoolExecutor):
            try:
                pickle.dumps(calculation)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise ValueError(
                    f"the options cannot be sent to another process ({error}): "
                    "define a kernel's function at the top of a module, or use threads or Dask"
                ) from None

    def run(
        self, tiles: Iterable[PointTile], task_of: Callable[[PointTile, int], Task]
    ) -> Generator[tuple[PointTile, Outcome], None, None]:
        """Tiles as they finish. `task_of` is told how often workers have lacked the tile's grids."""
        # The first tiles are sure to find workers without the grids.
        workers = self.workers
        waiting = deque((tile, int(not tile.windows and index < workers)) for index, tile in enumerate(tiles))
        flying: dict[Future[Outcome | None], tuple[PointTile, int]] = {}
        try:
            while waiting or flying:
                while waiting and len(flying) < IN_FLIGHT_PER_WORKER * self.workers:
                    entry = waiting.popleft()
                    flying[self._submit(task_of(*entry))] = entry
                for future in wait(flying, WAIT_SECONDS, FIRST_COMPLETED).done:
                    tile, misses = flying.pop(future)
                    if (outcome := future.result()) is None:
                        waiting.appendleft((tile, misses + 1))
                    else:
                        yield tile, outcome
        finally:
            for future in flying:
                future.cancel()

    def _submit(self, task: Task) -> Future[Outcome | None]:
        if self._client is None:
            return self._executor.submit(run_tile, task)
        # Dask advises scattering a large argument, but scattered data are lost with their worker.
        with silencing("Sending large graph"):
            return self._executor.submit(run_tile, task)
