"""The key of a checkpoint: a digest of all that the results depend on."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from quadgeo._base.coordinates import Points
from quadgeo._large_jobs import version_1
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.windows import GridFile, InputGrids


class Fingerprint:
    """A job's key in each version of the format. That reads every grid, so it is put off."""

    def __init__(self, calculation: Calculation, inputs: InputGrids, points: Points) -> None:
        self._calculation, self._inputs, self._points = calculation, inputs, points
        self._keys: dict[int, str] = {}

    def __call__(self, version: int) -> str:
        if version not in self._keys:
            names = list(self._inputs.fields)
            if version == 1:
                found = version_1.hashed(self._calculation, names, self._points, self._sources)
            else:
                found = _spelt([self._calculation, names, self._points[:3], self._sources])
            self._keys[version] = _digest(found)
        return self._keys[version]

    @cached_property
    def _sources(self) -> list[object]:
        """Each grid, or the digest of its file and the options that it is read with."""
        sources: list[object] = []
        for source, _ in self._inputs.windows:
            if isinstance(source, GridFile):
                with source.path.open("rb") as stream:
                    sources.append((hashlib.file_digest(stream, "sha256").hexdigest(), source.options))
                source.check_unchanged()
            else:
                sources.append(source)
        return sources


def _digest(parts: Iterable[object]) -> str:
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            found.update(repr(part.shape).encode())
            found.update(np.ascontiguousarray(part).data)
        else:
            found.update(part if isinstance(part, bytes) else repr(part).encode())
    return found.hexdigest()


def _spelt(value: object) -> Iterator[object]:
    """A value as plain parts. It leaves out where classes are defined, and options at their defaults."""
    if dataclasses.is_dataclass(value):
        given = {each.name: (getattr(value, each.name), each.default) for each in dataclasses.fields(value)}
        yield type(value).__name__
        value = {name: now for name, (now, default) in given.items() if not _is_default(now, default)}
    elif hasattr(value, "semimajor_axis"):
        names = "semimajor_axis", "flattening", "geocentric_grav_const", "angular_velocity"
        value = [getattr(value, name) for name in names]
    if isinstance(value, Mapping):
        value = [(name, value[name]) for name in sorted(value) if value[name] is not None]
    if isinstance(value, list | tuple):
        yield b"["
        for item in value:
            yield from _spelt(item)
            yield b","
        yield b"]"
    else:
        yield float(value) if isinstance(value, int | float | np.number) else value


def _is_default(value: object, default: object) -> bool:
    return isinstance(value, str | int | float | None) and value == default
