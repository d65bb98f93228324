"""One harmonic field that fits all surveys."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import boule

from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_number
from quadgeo._harmonics.model import Model
from quadgeo._jit.tasks import serial_blas
from quadgeo._surveys.datum import check_biases
from quadgeo._surveys.field import FittedField
from quadgeo._surveys.fitted import Solver
from quadgeo._surveys.ground import Fits
from quadgeo._surveys.layout import Layout
from quadgeo._surveys.reference import Reference
from quadgeo._surveys.solution import Solution
from quadgeo._surveys.survey import SURFACE_QUANTITIES, Survey, title


def fit_field(
    surveys: Survey | Iterable[Survey],
    *,
    model: Model | None = None,
    outlier_threshold: float | None = 5.0,
    ellipsoid: Ellipsoid = boule.GRS80,
    progress: bool = False,
) -> FittedField:
    """Fit one harmonic field to surveys of any quantities, each observation at its own place and height.

    This is least-squares collocation of all observations at once. The field's covariance, a factor on each
    survey's noise, noise that is correlated along lines, and the biases are all estimated from the data.
    Time and memory grow about in proportion to the number of observations.

    Parameters
    ----------
    surveys : Survey or list of Survey
        Together they need values at ten places or more.
    model : Model, optional
        A global model, which is taken off the observations and added to every result. A geoid needs one,
        or observations from which one was removed, since a region's data do not hold the longer waves.
    outlier_threshold : float or None
        An observation this many standard deviations from what the others predict is left out.
        None keeps all.
    ellipsoid : boule.Ellipsoid or boule.Sphere
        The one that coordinates and values refer to.
    progress : bool
        Show the progress of long steps.

    Returns
    -------
    FittedField
        It gives any quantity and its error anywhere, and holds each survey's biases, noise factor,
        residuals and outliers.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.uniform(7, 8, 80), rng.uniform(46, 47, 80)
    >>> anomaly = 20 * np.sin(4 * x) * np.cos(5 * y) + rng.normal(0, 0.1, 80)
    >>> field = qg.fit_field(qg.Survey((x, y, 0), anomaly, quantity="gravity_anomaly", noise=0.1))
    >>> round(float(field.evaluate((7.5, 46.5, 0), "gravity_anomaly")))
    -20

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), chapter 10, on least-squares collocation.
    <https://doi.org/10.1007/978-3-211-33545-1>

    Schäfer, Katzfuss and Owhadi (2021), for the sparse factor that speeds the solution.
    <https://doi.org/10.1137/20M1336254>
    """
    solve = partial(Solution, progress=progress)
    return fitted(_checked_surveys(surveys, model), solve, outlier_threshold, ellipsoid, model, progress)


@serial_blas()
def fitted(
    surveys: Sequence[Survey],
    solve: Solver,
    outlier_threshold: float | None,
    ellipsoid: Ellipsoid,
    model: Model | None = None,
    progress: bool = False,
) -> FittedField:
    threshold = (
        math.inf if outlier_threshold is None else check_number("outlier_threshold", outlier_threshold, 2)
    )
    layout = Layout(surveys, check_ellipsoid(ellipsoid), model.max_degree if model else None)
    check_biases(layout, has_model=model is not None)
    reference = Reference.of(surveys, model, ellipsoid)
    residual_values = [
        each.own(each.survey.values) - reference(each.points, each.survey.quantity, progress)
        for each in layout.placed
    ]
    readings = layout.readings(residual_values)
    distinct, into = readings.distinct()
    return FittedField(Fits(layout, distinct, threshold, solve), reference, (readings, into))


def _checked_surveys(surveys: Survey | Iterable[Survey], model: Model | None) -> tuple[Survey, ...]:
    given = tuple(surveys) if isinstance(surveys, Iterable) else (surveys,)
    if not given:
        raise ValueError("surveys is empty: give at least one Survey")
    for number, survey in enumerate(given):
        if not isinstance(survey, Survey):
            raise ValueError(
                f"surveys must hold Survey objects, but item {number + 1} is a {type(survey).__name__}"
            )
    if not isinstance(model, Model | None):
        raise ValueError(f"model must be a Model, such as read_model gives, not {model!r}")
    for number, survey in enumerate(given):
        others = [each.quantity for each in given if each.quantity != survey.quantity]
        if survey.quantity in SURFACE_QUANTITIES and (others or model):
            raise ValueError(
                f"{title(survey, number)}: {survey.quantity} is no quantity of the harmonic field, so it "
                f"cannot be fitted together with {others[0] if others else 'a model'}"
            )
    return given
