"""Tiles on an executor, a few in flight at a time; and a Dask cluster by its address."""

import logging
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from quadgeo._base.diagnostics import Kind, silencing, warn
from quadgeo._formats.extras import import_extra
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.plan import PointTile
from quadgeo._large_jobs.worker import Outcome, Task, run_tile

IN_FLIGHT_PER_WORKER = 2
# A cluster can grow, so its size is asked for again after this long.
RECOUNT_SECONDS = 5.0
# Some systems deliver Ctrl-C only between waits.
WAIT_SECONDS = 0.5


class Pool:
    """A Dask client, its executor, or any `concurrent.futures` executor. It does not import Dask."""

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


NO_WORKERS = Kind("no_workers", "the scheduler at {address} has no workers yet: waiting for one", UserWarning)

CONNECT_SECONDS = 4


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None for no address."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "cluster")
    if not address.strip():
        raise ValueError("the scheduler's address is empty: give it as tcp://HOST:PORT")
    with ExitStack() as stack:
        # Dask logs a traceback for each failure that is reported here in a line.
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        stack.enter_context(client)
        if not client.nthreads():
            warn(NO_WORKERS(address=address))
        try:
            yield client
        except Exception as error:
            if client.status != "running":
                raise ConnectionError(f"the connection to the scheduler at {address} was lost") from None
            if isinstance(error, CancelledError | RuntimeError | distributed.KilledWorker):
                raise ConnectionError(f"the cluster at {address} could not finish a tile: {error}") from None
            raise
