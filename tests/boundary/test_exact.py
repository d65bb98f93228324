"""The exact boundary against fields in closed form."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import Mock

import boule
import numpy as np
import pytest
from boundary.worlds import DEEP, axes, error, hills, inside_hills, nodes, on_hills, stations
from integrals.truth import SPHERE, TEXTBOOK, Masses, centres, grid_of, rms

import quadgeo as qg
from quadgeo._base.diagnostics import collected
from quadgeo._boundary import exact
from quadgeo._large_jobs import plan

pytestmark = pytest.mark.filterwarnings("error::quadgeo.BoundaryWarning", "error::RuntimeWarning")
GRAVITY = "gravity_disturbance"


def solved(grid, points, target=GRAVITY, **options):
    return qg.integrate(grid, points, target, boundary="exact", **options)


@pytest.fixture(scope="module")
def mountain():
    grid = on_hills(GRAVITY)
    return grid, stations(grid), qg.Integrator(grid, boundary="exact")


@pytest.mark.parametrize(
    ("quantity", "bounds"),
    [
        (
            GRAVITY,
            {"potential": 4e-3, "deflection": 2e-4, "gravity_anomaly": 1e-4, "vertical_gradient": 4e-4},
        ),
        ("gravity_anomaly", {"height_anomaly": 4e-3, "gravity_anomaly": 1e-4}),
        ("height_anomaly", {"height_anomaly": 5e-5, GRAVITY: 2e-4}),
        ("vertical_gradient", {GRAVITY: 7e-4}),
        ("deflection", {GRAVITY: 2e-4, "deflection": 3e-4}),
    ],
)
def test_data_on_mountains(quantity, bounds):
    """An integral of the data also lacks what lies beyond this small grid."""
    grid = on_hills(quantity)
    points = stations(grid)
    for target, found in qg.integrate(grid, points, list(bounds)).items():
        assert error(found, DEEP.field(target, *points)) < bounds[target]


def test_masses_inside_the_terrain():
    masses = inside_hills(1500.0)
    grid = on_hills(GRAVITY, masses, spacing=450.0)
    points = stations(grid)
    assert error(solved(grid, points, "deflection"), masses.field("deflection", *points)) < 1.2e-3


def test_a_uniform_field_comes_back_at_every_node_with_relief_at_the_border():
    grid = replace(on_hills(GRAVITY, count=20), values=np.full((20, 20), 50.0))
    assert np.abs(qg.integrate(grid, nodes(grid), GRAVITY, **TEXTBOOK) - 50).max() > 10
    assert np.abs(qg.integrate(grid, nodes(grid), GRAVITY) - 50).max() < 5e-3


@pytest.mark.parametrize("roughness", [0.0, 250.0])
def test_noise_is_not_magnified(rng, roughness):
    smooth = on_hills(GRAVITY, count=24)
    ground = smooth.height + rng.normal(0, roughness, (24, 24))
    grid = replace(smooth, values=rng.normal(size=(24, 24)), height=ground)
    x, y, _ = stations(grid, within=7000.0, count=400)
    with pytest.warns(qg.BoundaryWarning, match="as steep as 72°") if roughness else nullcontext():
        found = solved(grid, (x, y, qg.Integrator(grid).surface_height(x, y)), tolerance=1e-4)
    assert 0.7 < rms(found) < 1.15


def test_cell_means():
    def on_ground(longitude, latitude):
        return DEEP.field(GRAVITY, longitude, latitude, hills(longitude, latitude))

    grid = on_hills(GRAVITY)
    x, y, _ = nodes(grid)
    rule = list(zip(*np.polynomial.legendre.leggauss(3), strict=True))
    half_x, half_y = (x[0, 1] - x[0, 0]) / 2, (y[1, 0] - y[0, 0]) / 2
    means = sum(u * v / 4 * on_ground(x + a * half_x, y + b * half_y) for a, u in rule for b, v in rule)
    points = stations(grid)
    assert (
        error(solved(replace(grid, values=means, sampling="mean"), points), DEEP.field(GRAVITY, *points))
        < 3e-4
    )


def test_holes(mountain):
    grid, points, _ = mountain
    holes = np.zeros(grid.values.shape, bool)
    holes[:9, 30:] = holes[12, 11] = True
    holed = replace(
        grid, values=np.where(holes, np.nan, grid.values), height=np.where(holes, np.nan, grid.height)
    )
    with pytest.warns(qg.CoverageWarning):
        found = solved(holed, points)
    assert error(found, DEEP.field(GRAVITY, *points)) < 1e-4


@pytest.mark.parametrize(("outer", "inner", "cut_out"), [(0.0, 1500.0, False), (1500.0, 500.0, True)])
def test_nested_grids_at_different_heights(outer, inner, cut_out):
    masses = Masses.local(*np.mean(axes(), axis=1), depth=5000.0, size=6000.0, ellipsoid=boule.GRS80)
    coarse, fine = (
        masses.grid(GRAVITY, *axes(30, 2200.0), outer),
        masses.grid(GRAVITY, *axes(24, 700.0), inner),
    )
    if cut_out:
        coarse = replace(coarse, values=np.where(np.pad(np.ones((4, 4), bool), 13), np.nan, coarse.values))
    points = stations(fine)
    assert error(solved([fine, coarse], points, "deflection"), masses.field("deflection", *points)) < 1e-3


@pytest.mark.parametrize(
    ("quantity", "target", "relief"),
    [
        ("gravity_anomaly", "height_anomaly", 0),
        (GRAVITY, "deflection", 0),
        (GRAVITY, "vertical_gradient", 0),
        ("vertical_gradient", "potential", 0),
        ("deflection", "vertical_gradient", 0),
        ("potential", "potential", 0),
        ("gravity_anomaly", "height_anomaly", 3000),
    ],
)
def test_every_degree_on_the_ellipsoid(rng, quantity, target, relief):
    masses = replace(Masses.deep(depth=4000e3), ellipsoid=boule.GRS80)
    longitude, latitude = np.arange(0.0, 361, 5), np.arange(-90.0, 91, 5)
    ground = relief * np.sin(np.radians(3 * longitude)) * np.cos(np.radians(latitude[:, None])) ** 3
    grid = masses.grid(quantity, longitude, latitude, ground if relief else 0.0)
    points = rng.uniform(0, 360, 50), rng.uniform(-90, 90, 50), relief + np.resize([0.0, 5e4], 50)
    assert error(solved(grid, points, target), masses.field(target, *points)) < 2e-5


def test_on_a_level_sphere_the_boundaries_agree():
    grid = Masses.deep().grid("gravity_anomaly", centres(0, 360, 6), centres(-90, 90, 6))
    assert solved(grid, (12.3, 45.6, 0), "potential") == qg.integrate(grid, (12.3, 45.6, 0), "potential")


def test_a_cap_and_a_modification_apply_to_the_solved_field(rng):
    model, globe = (
        qg.read_model("EGM2008"),
        {"longitude": centres(0, 360, 5), "latitude": centres(-90, 90, 5)},
    )
    x, y = np.radians(np.meshgrid(*globe.values()))
    ground = 2e4 * np.sin(3 * x) * np.cos(y) ** 3
    uneven, level = (
        model.grid(GRAVITY, **globe, height=h, degrees=(3, 8), ellipsoid=SPHERE) for h in (ground, -4e4)
    )
    points = rng.uniform(0, 360, 30), rng.uniform(-90, 90, 30), 2e4
    integrator = qg.Integrator(uneven, boundary="exact")
    found = integrator.integrate(points, "potential", modification=qg.WongGore(5))
    assert error(found, model.evaluate(points, "potential", degrees=(6, 8), ellipsoid=SPHERE)) < 1e-5
    capped = qg.integrate(level, points, "potential", cap=10)
    assert error(qg.integrate(level, points, "potential"), capped) > 0.1
    assert error(integrator.integrate(points, "potential", cap=10), capped) < 1e-2


def test_an_integrator_solves_once(mountain, monkeypatch):
    _, points, integrator = mountain
    first = integrator.integrate(points, GRAVITY)
    monkeypatch.delattr(exact, "solve")
    np.testing.assert_array_equal(integrator.integrate(points, GRAVITY), first)


def test_a_used_integrator_can_be_sent_to_another_process(mountain, monkeypatch):
    _, points, integrator = mountain
    few = tuple(each[:3] for each in points)
    expected = integrator.integrate(few, GRAVITY)
    monkeypatch.delattr(exact, "solve")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(integrator)).integrate(few, GRAVITY), expected)


@pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning")
def test_tiles_of_a_file_share_one_solution(mountain, tmp_path):
    grid, _, integrator = mountain
    grid.save(tmp_path / "grid.nc")
    points = stations(grid, count=300)
    with ThreadPoolExecutor(2) as threads:
        found = solved(tmp_path / "grid.nc", points, cap=0.05, executor=threads)
    assert error(found, integrator.integrate(points, GRAVITY, cap=0.05)) < 3e-6


def test_a_solve_that_stops_short_says_so_at_every_call(monkeypatch, capsys):
    monkeypatch.setattr(exact, "MOST_STEPS", 3)
    grid = on_hills(GRAVITY, count=30)
    integrator = qg.Integrator(grid, tolerance=1e-8)
    for _ in range(2):
        with pytest.warns(qg.BoundaryWarning, match="meets them only to") as caught:
            found = integrator.integrate(nodes(grid), GRAVITY, progress=True)
        assert 1 / 2 < caught[0].message.diagnostic.amounts[0] / error(found, grid.values) < 2
    assert "solving" in capsys.readouterr().err


def test_a_solve_that_stops_far_short_is_refused(monkeypatch):
    monkeypatch.setattr(exact, "MOST_STEPS", 1)
    grid = on_hills(GRAVITY, count=30)
    with pytest.raises(ValueError, match=r"no harmonic field was found.*as at longitude"):
        qg.integrate(grid, nodes(grid), GRAVITY)


def test_deflections_that_are_no_gradient_are_reported():
    grid = on_hills("deflection", count=24)
    with pytest.warns(qg.BoundaryWarning, match="of the deflections' RMS is left out"):
        solved(
            replace(grid, values=grid.values * np.array([1, -1])[:, None, None]),
            stations(grid),
            tolerance=1e-3,
        )


def test_a_cliff_is_solved_for_and_reported(rng):
    flat = on_hills(GRAVITY, count=12, spacing=100.0)
    grid = replace(flat, values=rng.normal(size=(12, 12)), height=350.0 * (np.indices((12, 12))[1] > 5))
    with pytest.warns(qg.BoundaryWarning, match="as steep as 74°"):
        found = solved(grid, nodes(grid), tolerance=1e-4)
    assert error(found, grid.values) < 3e-3


def test_zeros_have_no_field():
    grid = replace(on_hills(GRAVITY, count=8), values=np.zeros((8, 8)))
    assert not solved(grid, nodes(grid), "deflection").any()


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        (GRAVITY, {"quadrature": "glq"}, "needs quadrature='spline'"),
        (GRAVITY, {"method": "fft"}, "needs a level source surface"),
        (qg.Kernel.from_spectrum([1, 1]), {}, "boundary needs a quantity of the field"),
        (GRAVITY, {"boundary": "exakt"}, "Did you mean 'exact'"),
        (GRAVITY, {}, "m below the source surface"),
    ],
)
def test_refusals(target, options, cause):
    grid = grid_of(1.0, [0, 1], [40, 41], height=[[0, 10], [20, 30]], ellipsoid=SPHERE)
    with pytest.raises(ValueError, match=cause):
        qg.integrate(grid, (0.5, 40.5, 5), target, **{"boundary": "exact", **options})


def has_solved(*arguments, **options):
    with collected() as remarks:
        found = qg.integrate(*arguments, **options)
    return found, "boundary" in [each.kind for each in remarks]


@pytest.mark.parametrize("steepness", [1e-1, 1e-2, 1e-3, 1e-4])
def test_a_surface_is_solved_for_only_where_that_matters(steepness):
    grid = DEEP.grid(GRAVITY, *axes(), 1500 + steepness * (hills(*np.meshgrid(*axes())) - 1500))
    points = stations(grid)
    (found, solves), truth = has_solved(grid, points, "deflection"), DEEP.field("deflection", *points)
    # On level ground, the grid resolves these shallow masses to 2.4e-4.
    assert error(found, truth) < (1e-4 if solves else 3e-4)
    assert solves == (steepness > 5e-4)


def test_the_ellipsoid_is_solved_for_only_with_the_longest_waves(rng):
    model, globe = (
        qg.read_model("EGM2008"),
        {"longitude": centres(0, 360, 2), "latitude": centres(-90, 90, 2)},
    )
    points = rng.uniform(0, 360, 100), rng.uniform(-80, 80, 100), 0.0
    for low in 2, 26:
        grid = model.grid("gravity_anomaly", **globe, degrees=(low, 30))
        found, solves = has_solved(grid, points, "potential")
        assert error(found, model.evaluate(points, "potential", degrees=(low, 30))) < (
            1e-5 if solves else 1e-4
        )
        assert solves == (low == 2)


@pytest.mark.parametrize("boundary", [None, "exact", "level"])
def test_a_far_zone_completes_a_cap_under_every_boundary(rng, boundary):
    model, kernel = (
        qg.read_model("EGM2008", max_degree=40),
        qg.Kernel("gravity_anomaly", "height_anomaly", cap=3),
    )
    grid = model.grid("gravity_anomaly", longitude=centres(60, 100, 1), latitude=centres(20, 50, 1))
    points = rng.uniform(70, 90, 20), rng.uniform(25, 45, 20), 0.0
    found = qg.integrate(grid, points, kernel, boundary=boundary) + kernel.far_zone(model, points)
    assert rms(found - model.evaluate(points, "height_anomaly")) < 1e-4


def test_a_far_zone_completes_a_cap_on_a_draped_flight(rng):
    model, kernel = qg.read_model("EGM2008"), qg.Kernel("gravity_anomaly", "height_anomaly", cap=0.7)
    region = {"longitude": centres(85, 88, 0.1), "latitude": centres(27, 30, 0.1)}
    x, y = np.meshgrid(*region.values())
    grid = model.grid("gravity_anomaly", **region, height=6000 + 1500 * np.sin(7 * x) * np.cos(8 * y))
    points = rng.uniform(86, 87, 20), rng.uniform(28, 29, 20), 8000.0
    found = qg.integrate(grid, points, kernel) + kernel.far_zone(model, points)
    assert rms(found - model.evaluate(points, "height_anomaly")) < 1e-4


def test_a_whole_kernel_has_no_far_zone():
    model, stokes = qg.read_model("EGM2008", max_degree=10), ("gravity_anomaly", "height_anomaly")
    assert qg.Kernel(*stokes).far_zone(model, (10, 50, 0)) == 0
    assert qg.Kernel(*stokes, cap=180).far_zone(model, (10, 50, 0), degrees=(2, 10)) != 0


@pytest.mark.parametrize("quantity", [GRAVITY, "gravity_anomaly"])
def test_workers_are_sent_one_solution(quantity, tmp_path, monkeypatch):
    grid = on_hills(quantity, count=24)
    grid.save(tmp_path / "grid.nc")
    points = stations(grid, count=300)
    expected, solves, solve = qg.integrate(grid, points, "deflection"), [], exact.solve
    monkeypatch.setattr(exact, "solve", lambda *arguments: solves.append(1) or solve(*arguments))

    class Apart(ThreadPoolExecutor):
        """Each task is a copy, as in another process, that finds nothing kept."""

        def submit(self, function, task):
            task = pickle.loads(pickle.dumps(task))
            task.job = ""
            return super().submit(function, task)

    with Apart(2) as workers:
        found = qg.integrate(tmp_path / "grid.nc", points, "deflection", executor=workers)
    assert error(found, expected) < 2e-5
    assert solves == [1]


@pytest.mark.parametrize("whole", [False, True])
def test_windows_of_an_uneven_file_agree_with_the_whole(rng, tmp_path, monkeypatch, whole):
    """The east is sea, and so level."""
    longitude, latitude = centres(10, 26, 0.02), centres(45, 46.6, 0.02)
    x, y = np.meshgrid(longitude, latitude)
    height = np.clip(16 - x, 0, 1) * (900 + 700 * np.sin(20 * x) * np.cos(15 * y))
    values = 10 * np.sin(11 * x + 7 * y) + 0.01 * (height - 900) * (x < 15)
    values += whole * qg.read_model("EGM2008").evaluate((x, y, height), "gravity_anomaly")
    grid = qg.Grid(values, longitude=longitude, latitude=latitude, height=height, quantity="gravity_anomaly")
    grid.save(tmp_path / "grid.nc")
    points = np.repeat([12.0, 24.0], 6) + rng.uniform(-0.1, 0.1, 12), rng.uniform(45.7, 45.9, 12), 2000.0
    expected, sizes, solve = qg.integrate(grid, points, "height_anomaly", cap=0.4), [], exact.solve
    monkeypatch.setattr(plan, "WINDOW_CELLS", 1000)
    monkeypatch.setattr(
        exact, "solve", lambda grids, *rest: sizes.append(grids[0].values.size) or solve(grids, *rest)
    )
    assert error(qg.integrate(tmp_path / "grid.nc", points, "height_anomaly", cap=0.4), expected) < 3e-4
    assert len(sizes) == 2
    assert max(sizes) < values.size / 2


@pytest.mark.parametrize("quantity", [GRAVITY, "gravity_anomaly", "height_anomaly"])
def test_for_a_few_points_only_the_data_near_them_are_met_closely(monkeypatch, quantity):
    monkeypatch.setattr(exact, "NEAR_CELLS", 14)
    monkeypatch.setattr(exact, "NEAR_SHARE", 0.9)
    monkeypatch.setattr(exact, "solve", solve := Mock(wraps=exact.solve))
    grid = on_hills(quantity)
    noise = np.random.default_rng(1).normal(0, 0.1 * rms(grid.values), grid.values.shape)
    grid, (row, column) = replace(grid, values=grid.values + noise), np.array(noise.shape) // 2
    near = np.s_[row : row + 3, column : column + 3]
    points = grid.longitude[near[1]], grid.latitude[near[0], None], grid.height[near]
    found = qg.integrate(grid, points, quantity, model=False, detrend=False)
    whole, window = (call.args[0][0].values.size for call in solve.call_args_list)
    assert window == 31**2 < whole
    # The residual may be 3e-5, and the nodes on the peak are larger than the RMS. Far off it is 3e-3.
    assert rms(found - grid.values[near]) < 1e-4 * rms(grid.values)
