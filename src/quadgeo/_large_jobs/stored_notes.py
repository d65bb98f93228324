"""A tile's warnings as the JSON of a checkpoint."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from quadgeo._base.diagnostics import Diagnostic, Kind
from quadgeo._base.errors import CoverageWarning, StationHeightWarning

CATEGORIES = {each.__name__: each for each in (CoverageWarning, StationHeightWarning, RuntimeWarning)}


def encode_notes(notes: Iterable[Diagnostic]) -> bytes:
    """Each has its wording with it, so it can be read back whatever kinds the package has by then."""
    stored = [
        {"kind": note.kind, "wording": note.form.wording, "category": note.form.category.__name__}
        | {name: value for name, value in vars(note).items() if name != "form"}
        for note in notes
    ]
    return json.dumps(stored, default=_plain).encode()


def decode_notes(data: bytes) -> list[Diagnostic]:
    return [_note(**stored) for stored in json.loads(data)]


def reworded(stored: Diagnostic, fresh: Iterable[Diagnostic]) -> Diagnostic:
    """A stored warning in the words of a fresh one like it, so that the two merge though releases differ."""
    for note in fresh:
        facts = {name: str(fact) for name, fact in note.facts.items()}
        alike = all(facts.get(name) == str(fact) for name, fact in stored.facts.items())
        fields = (note.counts.keys(), note.worst.keys()) == (stored.counts.keys(), stored.worst.keys())
        if note.kind == stored.kind and alike and fields:
            return replace(stored, form=note.form, facts=note.facts)
    return stored


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _note(
    kind: str, wording: str, category: str, rows: list[int], amounts: list[float], **rest: Any
) -> Diagnostic:
    form = Kind(kind, wording, CATEGORIES.get(category, UserWarning))
    return Diagnostic(form, rows=np.array(rows, np.intp), amounts=np.array(amounts, float), **rest)
