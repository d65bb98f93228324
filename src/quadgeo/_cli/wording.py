"""What the command line calls the library's arguments and functions."""

import click

from quadgeo._base.voice import Voice, listed

_FUNCTIONS = {
    "continue_down": "`quadgeo continue`",
    "read_model": "`quadgeo synth`",
    "read_grid": "`quadgeo integrate`",
    "integrate": "`quadgeo integrate`",
}
_ARGUMENTS = {"geocentric_grav_const": "--gm", "max_degree": "max_degree in Python"}


class CommandVoice(Voice):
    """An argument is the command's option of that name, if it has one."""

    def __init__(self, command: click.Command | None = None) -> None:
        self._options = {option for each in (command.params if command else ()) for option in each.opts}

    def argument(self, name: str) -> str:
        option = "--" + name.replace("_", "-")
        return option if option in self._options else _ARGUMENTS.get(name, name)

    def setting(self, name: str, value: str) -> str:
        option = self.argument(name)
        if value == "False" and option.startswith("--"):
            return f"--no-{option[2:]}"
        return f"{option} {value}" if option.startswith("--") else super().setting(name, value)

    def function(self, name: str) -> str:
        return _FUNCTIONS.get(name, f"{super().function(name)} in Python")

    def type(self, name: str) -> str:
        return name.lower()

    def rows(self, first: list[int], count: int) -> str:
        return f" (no. {listed([row + 1 for row in first], count)})"
