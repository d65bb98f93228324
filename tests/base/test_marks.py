import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._base import memory
from quadgeo._base.coordinates import check_coordinates
from quadgeo._base.marks import undeclared_marks

MARKS = [-9999, -9999.99, -99999.9, 99999, 999999.99, -32768, 65535, -2147483648, 1e30, -3.4028235e38]


@given(
    st.lists(st.floats(-90, 90).filter(lambda value: round(value, 3) != -88.889), min_size=1, max_size=20),
    st.sets(st.sampled_from(MARKS), max_size=3),
)
def test_marks_are_found_among_anomalies(values, marks):
    assert undeclared_marks(np.array([*values, np.nan, *marks], float)) == sorted(marks)


def test_marks_in_single_precision_and_real_values_beside_them():
    assert undeclared_marks(np.float32([3, 5, -9999.99])) == [float(np.float32(-9999.99))]
    assert undeclared_marks(np.array([978e3, 981e3, 999999])) == [999999]
    for real in [0, 1e5, 1e6], [-9999, -9900], [0, 999], [9.78e9, 9.81e9], [-99.9, -20, 60]:
        assert undeclared_marks(np.array(real, float)) == []


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ((10, 45, -99999), "height -99999 marks a missing value"),
        (([10, 11, 12], 45, [5, -99999.9, -99999.9]), r"height -99999.9 \(index 1, 2\) marks a missing"),
        ((10, [45, -999], [[0], [1]]), r"latitude -999 \(index 1, 3\) is not in degrees, and marks"),
        ((10, 45, [0, 1, np.nan]), r"height must be finite, but holds nan \(index 2\)"),
    ],
)
def test_points_that_cannot_be_used_are_named(coordinates, message):
    with pytest.raises(ValueError, match=message):
        check_coordinates(coordinates)


@pytest.mark.filterwarnings("error")
def test_deep_points_stay_possible():
    for heights in -9999, [-9999, -9999], [-9999, -9700], [-45_000, 30_000], -1e5:
        assert np.all(check_coordinates((142, 11, heights)).height == heights)
    with pytest.raises(ValueError, match=r"height is -9999 at 1 of 3 points \(index 2\)"):
        check_coordinates((142, 11, [2100, 2000, -9999]))


def test_memory_is_the_least_that_any_limit_allows(tmp_path, monkeypatch):
    (tmp_path / "limit").write_text("500000000\n")
    (tmp_path / "none").write_text("max\n")
    monkeypatch.setattr(memory, "_GROUP_LIMITS", [tmp_path / name for name in ("limit", "none", "absent")])
    memory.check_memory(4e8, "this")
    with pytest.raises(
        ValueError, match=r"this needs about 0\.6 GB of memory, and there are 0\.5 GB: halve it"
    ):
        memory.check_memory(6e8, "this", "halve it")
