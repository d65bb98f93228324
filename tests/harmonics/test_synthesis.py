import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._harmonics.synthesis import synthesise_on_sphere


@pytest.mark.parametrize("gradient", [False, True])
def test_degree_2190_matches_ducc_from_pole_to_pole(random_series, ducc_series, rng, gradient):
    series = random_series(2190)
    latitude = np.r_[np.linspace(-89, 89, 90), 89.9, -89.99, 89.9999, 0, 90, -90]
    longitude = rng.uniform(0, 360, latitude.size)
    got = synthesise_on_sphere(*series, longitude, latitude, gradient=gradient)
    want = ducc_series(*series, longitude, latitude, gradient)
    error = np.abs(got - want) / want.std()
    assert error[..., :90].max() < 1e-10
    # Next to a pole, the recursion's rounding errors grow with the square of the degree.
    assert error.max() < 1e-7


@pytest.mark.parametrize(
    ("degree", "order", "latitude"),
    [
        (2190, 0, 33.3),
        (2190, 2190, 1.5),
        (2190, 800, 68.0),
        (2190, 1090, -60.0),
        (2190, 30, 89.1),
        (3000, 1100, 68.4),
    ],
)
def test_single_functions_match_mpmath(degree, order, latitude):
    # At 68 degrees, cos^m is far below the smallest float while the function is of order one.
    cosine = np.zeros((degree + 1, degree + 1))
    cosine[degree, order] = 1
    got = synthesise_on_sphere(cosine, 0 * cosine, np.zeros(1), np.array([latitude]))
    with mpmath.workdps(40):
        angle, factorial = mpmath.radians(latitude), mpmath.factorial
        polynomial = mpmath.hyp2f1(
            order - degree, degree + order + 1, order + 1, (1 - mpmath.sin(angle)) / 2, maxprec=10**5
        )
        squared = (
            (2 if order else 1) * (2 * degree + 1) * factorial(degree + order) / factorial(degree - order)
        )
        want = float(mpmath.sqrt(squared) * (mpmath.cos(angle) / 2) ** order / factorial(order) * polynomial)
    assert abs(want) > 0.01
    assert got[0] == pytest.approx(want, rel=1e-9)


@given(degree=st.integers(1, 70), count=st.integers(1, 140), gradient=st.booleans())
def test_any_degree_and_number_of_points(random_series, ducc_series, degree, count, gradient):
    series = random_series(degree)
    longitude, latitude = np.random.default_rng(count).uniform([-180, -90], [360, 90], (count, 2)).T
    got = synthesise_on_sphere(*series, longitude, latitude, gradient=gradient)
    np.testing.assert_allclose(
        got, ducc_series(*series, longitude, latitude, gradient), atol=1e-12 * degree**3
    )
