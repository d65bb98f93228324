"""What a job calls the library's arguments, and the warnings of a run."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from quadgeo._base.diagnostics import calling, collected, warn
from quadgeo._geoid.keys import SECTIONS

_KEYS = {
    "continue_down": "continuation.apply",
    "density": "terrain.density",
    "max_degree": "model.degree",
    "noise": "continuation.noise",
}


def naming(key: str) -> AbstractContextManager[None]:
    """Put a key before the block's errors, and take the arguments that they name from its section."""
    section = key.partition(".")[0]
    aliases = {name: f"{section}.{name}" for name in SECTIONS[section] if f"{section}.{name}" != key}
    if key == "terrain.correction":
        aliases["columns"] = "terrain.correction_columns"
    return calling(_KEYS | aliases, f"{key}: ")


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Keep the block's warnings for the report, and raise each once when it ends."""
    notes: list[str] = []
    with collected() as found, calling(_KEYS):
        yield notes
    # The points of a step are not the rows of any file.
    worded = (replace(each, facts=each.facts | {"rows": ""}) for each in found)
    for text, diagnostic in {each.text(): each for each in worded}.items():
        warn(diagnostic)
        notes.append(text)
