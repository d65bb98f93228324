"""A word on the terminal when compiling begins, since the first call would otherwise seem to hang."""

import sys
from typing import Any

from numba.core import event
from tqdm import tqdm

NOTICE = "quadgeo: compiling for this machine, which takes up to half a minute. Later runs reuse the result."


class _Notice(event.Listener):
    """Numba tells of each function that it compiles, but of none that it loads from its cache."""

    said = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("quadgeo.")
        if ours and not self.said and sys.stderr is not None and sys.stderr.isatty():
            _Notice.said = True
            tqdm.write(NOTICE, sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
