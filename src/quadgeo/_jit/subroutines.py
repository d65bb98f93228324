"""Functions that compiled code calls, as LLVM code that is optimised only within each entry point.

Under `numba.njit` each would be optimised and made into machine code, and then again at every level of calls
above it, and once more for each constant argument.
"""

import inspect
from functools import cache, wraps
from typing import Any

from llvmlite import binding
from numba import extending, types
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target

from quadgeo._jit.pipelines import Compiler


class _Translation(codegen.CodeLibrary):
    """A function for one set of argument types. It keeps what Numba would put in a library."""

    # It never becomes machine code itself.
    finalize = get_function = get_llvm_str = get_asm_str = None  # type: ignore[assignment]

    def __init__(
        self, function: Any, kinds: tuple[Any, ...], pipeline: type[Compiler], fused: bool, inline: bool
    ) -> None:
        super().__init__(cpu_target.target_context.codegen(), function.__qualname__)
        self.modules: list[Any] = []
        self.needs: dict[Any, None] = {}
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.fastmath, flags.forceinline = "numpy", fused and {"contract"}, inline
        defaults = [each.default for each in inspect.signature(function).parameters.values()][len(kinds) :]
        kinds += tuple(map(types.Omitted, defaults))
        contexts = cpu_target.typing_context, cpu_target.target_context
        result = compiler.compile_extra(*contexts, function, kinds, None, flags, {}, self, pipeline)
        self.signature, self.descriptor = result.signature, result.fndesc

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(binding.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def add_linking_library(self, library: Any) -> None:
        self.needs[library] = None

    def add_to(self, library: Any) -> None:
        """Put it and all that it calls in one of Numba's libraries, once."""
        try:
            library.get_function(self.descriptor.mangled_name)
        except NameError:
            for need in self.needs:
                need.add_to(library) if isinstance(need, _Translation) else library.add_linking_library(need)
            for module in self.modules:
                library.add_llvm_module(module.clone())
            # So that it is dropped once it has been copied into its callers.
            library.get_function(self.descriptor.mangled_name).linkage = "linkonce_odr"

    def call(self, context: Any, builder: Any, values: Any) -> Any:
        caller = context.active_code_library
        caller.add_linking_library(self) if isinstance(caller, _Translation) else self.add_to(caller)
        omitted = map(context.get_constant_null, self.signature.args[len(values) :])
        return context.call_internal(builder, self.descriptor, self.signature, [*values, *omitted])


def subroutine(
    function: Any, pipeline: type[Compiler], *, fused: bool, inline: bool, named: dict[str, Any] | None = None
) -> Any:
    """Let compiled code call `function`, or in its place the one that is `named` by its first argument."""

    @cache
    def translated(*kinds: Any) -> _Translation:
        body = function if named is None else named[kinds[0].literal_value]
        return _Translation(body, kinds, pipeline, fused, inline)

    @wraps(function)
    def result_type(*args: Any, **kws: Any) -> Any:
        kinds = inspect.signature(function).bind(*args, **kws).args if kws else args
        # Numba asks without the values of constants first.
        if named is None or isinstance(kinds[0], types.StringLiteral):
            return translated(*kinds).signature.return_type
        return None

    extending.type_callable(function)(lambda context: result_type)
    extending.lower_builtin(function, types.VarArg(types.Any))(
        lambda context, builder, signature, values: translated(*signature.args).call(context, builder, values)
    )
    return function
