"""What a job calls the library's arguments, and the warnings of a run."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from quadgeo._base.diagnostics import calling, collected, warn
from quadgeo._geoid.keys import SECTIONS
from quadgeo._geoid.settings import section_of

_KEYS = {
    "boundary": "integral.boundary",
    "continue_down": "continuation.apply",
    "density": "terrain.density",
    "max_degree": "model.degree",
    "noise": "continuation.noise",
    "surface": "terrain.surface",
}


def naming(key: str) -> AbstractContextManager[None]:
    """Put a key before the block's errors, and take the arguments that they name from its section."""
    label = key.partition(".")[0]
    aliases = {name: f"{label}.{name}" for name in SECTIONS[section_of(key)] if f"{label}.{name}" != key}
    if "nodata" in aliases:
        aliases["missing"] = aliases["nodata"]
    if key == "terrain.correction":
        aliases["columns"] = "terrain.correction_columns"
    return calling(_KEYS | aliases, f"{key}: ")


@contextmanager
def noting_warnings(notes: list[str], *, of_rows: bool = False) -> Iterator[None]:
    """Add the block's warnings to the report's `notes`, and raise each once when it ends.

    The points of a step are not the rows of any file, so they are only named if the block is `of_rows`.
    """
    with collected() as found, calling(_KEYS):
        yield
    worded = found if of_rows else [replace(each, facts=each.facts | {"rows": ""}) for each in found]
    for text, diagnostic in {each.text(): each for each in worded}.items():
        warn(diagnostic)
        notes.append(text)
