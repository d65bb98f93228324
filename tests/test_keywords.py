"""Type checkers see every keyword of the public calls."""

import inspect
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import quadgeo as qg


def public_calls():
    for module in qg, qg.normal, qg.terrain:
        for value in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers(value) if inspect.isclass(value) else [("call", value)]
            for name, call in members:
                if inspect.isfunction(call) and (name == "__init__" or name[0] != "_"):
                    yield call


def keywords(call):
    hints, found = typing.get_type_hints(call), {}
    for name, parameter in inspect.signature(call).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            found |= typing.get_type_hints(*typing.get_args(hints[name]))
        elif parameter.kind is parameter.KEYWORD_ONLY:
            found[name] = hints[name]
    return found


def test_no_public_call_takes_any_keyword():
    assert [call for call in public_calls() if inspect.getfullargspec(call).varkw] == []


def test_overloads_have_the_keywords_of_their_call():
    overloaded = [call for call in public_calls() if typing.get_overloads(call)]
    assert qg.integrate in overloaded
    for call in overloaded:
        for overload in typing.get_overloads(call):
            assert keywords(overload) == keywords(call)


def test_mypy_flags_a_misspelt_keyword(tmp_path):
    pytest.importorskip("mypy")
    # The rest of the package is left unread, which makes this quick.
    (tmp_path / "mypy.ini").write_text("[mypy]\nfollow_imports = skip\nignore_missing_imports = True\n")
    (tmp_path / "use.py").write_text(
        "from quadgeo._api.integrate import integrate\n"
        "from quadgeo._api.integrate import Integrator\n"
        "integrate(0, 0, 'potential', cap=1.0, tolerance=1e-4)\n"
        "integrate(0, 0, 'potential', tolerence=1e-4)\n"
        "Integrator([]).integrate(0, 'potential', cap=1.0)\n"
        "Integrator([]).integrate(0, 'potential', caps=1.0)\n"
    )
    source = Path(qg.__file__).parent / "_api" / "integrate.py"
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "use.py", source], cwd=tmp_path, capture_output=True, text=True
    )
    flagged = {line.split(":")[1] for line in done.stdout.splitlines() if line.startswith("use.py")}
    assert flagged == {"4", "6"}, done.stdout
