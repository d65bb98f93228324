"""What a key of a job may hold. Each check takes the key's name and its value, and returns the value."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from quadgeo._base import regions
from quadgeo._base.errors import check_cap, check_choice, check_number, check_word
from quadgeo._base.words import Words, plain

Check = Callable[[str, Any], Any]


def _of_type(kind: Any, wanted: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be {wanted}, not {value!r}")
        return value

    return check


text = _of_type(str, "text in quotes")
flag = _of_type(bool, "true or false")


def file(name: str, value: Any) -> Path:
    if not os.fspath(_of_type(str | os.PathLike, "a file's name in quotes")(name, value)):
        raise ValueError(f"{name} is empty")
    return Path(value)


def files(name: str, value: Any) -> Path | list[Path]:
    if not isinstance(value, list | tuple):
        return file(name, value)
    if not value:
        raise ValueError(f"{name} is an empty list")
    return [file(name, each) for each in value]


def text_or(of_text: Check, of_others: Check) -> Check:
    """For a key that takes the name of a file or a column in place of a number or a flag."""
    return lambda name, value: (of_text if isinstance(value, str | os.PathLike) else of_others)(name, value)


def one_of(*choices: str) -> Check:
    spelled = {plain(choice): choice for choice in choices}
    return lambda name, value: check_choice(name, spelled.get(plain(value), value), choices)


def word(words: Words) -> Check:
    return partial(check_word, words=words)


def between(low: float, high: float = math.inf) -> Check:
    return partial(check_number, low=low, high=high)


def _parsed(parse: Callable[[Any], Any]) -> Check:
    """What a command's option of that kind takes, or the same as numbers."""

    def check(name: str, value: Any) -> Any:
        try:
            return parse(value)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    return check


region, spacing = _parsed(regions.region), _parsed(regions.spacing)


def cap(name: str, value: Any) -> float | None:
    return check_cap(_parsed(regions.cap)(name, value), name)


def columns(name: str, value: Any) -> list[str]:
    entries = _of_type(str | list | tuple, "a list of names")(name, value)
    return [text(name, entry) for entry in (entries.split(",") if isinstance(entries, str) else entries)]


def as_given(_: str, value: Any) -> Any:
    return value
