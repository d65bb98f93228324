"""The job file that `quadgeo geoid --init` writes."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from quadgeo._base.files import atomic_write
from quadgeo._geoid.job import refuse_existing
from quadgeo._geoid.keys import OPTIONAL_SECTIONS, SECTIONS, TOP, Key

_SUGGESTED = ("gravity.heights", "model.file", "result.surface", "output.grid", "output.report")
_RARE_SECTIONS = ("points", "deflections", "comparison")


def write_template(path: Path) -> None:
    """Write a commented job file, but never over another file."""
    refuse_existing(path)
    with atomic_write(path) as temporary:
        temporary.write_text(template(), "utf-8")


def template() -> str:
    """A job file with every key explained, and those that may be left out as comments."""
    lines = [
        "# A job for `quadgeo geoid`. Files are relative to this one. A key behind # may be left out.",
        *_lines("", TOP),
    ]
    for section, keys in SECTIONS.items():
        hidden = "# " * (section in _RARE_SECTIONS)
        heading = f"{hidden}[{section}]" + "  # may be left out whole" * (section in OPTIONAL_SECTIONS)
        if section == "gravity":
            heading = "[[gravity]]  # once for each file"
        lines += ["", "", heading, *_lines(f"{section}.", keys, hidden)]
    return "\n".join(lines) + "\n"


def _lines(prefix: str, keys: Mapping[str, Key], hidden: str = "") -> Iterable[str]:
    for name, key in keys.items():
        start = hidden if key.required or prefix + name in _SUGGESTED else "# "
        yield from ("", f"## {key.help}")
        yield f"{start}{name} = {json.dumps(key.default if key.sample is None else key.sample)}"
