"""Print pip constraints that hold each dependency at its lower bound in pyproject.toml.

A resolver asked for the lowest versions would step past a bound that cannot be installed, and so hide it.
"""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    if not requirement.startswith(project["name"]):
        bound = re.match(r"([\w-]+)>=([\d.]+)", requirement)
        if bound is None:
            raise SystemExit(f"{requirement} has no lower bound")
        print("==".join(bound.groups()))
