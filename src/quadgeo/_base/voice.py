"""How a message names arguments, functions and points. The commands' help needs this without NumPy."""


class Voice:
    """Python's. The command line overrides what it calls otherwise."""

    def argument(self, name: str) -> str:
        return name

    def setting(self, name: str, value: str) -> str:
        return f"{self.argument(name)}={value if value == 'False' else repr(value)}"

    def function(self, name: str) -> str:
        return f"quadgeo.{name}"

    def type(self, name: str) -> str:
        return name

    def rows(self, first: list[int], count: int) -> str:
        """A remark in brackets on `count` points, of which these are the first."""
        return f" (index {listed(first, count)})"


def listed(first: list[int], count: int) -> str:
    return ", ".join(map(str, first)) + (f" and {count - len(first)} more" if count > len(first) else "")


PYTHON = Voice()
