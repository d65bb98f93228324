"""A word on the terminal when compiling begins, since the first call would otherwise seem to hang."""

import sys
from functools import cache

from tqdm import tqdm

NOTICE = "quadgeo: compiling for this machine, which takes up to half a minute. Later runs reuse the result."


@cache
def announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        tqdm.write(NOTICE, sys.stderr)
