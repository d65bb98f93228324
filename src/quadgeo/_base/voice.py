"""How a message names arguments, functions and points. Each way of using the package has its own."""


class Voice:
    """Python's. The command line and the geoid job override what they call otherwise."""

    def argument(self, name: str) -> str:
        return name

    def setting(self, name: str, value: str) -> str:
        return f"{self.argument(name)}={value!r}"

    def function(self, name: str) -> str:
        return f"quadgeo.{name}"

    def rows(self, first: list[int], count: int) -> str:
        """A remark in brackets on `count` points, of which these are the first."""
        return f" (index {listed(first, count)})"


def listed(first: list[int], count: int) -> str:
    return ", ".join(map(str, first)) + (f" and {count - len(first)} more" if count > len(first) else "")


PYTHON = Voice()
