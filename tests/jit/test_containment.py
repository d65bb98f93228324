"""Numba's internals stay in `_jit`, and so does the use of threads."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import quadgeo

PACKAGE = Path(quadgeo.__file__).parent
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
PUBLIC = {"numba.njit", "numba.prange"}
DISPATCHER = {"get_call_template", "targetoptions", "overloads"}


def internals(source):
    """What a module uses of Numba and llvmlite beyond `njit` and `prange`."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names if alias.name != "numba" or alias.asname}
        elif isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            found.add(f"numba.{node.attr}" if node.attr in DISPATCHER else ast.unparse(node))
    return {name for name in found if name.split(".")[0] in ("numba", "llvmlite")} - PUBLIC


@pytest.mark.parametrize(
    "source",
    [
        "from numba.core import cgutils",
        "from numba import types",
        "import llvmlite.ir",
        "import numba as nb",
        "import numba; numba.extending.overload",
        "function.get_call_template = None",
    ],
)
def test_the_search_finds_internals(source):
    assert internals(source)


def test_only_jit_touches_the_internals():
    outside = {name: internals(source) for name, source in SOURCES.items() if not name.startswith("_jit/")}
    assert {name: found for name, found in outside.items() if found} == {}


def test_even_jit_neither_uses_nor_overrides_private_members():
    private = re.compile(
        r"(?:^    def |(?<!quadgeo)(?<!os)\.)_[a-z]\w*|\b_nrt\b|get_call_template", re.MULTILINE
    )
    assert private.findall("class A:\n    def _finalize(self): self._codegen") == [
        "    def _finalize",
        "._codegen",
    ]
    assert private.findall("".join(text for name, text in SOURCES.items() if name.startswith("_jit/"))) == []


def test_there_is_one_parallel_loop_beside_the_reference():
    parallel = {
        name for name, source in SOURCES.items() if re.search(r"prange\(|ThreadPoolExecutor\(", source)
    }
    assert parallel - {"_engine/reference.py"} == {"_jit/threads.py"}


def test_only_a_call_by_address_takes_a_typed_pointer():
    typed = [
        name for name, source in SOURCES.items() for _ in re.findall(r"\.as_pointer\(|\.pointee", source)
    ]
    assert typed == ["_jit/memory.py"]


def test_a_switched_off_compiler_is_named():
    command = [sys.executable, "-c", "import quadgeo; quadgeo.Grid; print('grids'); quadgeo.Kernel"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.stdout == "grids\n"
    assert re.match("ImportError: .* unset NUMBA_DISABLE_JIT", done.stderr.splitlines()[-1])
