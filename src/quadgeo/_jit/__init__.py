"""How the package uses Numba: cached compilation, explicit vectors and threads.

This is the only package that may touch Numba's internals: its types, `numba.core`, `numba.extending`,
llvmlite and the dispatchers. If a new Numba breaks something, it is here. `tests/jit` holds the rest to that.
"""

import numba

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "quadgeo cannot compute with Numba's compiler switched off, since its loops use vector instructions "
        "that have no Python form: unset NUMBA_DISABLE_JIT. To look for a bad index, set NUMBA_BOUNDSCHECK=1"
    )
