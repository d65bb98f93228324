"""The bounds-checked mode catches overruns, and the engine makes none."""

import json
import os
import subprocess
import sys

import numpy as np
from jit import checked_cases


def checked(name):
    command = [sys.executable, checked_cases.__file__, name]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_each_raw_access_is_caught_one_number_past_either_end():
    assert checked("accesses") == [[True, False, False, True]] * 6


def test_the_engine_stays_in_bounds_and_a_kernel_that_does_not_is_caught():
    # This comes first, so that unchecked code is in the cache for the other process to mistake for its own.
    unchecked = checked_cases.sums()
    found = checked("engine")
    assert found["caught"] == [False, True]
    for sums, expected in zip(found["sums"], unchecked, strict=True):
        # The checks change which products are fused, and so the rounding.
        np.testing.assert_allclose(sums, expected, rtol=0, atol=1e-10 * np.abs(expected).max())
