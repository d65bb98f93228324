"""The engine's integral over the cap, plus the model's term from spectra, must be the model's field."""

import boule
import numpy as np
import pytest
from integrals.truth import rms
from scipy.special import eval_legendre

import quadgeo as qg
from quadgeo._kernels.integrands.tabulated import Reach
from quadgeo._kernels.kernel import form_of

GLOBE = {"longitude": np.arange(0.25, 360, 0.5), "latitude": np.arange(-89.75, 90, 0.5)}


def misfit(model, grid, points, target, modification, cap, degrees=None):
    options = {"ellipsoid": grid.ellipsoid, "degrees": degrees}
    kernel = qg.Kernel(grid.quantity, target, modification=modification, cap=cap)
    near = qg.integrate(grid, points, target, modification=modification, cap=cap)
    far = kernel.far_zone(model, points, source_height=grid.height, **options)
    whole = model.evaluate(points, target, **options)
    assert rms(far) > 1e-3 * rms(whole)
    return rms(near + far - whole) / rms(whole)


@pytest.fixture(scope="module")
def model(random_model):
    return random_model(100 / (np.arange(61) + 5.0) ** 2, seed=1)


@pytest.fixture
def points(rng):
    height = np.append([0, 0, 0.01], rng.uniform(0, 60e3, 13))
    return rng.uniform(-180, 360, 16), np.append(rng.uniform(-90, 90, 15), 90), height


@pytest.mark.parametrize(
    ("source", "target", "modification", "cap"),
    [
        ("gravity_anomaly", "height_anomaly", None, 4),
        ("gravity_anomaly", "height_anomaly", qg.WongGore(20), None),
        ("gravity_anomaly", "height_anomaly", qg.Meissl(), 0.7),
        ("gravity_anomaly", "height_anomaly", qg.Meissl(), 180),
        ("gravity_anomaly", "deflection", qg.Featherstone(20), 6),
        ("gravity_anomaly", "gravity_anomaly", qg.HeckGruninger(20), 6),
        ("gravity_disturbance", "potential", qg.Featherstone(20, crossing=True), 6),
        (
            "gravity_disturbance",
            "potential",
            qg.WongGore(9) + qg.BandLimit(50, taper_from=40) + qg.Meissl(),
            9,
        ),
        ("gravity_disturbance", "deflection", qg.HeckGruninger(40, crossing=True), 5),
        ("deflection", "height_anomaly", qg.VanicekKleusberg(20), 6),
        ("deflection", "deflection", qg.WongGore(20), 6),
        ("potential", "vertical_gradient", qg.WongGore(20), 6),
        ("gravity_anomaly", "height_anomaly", qg.WongGore(20, from_degree=9) + qg.Meissl(derivatives=3), 4),
        ("gravity_anomaly", "deflection", qg.Meissl(derivatives=1), 4),
        ("deflection", "deflection", qg.Meissl(derivatives=2), 6),
        ("potential", "gravity_disturbance", qg.HeckGruninger(20), 6),
    ],
    ids=str,
)
def test_near_and_far_make_the_whole(model, sphere, points, source, target, modification, cap):
    grid = model.grid(source, **GLOBE, ellipsoid=sphere)
    limit = 1e-4 if target == "vertical_gradient" else 5e-6
    assert misfit(model, grid, points, target, modification, cap) < limit


def test_data_at_flight_height(model, sphere, points):
    grid = model.grid("gravity_disturbance", **GLOBE, height=4000, ellipsoid=sphere)
    aloft = (*points[:2], points[2] + 4000)
    assert misfit(model, grid, aloft, "deflection", qg.Featherstone(20), 6) < 3e-4


@pytest.mark.parametrize("target", ["height_anomaly", "deflection"])
@pytest.mark.parametrize(
    ("modification", "cap"), [(qg.WongGore(120), 2), (qg.Featherstone(360), 10)], ids=str
)
def test_egm2008_on_grs80(rng, target, modification, cap):
    model, degrees = qg.read_model("EGM2008"), (121, 360)
    axes = {"longitude": np.arange(-14, 26, 0.1), "latitude": np.arange(33, 59, 0.1)}
    grid = model.grid("gravity_anomaly", **axes, degrees=degrees, ellipsoid=boule.GRS80)
    points = rng.uniform(4, 8, 12), rng.uniform(44, 48, 12), rng.choice([0, 4000], 12)
    assert misfit(model, grid, points, target, modification, cap, degrees) < 1e-4


def test_the_long_waves_on_grs80_to_a_tenth_of_a_millimetre(points):
    model, degrees = qg.read_model("EGM2008"), (2, 200)
    axes = {"longitude": np.arange(0.125, 360, 0.25), "latitude": np.arange(-89.875, 90, 0.25)}
    kernel = qg.Kernel("gravity_anomaly", "height_anomaly", cap=2)
    near = qg.integrate(model.grid("gravity_anomaly", **axes, degrees=degrees), points, kernel)
    whole = model.evaluate(points, "height_anomaly", degrees=degrees)
    assert np.abs(near + kernel.far_zone(model, points, degrees=degrees) - whole).max() < 1e-4


@pytest.mark.parametrize(
    ("source", "target", "modification", "cap", "height"),
    [
        ("gravity_anomaly", "height_anomaly", qg.Meissl(), 0.7, 0),
        ("gravity_anomaly", "height_anomaly", qg.WongGore(20), None, 0),
        ("gravity_anomaly", "gravity_anomaly", qg.HeckGruninger(20), 6, 0),
        ("gravity_disturbance", "deflection", qg.Featherstone(20), 6, 4000),
        ("deflection", "height_anomaly", qg.VanicekKleusberg(20), 6, 0),
        ("deflection", "deflection", qg.WongGore(20), 6, 0),
        ("deflection", "height_anomaly", qg.Meissl(derivatives=2), 6, 0),
        ("height_anomaly", "gravity_disturbance", qg.HeckGruninger(20), 6, 0),
    ],
    ids=str,
)
def test_near_and_far_make_the_whole_on_grs80(points, source, target, modification, cap, height):
    model, degrees = qg.read_model("EGM2008"), (2, 60)
    grid = model.grid(source, **GLOBE, height=height, degrees=degrees)
    assert misfit(model, grid, (*points[:2], points[2] + height), target, modification, cap, degrees) < 2e-5


