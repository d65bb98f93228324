"""A tile's warnings as the JSON of a checkpoint."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from quadgeo._base.diagnostics import Diagnostic, Kind, Remark
from quadgeo._base.errors import BoundaryWarning, CoverageWarning, StationHeightWarning

CATEGORIES = {
    each.__name__: each for each in (BoundaryWarning, CoverageWarning, StationHeightWarning, Remark)
}


def encode_notes(notes: Iterable[Diagnostic]) -> bytes:
    """Each has its wording with it."""
    stored = [
        {"kind": note.kind, "wording": note.form.wording, "category": note.form.category.__name__}
        | {name: value for name, value in vars(note).items() if name != "form"}
        for note in notes
    ]
    return json.dumps(stored, default=_plain).encode()


def decode_notes(data: bytes) -> list[Diagnostic]:
    return [_note(**stored) for stored in json.loads(data)]


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _note(
    kind: str, wording: str, category: str, rows: list[int], amounts: list[float], **rest: Any
) -> Diagnostic:
    form = Kind(kind, wording, CATEGORIES.get(category, UserWarning))
    return Diagnostic(form, rows=np.array(rows, np.intp), amounts=np.array(amounts, float), **rest)
