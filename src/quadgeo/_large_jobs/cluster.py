"""A Dask cluster by its address, with every failure as a short error."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.extras import import_extra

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
