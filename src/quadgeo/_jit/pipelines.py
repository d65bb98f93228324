"""Numba's compiler as a `pipeline_class`, without the work that changes nothing in the package's code."""

import gc
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from quadgeo._jit.helper import HELPER
from quadgeo._jit.notice import announce_compiling


class _KnownFunction(types.Function):
    """A function that keeps its signatures. Numba would try all its definitions anew at each use."""

    def __init__(self, templates: Any, allocates: bool) -> None:
        self.allocates, self.signatures = allocates, dict[Any, Any]()
        super().__init__(templates)

    @property
    def key(self) -> Any:
        return super().key, self.allocates

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        key = tuple(args), tuple(dict(kws).items())
        if key not in self.signatures:
            # Numba compiles its own library anew for each set of flags that it finds in a caller.
            flags: Any = compiler.Flags()
            flags.nrt, flags.error_model = self.allocates, "numpy"
            with ConfigStack().enter(flags):
                self.signatures[key] = super().get_call_type(cpu_target.typing_context, args, kws)
        return self.signatures[key]


extending.register_model(_KnownFunction)(extending.models.OpaqueModel)
_known = cache(_KnownFunction)


class _Typing:
    """Numba's typing context, with known functions."""

    def __init__(self, allocates: bool) -> None:
        self.allocates = allocates

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_value_type(self, value: Any) -> Any:
        kind = cpu_target.typing_context.resolve_value_type(value)
        return _known(kind.templates, self.allocates) if type(kind) is types.Function else kind


class Compiler(compiler.Compiler):
    """For any function."""

    allocates = True

    def __init__(
        self, _: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *rest: Any
    ) -> None:
        flags.nrt, typing = self.allocates, _Typing(self.allocates)
        super().__init__(typing, target.subtarget(typing_context=typing), library, args, result, flags, *rest)

    def compile_extra(self, func: Any) -> Any:
        announce_compiling()
        HELPER.notice(func.__module__)
        # Compiling makes so many objects that collecting garbage at the usual rate takes a sixth longer.
        thresholds = gc.get_threshold()
        gc.set_threshold(200_000, 100, 100)
        try:
            return super().compile_extra(func)
        finally:
            gc.set_threshold(*thresholds)


class LeanCompiler(Compiler):
    """For a function with no new arrays, closures or comprehensions. It counts no references."""

    allocates = False

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("lean")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.InlineOverloads,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]
