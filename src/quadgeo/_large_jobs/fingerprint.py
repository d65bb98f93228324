"""The key of a checkpoint: a digest of all that the results depend on."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version

import numpy as np

from quadgeo._base.coordinates import Points
from quadgeo._large_jobs.calculation import Calculation
from quadgeo._large_jobs.windows import GridFile, InputGrids


def fingerprint(calculation: Calculation, inputs: InputGrids, points: Points) -> str:
    """It holds the release, whose code settles what options leave open. It reads every grid."""
    sources: list[object] = []
    for source, _ in inputs.windows:
        if isinstance(source, GridFile):
            with source.path.open("rb") as stream:
                sources.append((hashlib.file_digest(stream, "sha256").hexdigest(), source.options))
            source.check_unchanged()
        else:
            sources.append(source)
    return _digest(_spelt([version("quadgeo"), calculation, list(inputs.fields), points[:3], sources]))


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
    """A value as plain parts. It leaves out where classes are defined."""
    if dataclasses.is_dataclass(value):
        yield type(value).__name__
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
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
