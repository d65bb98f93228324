"""The warnings of many tiles, caught where they arise and raised once for the whole call."""

import os
import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from quadgeo._base.errors import CoverageWarning
from quadgeo._terrain.reports import StationHeightWarning, warn

# A warning's category, by name, and its text.
Note = tuple[str, str]

_CATEGORIES = {kind.__name__: kind for kind in (CoverageWarning, StationHeightWarning)}
_COUNT = re.compile(r"(?:^|, and )(\d+) of \d+ (?=points |stations )")
_NUMBER = re.compile(r"\d[\d.]*(?:e[-+]?\d+)?")
# Boule's remark on negative heights is silenced where it arises, but threads can undo that for each other.
_SILENCED = "Formulas used are valid for points outside"

_notes: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


class _WhileCollecting(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _notes.get() is not None and issubclass(category, UserWarning)


class _Collected(Warning, metaclass=_WhileCollecting):
    """In a filter, this stands for the warnings of threads that collect theirs."""


class _Router:
    """Sends warnings to the list of their thread, and those of other threads on their usual way.

    `warnings.catch_warnings` cannot do this: it is one switch for the whole process.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._show = threading.Lock(), 0, warnings.showwarning

    def __call__(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        notes = _notes.get()
        if notes is None or not issubclass(category, UserWarning):
            self._show(message, category, *where, **more)
        elif not str(message).startswith(_SILENCED):
            notes.append((category.__name__, str(message)))

    def __enter__(self) -> None:
        with self._lock:
            if warnings.showwarning is not self:
                self._show, warnings.showwarning = warnings.showwarning, self
                warnings.simplefilter("always", _Collected)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0 and warnings.showwarning is self:
                warnings.showwarning = self._show
                with suppress(ValueError):
                    warnings.filters.remove(("always", None, _Collected, None, 0))  # type: ignore[attr-defined]

    def after_fork(self) -> None:
        self._lock = threading.Lock()


_router = _Router()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_router.after_fork)


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Gather this thread's warnings to users in a list, whatever the filters say."""
    notes: list[Note] = []
    with _router:
        token = _notes.set(notes)
        try:
            yield notes
        finally:
            _notes.reset(token)


def raise_merged(notes: Iterable[Note], total: int) -> None:
    """Raise each kind of warning once. Those that start "3 of 50 points" get the sum, out of `total`."""
    kinds = defaultdict(list)
    for category, text in notes:
        kinds[category, None if _COUNT.match(text) else _NUMBER.sub("", text)].append(text)
    for (category, wording), texts in kinds.items():
        message = _summed(texts, total) if wording is None else _one_of(texts)
        warn(message, _CATEGORIES.get(category, UserWarning))


def _summed(texts: list[str], total: int) -> str:
    """From "3 of 50 points ..., and 2 of 50 points ...; a remark". Other figures are the worst tile's."""
    clauses: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
    remarks = []
    for text in sorted(texts, key=lambda text: -len(_COUNT.findall(text))):
        head, mark, remark = text.partition("; ")
        pieces = _COUNT.split(head)
        for count, clause in zip(pieces[1::2], pieces[2::2], strict=True):
            clauses[_NUMBER.sub("", clause)].append((int(count), clause))
        remarks.append(mark + remark)
    merged = []
    for found in clauses.values():
        counts, wordings = zip(*found, strict=True)
        merged.append(f"{sum(counts)} of {total} {max(wordings, key=_first_number)}")
    return ", and ".join(merged) + max(remarks, key=_first_number)


def _one_of(texts: list[str]) -> str:
    """Figures about windows do not add up, since windows overlap."""
    worst = max(texts, key=_first_number)
    return worst if len(set(texts)) == 1 else f"{worst} (the figures are those of one tile)"


def _first_number(text: str) -> float:
    found = re.search(r"(?<!\S)\d+(\.\d+)?(?!\S)", text)
    return float(found[0]) if found else 0.0
