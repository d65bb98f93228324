"""The second process that compiles: when it starts, that it ends, and that its work is of use."""

import multiprocessing
import os
import subprocess
import sys
from unittest.mock import Mock

import numba
import pytest
from integrals.truth import GLOBE, grid_of

import quadgeo as qg
from quadgeo._engine.source import spline
from quadgeo._engine.summation import sum_points
from quadgeo._geoid import job, rehearsal
from quadgeo._jit import helper

ORPHAN = """
import os
from quadgeo._jit.compile import inlined, numba
from quadgeo._jit.helper import HELPER
for HELPER.parent in os.getppid(), -1:
    double = inlined(lambda x: 2 * x)
    print(numba.njit(lambda x: double(x))(2), flush=True)
"""


@pytest.fixture
def fresh(monkeypatch):
    """A helper whose process only tells its arguments, and then sleeps."""
    monkeypatch.setattr(
        helper, "_SCRIPT", "import sys, time; print(*sys.argv[1:], flush=True); time.sleep(99)"
    )
    monkeypatch.setattr(numba, "get_num_threads", lambda: 2)
    monkeypatch.delitem(sys.modules, job.__name__)
    yield (made := helper.Helper())
    made.stop()


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout


def test_it_starts_once_with_the_engine_and_is_stopped(fresh):
    fresh.notice("quadgeo._harmonics.legendre")
    assert fresh.process is None
    fresh.notice(spline.__name__)
    first = fresh.process
    fresh.notice(spline.__name__)
    assert fresh.process is first
    assert first.stdout.readline().split() == [b"_engine"]
    assert first.poll() is None
    fresh.stop()
    assert first.poll() is not None


def test_a_geoid_job_starts_it_at_once(fresh, monkeypatch):
    monkeypatch.setitem(sys.modules, job.__name__, job)
    fresh.notice("quadgeo._harmonics.legendre")
    assert fresh.process.stdout.readline().split() == [b"_engine", b"_geoid"]


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "get_num_threads", lambda: 1),
        (multiprocessing, "parent_process", Mock()),
        (sys, "frozen", True),
        (sys, "executable", None),
        (sys, "executable", os.devnull + "/python"),
        (helper, "Path", lambda _: Mock(**{"name.lower.return_value": "qgis"})),
    ],
)
def test_where_it_cannot_help_nothing_starts_or_waits(fresh, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value, raising=False)
    fresh.notice(spline.__name__)
    fresh.wait_for(sum_points.__name__)
    assert fresh.process is None


def test_the_wait_ends_if_it_fails(fresh, monkeypatch):
    monkeypatch.setattr(helper, "_SCRIPT", "raise SystemExit(3)")
    fresh.notice(spline.__name__)
    fresh.wait_for(sum_points.__name__)
    assert fresh.process.wait() == 3


def test_it_ends_when_its_parent_is_gone():
    assert python(ORPHAN) == "4\n"


def test_the_engines_rehearsal_compiles_what_a_real_sum_looks_for():
    qg.integrate(grid_of(1.0, *GLOBE), (12.3, 45.6, 0), "potential")
    script = "from quadgeo._engine import rehearsal, summation; rehearsal.rehearse()"
    assert python(f"{script}; print(summation.sum_points.__qualname__)").strip() == sum_points.__qualname__


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_geoids_rehearsal_runs_to_its_end():
    rehearsal.rehearse()
