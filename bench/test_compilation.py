"""The first call, the cache, a read-only install, and processors without AVX-512."""

import shutil
from functools import partial
from pathlib import Path

import fresh
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features
from workloads import egm_grid, egm_truth, first, geoid_mm, worldwide

import quadgeo as qg
from quadgeo._geoid.example import write_example


def first_call(case, target, **settings):
    found = case.time(lambda: fresh.run(fresh.first_call, target, **settings), rounds=1).result
    case.note(seconds=found["seconds"], compilations=found["compilations"])
    case.error(found["error"], 1e-6)
    return found


def kernels_in(cache):
    return len(list(cache.rglob("blocks.*.nbi")))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def warm_cache(cache):
    if not kernels_in(cache):
        fresh.run(fresh.first_call, "potential", NUMBA_CACHE_DIR=cache)
    return cache


def test_empty_cache(case, cache):
    shutil.rmtree(cache)
    first_call(case, "potential", NUMBA_CACHE_DIR=cache)
    case.note(kernels=kernels_in(cache))
    assert kernels_in(cache) == 1  # a single point is summed with all digits
    case.at_most("seconds", 12.5)


def test_first_geoid_job(case, tmp_path):
    write_example(tmp_path)
    job = partial(fresh.run, fresh.first_geoid_job, str(tmp_path), NUMBA_CACHE_DIR=tmp_path / "cache")
    case.note(**case.time(job, rounds=1).result)
    case.at_most("seconds", 27)


def test_second_process(case, warm_cache):
    first_call(case, "potential", NUMBA_CACHE_DIR=warm_cache)
    case.at_most("compilations", 0)


def test_another_kernel(case, warm_cache):
    before = set(warm_cache.rglob("*.nbc"))
    first_call(case, "gravity_anomaly", NUMBA_CACHE_DIR=warm_cache)
    assert [path.name.partition(".")[0] for path in set(warm_cache.rglob("*.nbc")) - before] == ["blocks"]
    case.at_most("seconds", 10)


def test_read_only_install(case, tmp_path):
    """Permissions do not stop root, so files stand where the caches would go."""
    package, blocked = tmp_path / "quadgeo", tmp_path / "blocked"
    shutil.copytree(Path(qg.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [blocked, *(module.with_name("__pycache__") for module in package.rglob("__init__.py"))]:
        path.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    found = first_call(case, "potential", ahead=[tmp_path], **homes)
    assert Path(found["package"]).parent == package
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(("processor", "floor"), [("haswell", 450), ("generic", 50)])
def test_other_processor(case, tmp_path, processor, floor):
    """The plain loop is compiled for the same processor. Numba caches code for each one apart."""
    if processor == "haswell" and not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run AVX2")
    path, count = tmp_path / "anomalies.h5", 50_000
    egm_grid().save(path)
    target = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    raced = case.time(lambda: fresh.run(fresh.race, str(path), count, **target), rounds=1).result
    case.note(seconds=count * raced["ours"])
    case.compare(raced["ours"], raced["plain"])
    found = np.array(raced["found"])
    case.error(geoid_mm(found, egm_truth(first(found.size, worldwide(count)))), 0.02, "mm")
    case.at_least("speedup", floor)
