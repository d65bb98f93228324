"""Reading the checkpoints of quadgeo 0.1.0.

Their key hashes a pickle of that release's classes, so it is made again from stand-ins with their names.
"""

import dataclasses
import json
import pickle
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from quadgeo._base.coordinates import Points
from quadgeo._base.diagnostics import Diagnostic, Kind, Rows
from quadgeo._kernels.modifications.kinds import Modification, settings_of
from quadgeo._large_jobs.stored_notes import CATEGORIES

RELEASE = "0.1.0"
# Each calculation's module, its default method and its fields.
_CALCULATIONS = {
    "Integration": (
        "quadgeo._tiles.integrate",
        "zones",
        "targets cap modification quadrature method tolerance",
    ),
    "TerrainEffect": (
        "quadgeo._tiles.terrain",
        "cells",
        "targets numbers cap station_height method tolerance sectors report_buried",
    ),
}
_KINDS, _VARIANCES = "quadgeo._modifications.kinds", "quadgeo._modifications.variances"
_GRID = "values longitude latitude quantity height ellipsoid sampling metadata"
_WORDING = "tiles from before the run was resumed, with {count} points, had warnings such as: {text}"


def hashed(calculation: Any, names: list[str], points: Points, sources: list[Any]) -> Iterator[object]:
    """What the key is a digest of."""
    yield _pickled(calculation)
    yield RELEASE, names
    yield from points[:3]
    for source in sources:
        yield from source if isinstance(source, tuple) else (getattr(source, name) for name in _GRID.split())


def decode_notes(data: bytes, rows: Rows) -> list[Diagnostic]:
    """A tile's warnings. They are only text, so one stands for those in its place in the other tiles."""
    stored = json.loads(data)
    return [
        Kind("stored_text", _WORDING, CATEGORIES.get(category, UserWarning)).at(
            rows, 0, worst={"text": text}, place=f"{index} of {[name for name, _ in stored]}"
        )
        for index, (category, text) in enumerate(stored)
    ]


def _pickled(calculation: Any) -> bytes:
    modules: dict[str, ModuleType] = {}

    def stand_in(value: Any, home: str, state: dict[str, Any]) -> object:
        module, name = modules.setdefault(home, ModuleType(home)), type(value).__name__
        if not hasattr(module, name):
            setattr(module, name, type(name, (), {"__module__": home}))
        old = getattr(module, name)()
        vars(old).update({key: converted(item) for key, item in state.items()})
        return old

    def converted(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(converted, value))
        if not dataclasses.is_dataclass(value):
            return value
        if not isinstance(value, Modification):
            return stand_in(value, _VARIANCES, vars(value))
        return stand_in(
            value, _KINDS, {key: item for key, item in vars(value).items() if key in settings_of(value)}
        )

    home, method, fields = _CALCULATIONS.get(type(calculation).__name__, ("", "", ""))
    state = {name: getattr(calculation, name) for name in map(sys.intern, fields.split())}
    later = [each for each in dataclasses.fields(calculation) if each.name not in state]
    if not state or any(getattr(calculation, each.name) != each.default for each in later):
        return b"a job that the release could not do"
    old = stand_in(calculation, home, state | {"method": state["method"] or method})
    # Pickle names a class only if it finds it under that name.
    sys.modules.update(modules)
    try:
        return pickle.dumps(old, protocol=5)
    finally:
        for name in modules:
            del sys.modules[name]
