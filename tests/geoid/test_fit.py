"""The surfaces that are fitted to GNSS/levelling."""

import numpy as np
import pytest
from geoid.loops import rms
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._geoid import fit
from quadgeo._geoid.fit import by_baseline, fit_corrector


@given(st.integers(0, 2**32), st.integers(8, 40))
def test_four_parameters_take_out_a_datum_shift(seed, count):
    rng = np.random.default_rng(seed)
    longitude, latitude = rng.uniform((170, -50), (190, -30), (count, 2)).T
    x, y = np.radians(longitude), np.radians(latitude)
    design = np.column_stack([np.ones(count), np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    shift = rng.normal(size=4)
    found = fit_corrector(longitude, latitude, design @ shift, "four_parameter").misfit
    assert found.parameters == pytest.approx(shift, abs=1e-8)


def test_a_plane_has_its_slopes_in_millimetres_for_each_kilometre():
    east, north = np.meshgrid([-10.0, 0, 10], [-10.0, 0, 10])
    longitude, latitude = (180 + east.ravel() / 55.6 + 180) % 360 - 180, 60 + north.ravel() / 111.2
    found = fit_corrector(longitude, latitude, (0.3 + 2e-3 * east - 1e-3 * north).ravel(), "plane").misfit
    assert found.parameters == pytest.approx([0.3, 2, -1], rel=0.01)


@pytest.mark.parametrize("name", fit.FITS)
@given(seed=st.integers(0, 2**32))
def test_a_point_left_out_misses_the_fit_to_the_others(name, seed):
    rng = np.random.default_rng(seed)
    longitude, latitude = rng.uniform((179, -42), (181, -40), (15, 2)).T
    values = 0.1 * np.sin(3 * longitude) + rng.normal(0, 0.02, 15)
    values[1] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "_likeliest", lambda *_: fit.MisfitCovariance(0.1, 4e4, 0.02))
        whole = fit_corrector(longitude, latitude, values, name)
        others = fit_corrector(longitude[1:], latitude[1:], values[1:], name)
    # A plane touches the globe amid its points, so it turns a little with each.
    assert whole.misfit.left_out[0] == pytest.approx(values[0] - others.at(longitude, latitude)[0], abs=1e-5)
    assert whole.misfit.after == pytest.approx(values - whole.at(longitude, latitude), abs=1e-8, nan_ok=True)


def test_collocation_finds_a_smooth_distortion_and_the_noise(rng):
    def distortion(x, y):
        return 0.4 + 0.02 * x + 0.05 * np.sin(3 * x) * np.cos(4 * y)

    known, new = rng.uniform((0, 45), (2, 47), (2, 120, 2)).transpose(0, 2, 1)
    found = fit_corrector(*known, distortion(*known) + rng.normal(0, 0.01, 120), "collocation")
    assert found.covariance.noise == pytest.approx(0.01, rel=0.25)
    assert rms(found.at(*new) - distortion(*new)) < 0.007
    assert found.misfit.rms_left_out == pytest.approx(0.0115, rel=0.2)


def test_collocation_does_not_follow_noise(rng):
    for longitude, latitude in rng.uniform((0, 45), (2, 47), (8, 40, 2)).transpose(0, 2, 1):
        assert (
            fit_corrector(longitude, latitude, rng.normal(0, 0.01, 40), "collocation").misfit.std_after
            > 0.005
        )


def test_too_few_points_get_no_fit():
    found = fit_corrector(np.arange(3.0), np.arange(3.0) ** 2, np.array([0.1, 0.2, 0.3]), "four_parameter")
    assert str(found.misfit) == "Misfit at 3 GNSS/levelling points: mean 20.0 cm, standard deviation 10.00 cm"


def test_baselines_are_grouped_by_their_length():
    rows = by_baseline(np.zeros(4), np.array([0, 0.12, 0.4, 9]), np.array([0, 1, 3, np.nan]))
    assert rows == pytest.approx(np.array([[10, 20, 1, 13.34, 1], [20, 50, 2, 37.8, 6.5**0.5]]), rel=1e-3)
