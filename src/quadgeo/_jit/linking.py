"""Compiling functions that only other compiled functions call.

Numba makes machine code of each function, although each caller gets a copy of its own. Leaving that out
changes nothing in the code that runs, and spares a tenth of the wait on first use.
"""

from typing import Any

from numba.core import codegen, compiler


class _Unloaded:
    """Stands in for Numba's code generator, which would look for the function in memory."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _ForLinking(codegen.JITCodeLibrary):
    """A library that is left for those that link it to load."""

    @property
    def codegen(self) -> Any:
        return _Unloaded() if self._finalized else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class LinkedCompiler(compiler.Compiler):
    """The `pipeline_class` of a function that Python cannot call."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _ForLinking(target.codegen(), "linked"), *others)