def test_restore_and_far_zone_agree_on_grs80_when_the_model_is_weighted(spectra, points):
    model, degrees = qg.read_model("EGM2008"), (2, 30)
    modification = qg.Sjoberg(30, **spectra, estimator="biased")
    kernel = qg.Kernel("gravity_anomaly", "height_anomaly", modification=modification, cap=8)
    removed = qg.integrate(model.grid("gravity_anomaly", **GLOBE, degrees=degrees), points, kernel)
    restored, far = (each(model, points, degrees=degrees) for each in (kernel.restore, kernel.far_zone))
    assert rms(restored - model.evaluate(points, "height_anomaly", degrees=degrees)) > 0.01
    assert rms(removed + far - restored) < 2e-4


@pytest.mark.parametrize("target", ["height_anomaly", "deflection"])
def test_a_residual_field_on_grs80_needs_no_far_zone(rng, target):
    model, degrees = qg.read_model("EGM2008"), (181, 360)
    axes = {"longitude": np.arange(-8, 20, 0.1), "latitude": np.arange(36, 56, 0.1)}
    grid = model.grid("gravity_disturbance", **axes, degrees=degrees)
    points = rng.uniform(4, 8, 12), rng.uniform(44, 48, 12), rng.choice([0, 4000], 12)
    want = model.evaluate(points, target, degrees=degrees)
    found = qg.integrate(grid, points, target, modification=qg.Featherstone(170), cap=7)
    assert rms(found - want) < 1e-4 * rms(want)


@pytest.mark.parametrize("cap", [1, 5])
@pytest.mark.parametrize(
    "modification", [qg.HeckGruninger(2160), qg.WongGore(1500) + qg.BandLimit(2160)], ids=str
)
def test_degree_2160(sphere, rng, modification, cap):
    """Waves about the north pole, of degrees on both sides of the modification's."""
    degrees = np.array([400, 2100, 2200])
    lon, lat = np.arange(-6, 6, 0.05), np.arange(-5.6, 5.6, 0.01) + 20

    def waves(latitude):
        return eval_legendre(degrees, np.sin(np.radians(latitude))[:, None])

    values = waves(lat).sum(axis=1)[:, None] + 0 * lon
    grid = qg.Grid(values, longitude=lon, latitude=lat, quantity="gravity_anomaly", ellipsoid=sphere)
    points = rng.uniform(-0.3, 0.3, 6), rng.uniform(19.7, 20.3, 6), np.array([0, 0, 0, 500, 2000, 4000])
    kernel = qg.Kernel("gravity_anomaly", "potential", modification=modification, cap=cap)
    spectra = np.array([kernel.spectrum(degrees, height=height) for height in points[2]])
    want = (spectra * waves(points[1])).sum(axis=1) * sphere.radius * 1e-5
    assert rms(qg.integrate(grid, points, kernel, cap=cap) - want) < 1e-5 * rms(want)


def test_the_height_of_another_point_changes_the_table_but_not_the_result(sphere):
    lon, lat = np.arange(0, 20, 0.1), np.arange(30, 50, 0.1)
    height = 1500 + 1500 * np.sin(lon) * np.cos(lat)[:, None]
    values = np.cos(2 * lon) * np.sin(3 * lat)[:, None]
    grid = qg.Grid(values, longitude=lon, latitude=lat, height=height, quantity="elevation", ellipsoid=sphere)
    factors, n = np.random.default_rng(0).uniform(size=101), np.arange(101)
    taper = qg.Kernel.from_spectrum(factors * np.exp(-((n / 25) ** 2)))
    alone = qg.integrate(grid, (10.1, 40.2, 3100), taper, cap=4)
    assert qg.integrate(grid, (10.1, 40.2, [3100, 3e5]), taper, cap=4)[0] == pytest.approx(alone, rel=1e-4)


def test_heights_that_no_table_can_follow_are_refused(model, sphere):
    grid = model.grid("gravity_anomaly", **GLOBE, ellipsoid=sphere)
    with pytest.raises(ValueError, match="separate calls"):
        qg.integrate(grid, (1, 2, [0, 3.6e7]), "potential", modification=qg.Meissl(), cap=0.005)


def test_tables_are_made_once():
    parts = [
        form_of(qg.Kernel("gravity_anomaly", "potential", modification=qg.WongGore(90), cap=2)).parts(
            Reach(np.radians(2), 6371e3, 0, most), 1e-6
        )
        for most in (6.2e-4, 6.9e-4)
    ]
    assert parts[0][1] is parts[1][1]


def test_a_kernel_and_its_integral_must_share_the_cap(model, sphere):
    grid = model.grid("gravity_anomaly", **GLOBE, ellipsoid=sphere)
    kernel = qg.Kernel("gravity_anomaly", "potential", modification=qg.Meissl(), cap=2)
    assert qg.integrate(grid, (0, 0, 0), kernel) == qg.integrate(grid, (0, 0, 0), kernel, cap=2)
    for cap in 1, 3, 180:
        with pytest.raises(ValueError, match="pass cap=2 to both"):
            qg.integrate(grid, (0, 0, 0), kernel, cap=cap)
