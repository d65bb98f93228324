"""From the keys as typed to checked settings of the present version, and back."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from quadgeo._base.errors import check_choice
from quadgeo._geoid.key_checks import plain
from quadgeo._geoid.keys import ADDED_SECTIONS, IN_VERSION_1, OPTIONAL_SECTIONS, SECTIONS, TOP, VERSION, Key

Settings: TypeAlias = dict[str, Any]

# Version 1 had these keys, but took only one file or one number for them.
_WIDENED = {"gravity.noise": str, "terrain.file": list, "terrain.density": str, "output.gravity": list}


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Every key with its value or default, and None for a section that was left out."""
    given = _by_plain_name("", given)
    version: Any = given.get("version")
    # A later format's keys are unknown here, so its version is the thing to report.
    if version not in range(1, VERSION + 1):
        found = f"is {version!r}" if "version" in given else "is missing"
        raise ValueError(f"version {found}, and this quadgeo reads jobs with version = 1 or {VERSION}")
    for name in given:
        _check_name("", name, [*TOP, *SECTIONS])
    settings = checked_keys("", {name: given[name] for name in TOP if name in given}, TOP)
    for section in SECTIONS:
        table = given.get(section)
        several = section == "gravity" and isinstance(table, list | tuple) and len(table) > 0
        if version == 1 and table is not None and (several or section in ADDED_SECTIONS):
            raise _needs_version_2("[[gravity]]" if several else f"[{section}]")
        if several:
            tables = numbered(section, table).items()
            settings[section] = [_section(label, each, version) for label, each in tables]
        elif table is None and section in OPTIONAL_SECTIONS:
            settings[section] = None
        else:
            settings[section] = _section(section, {} if table is None else table, version)
    return settings


def numbered(name: str, value: Any) -> dict[str, Any]:
    """One value under its name, or each of a list under a name such as "gravity[2]"."""
    values = value if isinstance(value, list | tuple) else [value]
    return {name + f"[{count}]" * (len(values) > 1): each for count, each in enumerate(values, 1)}


def section_of(label: str) -> str:
    """The section of a key such as "gravity[2].file"."""
    return label.partition(".")[0].partition("[")[0]


def as_typed(settings: Settings) -> Settings:
    """The settings that have a value and that their version knows, which make a job again."""

    def known(values: Any, keys: Mapping[str, Key]) -> Any:
        if isinstance(values, list):
            return [known(each, keys) for each in values]
        names = (name for name, key in keys.items() if key.since <= settings["version"])
        return {name: values[name] for name in names if values[name] is not None}

    sections = {name: known(settings[name], keys) for name, keys in SECTIONS.items() if settings[name]}
    return known(settings, TOP) | sections


def _section(label: str, table: object, version: int) -> Settings:
    if not isinstance(table, Mapping):
        raise ValueError(f"{label} must be a section, [{section_of(label)}], not {table!r}")
    keys, given = SECTIONS[section_of(label)], _by_plain_name(f"{label}.", table)
    values = checked_keys(f"{label}.", given, keys)
    if version > 1:
        return values
    for name, value in given.items():
        if value is not None and keys[name].since > 1:
            raise _needs_version_2(f"{label}.{name}")
        if isinstance(value, _WIDENED.get(f"{label}.{name}", ())):
            raise _needs_version_2(f"{label}.{name} = {value!r}")
    return {name: IN_VERSION_1.get(f"{label}.{name}", value) for name, value in values.items()}


def _needs_version_2(what: str) -> ValueError:
    return ValueError(
        f"{what} needs version = 2. That reads all the keys of version 1, and gives the same result "
        'with method = "local" in [gridding] and outside = "use" in [levelling]'
    )


def _by_plain_name(prefix: str, given: Mapping[str, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in given.items():
        if plain(name) in named:
            raise ValueError(f"{prefix}{plain(name)} is given twice, the second time as {name}")
        named[plain(name)] = value
    return named


def _check_name(section: str, name: str, known: Collection[str]) -> None:
    """Refuse an unknown key, and say where it belongs if it is only misplaced."""
    homes = [f"in [{home}]" for home, keys in SECTIONS.items() if name in keys]
    homes += ["above the first section"] * (name in TOP)
    if homes and name not in known:
        place = f"[{section}]" if section else "the top of a job"
        raise ValueError(f"{place} has no key {name!r}, which belongs {' or '.join(homes)}")
    check_choice(f"key in [{section}]:" if section else "key or section", name, known)


def checked_keys(prefix: str, given: Mapping[str, Any], keys: Mapping[str, Key]) -> Settings:
    """A value for each of `keys`. In `given`, None is the same as leaving a key out."""
    for name in given:
        _check_name(prefix[:-1], name, keys)
    values = {}
    for name, key in keys.items():
        value = key.default if given.get(name) is None else given[name]
        if value is None and key.required:
            raise ValueError(f"{prefix}{name} is missing. {key.help}")
        values[name] = None if value is None else key.check(prefix + name, value)
    return values
