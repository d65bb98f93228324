import sys

import numba
import pytest

from quadgeo._jit import notice


def compile_one(module):
    def double(x):
        return 2 * x

    double.__module__ = module
    assert numba.njit(double)(2) == 4


@pytest.mark.parametrize(
    ("terminal", "module", "lines"),
    [(True, notice.__name__, 1), (False, notice.__name__, 0), (True, "math", 0)],
)
def test_our_compiling_is_announced_once_and_on_a_terminal_only(capsys, monkeypatch, terminal, module, lines):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal, raising=False)
    monkeypatch.setattr(notice._Notice, "said", False)
    compile_one(module)
    compile_one(module)
    assert capsys.readouterr().err.count("compiling for this machine") == lines
