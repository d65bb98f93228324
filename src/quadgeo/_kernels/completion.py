"""The part of a kernel that deals with what its integral leaves out."""

import boule
import numpy as np

from quadgeo._base.coordinates import Array, Coordinates, Points, check_coordinates
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_degree, check_number
from quadgeo._harmonics.model import Model, check_degrees, weighted_field
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.forms import PairForm
from quadgeo._kernels.modifications.design import design
from quadgeo._kernels.modifications.model_terms import (
    ExpectedError,
    budget,
    expected_error,
    integral_of_model,
)
from quadgeo._kernels.modifications.variances import (
    DegreeVariances,
    check_model,
    check_variances,
    mean_sphere,
    shared_ellipsoid,
)

# A point this many metres below the surface is there by rounding.
ROUNDING_DEPTH = 1e-3 * (1 + 1e-6)


class Completion:
    """The methods of `Kernel` that bring in a global model."""

    source: str | None
    target: str | None

    def __init__(self, form: KernelForm) -> None:
        self._form = form
        self.source, self.target = form.quantities if isinstance(form, PairForm) else (None, None)

    def far_zone(
        self,
        model: Model,
        coordinates: Coordinates,
        *,
        degrees: tuple[int, int] | None = None,
        source_height: float = 0.0,
        ellipsoid: Ellipsoid = boule.GRS80,
        progress: bool = False,
    ) -> Array:
        """What a model adds to this kernel's integral of data from which it was not removed.

        That is the zone beyond the cap, whatever the modification left to the model, and what such an
        integral misses by taking the ellipsoid as a sphere at each node. A kernel with neither lacks nothing.

        Parameters
        ----------
        model : Model
            The global model.
        coordinates : (longitude, latitude, height)
            Geodetic degrees, and metres above the ellipsoid. Scalars and arrays broadcast.
        degrees : (int, int), optional
            The lowest and the highest degree of the model to use. By default those of `Model.evaluate`.
        source_height : float
            The height of level data above the ellipsoid, in metres. For uneven data, leave it at 0.
        ellipsoid : boule.Ellipsoid or boule.Sphere
            That of the coordinates and the normal field.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        array
            In the target's unit, and of the shape that `integrate` gives.

        Examples
        --------
        >>> kernel = qg.Kernel("gravity_anomaly", "height_anomaly", cap=2)
        >>> model = qg.read_model("EGM2008")
        >>> kernel.far_zone(model, (8, 46, 0), degrees=(2, 20)).round(1).item()
        45.6

        References
        ----------
        Featherstone (2013), eqs. 7 and 49. <https://doi.org/10.1007/s00190-013-0612-9>
        """
        return self._model_term(
            model, coordinates, degrees, source_height, ellipsoid, progress, removed=False
        )

    def restore(
        self,
        model: Model,
        coordinates: Coordinates,
        *,
        degrees: tuple[int, int] | None = None,
        source_height: float = 0.0,
        ellipsoid: Ellipsoid = boule.GRS80,
        progress: bool = False,
    ) -> Array:
        """What to add to this kernel's integral of data from which a model was removed.

        That is the model's own value, except with `Sjoberg`, which weights the model.

        Parameters
        ----------
        model : Model
            The global model.
        coordinates : (longitude, latitude, height)
            Geodetic degrees, and metres above the ellipsoid. Scalars and arrays broadcast.
        degrees : (int, int), optional
            The lowest and the highest degree of the model that were removed. By default as for
            `Model.evaluate`.
        source_height : float
            The height of the level data above the ellipsoid, in metres.
        ellipsoid : boule.Ellipsoid or boule.Sphere
            That of the coordinates and the normal field.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        array
            In the target's unit, and of the shape that `integrate` gives.

        Examples
        --------
        >>> kernel = qg.Kernel("gravity_anomaly", "height_anomaly", cap=2)
        >>> model = qg.read_model("EGM2008")
        >>> kernel.restore(model, (8, 46, 0), degrees=(2, 20)).round(1).item()
        49.9

        References
        ----------
        Featherstone (2013), eqs. 9 and 49. <https://doi.org/10.1007/s00190-013-0612-9>
        """
        return self._model_term(model, coordinates, degrees, source_height, ellipsoid, progress, removed=True)

    def expected_error(
        self,
        *,
        signal: DegreeVariances | None = None,
        model_error: DegreeVariances | None = None,
        data_error: DegreeVariances | None = None,
        model_degree: int | None = None,
        height: float = 0.0,
    ) -> ExpectedError:
        """The global RMS error of the integral completed by `restore` or `far_zone`.

        Parameters
        ----------
        signal, model_error, data_error : DegreeVariances, optional
            The field, and the errors of the model and of the grid. One that is left out counts as zero.
        model_degree : int, optional
            The highest degree of the model used. By default that of `model_error`; with neither, no model.
        height : float
            The point's height above the data, in metres.

        Returns
        -------
        named tuple (truncation, model, terrestrial, total)
            Floats in the target's unit; for deflections, of √(ξ² + η²). They come from the signal beyond the
            cap and the model, from the model's error, from the grid's error, and from all three.

        Examples
        --------
        >>> noise = qg.DegreeVariances.white_noise(1.0, max_degree=360)
        >>> kernel = qg.Kernel("gravity_anomaly", "height_anomaly", cap=2)
        >>> round(kernel.expected_error(data_error=noise).total, 3)
        0.052
        """
        pair = self._pair()
        source, target = pair.quantities
        if model_degree is not None:
            model_degree = check_degree("model_degree", model_degree)
        named = {"signal": signal, "model_error": model_error, "data_error": data_error}
        tops = [
            check_variances(name, given, (model_degree or 0) * (name == "model_error")).max_degree
            for name, given in named.items()
            if given is not None
        ]
        if not tops:
            raise ValueError("give at least one of signal, model_error and data_error")
        if model_degree is None:
            model_degree = -1 if model_error is None else model_error.max_degree
        ratio = radius_ratio(height, shared_ellipsoid(*named.values()))
        found = budget(design(source, pair.modification, pair.cap), pair.series, max(tops), ratio)
        return expected_error(found, source, target, ratio, model_degree, tuple(named.values()))

    def _pair(self) -> PairForm:
        if not isinstance(self._form, PairForm):
            raise ValueError(f"{self!r} belongs to no quantity of the field: use its truncation_coefficients")
        return self._form

    @staticmethod
    def _above(coordinates: Coordinates, source_height: float) -> Points:
        points = check_coordinates(coordinates)
        below = points.height < check_number("source_height", source_height) - ROUNDING_DEPTH
        if below.any():
            where = points.describe(int(np.argmax(below)))
            raise ValueError(f"the point at {where} is below the source_height of {source_height:g} m")
        return points

    def _model_term(
        self,
        model: Model,
        coordinates: Coordinates,
        degrees: tuple[int, int] | None,
        source_height: float,
        ellipsoid: Ellipsoid,
        progress: bool,
        *,
        removed: bool,
    ) -> Array:
        """The model's shares of the whole target and of what the integral lacks of that.

        If the model was `removed` from the data, its own integral is missing as well.
        """
        points, pair = self._above(coordinates, source_height), self._pair()
        low, high = check_degrees(degrees, check_model(model).max_degree)
        used, options = np.arange(high + 1) >= low, (source_height, check_ellipsoid(ellipsoid), progress)
        used &= removed or pair.cap is not None or pair.modification is not None
        of_lacking, of_whole = design(pair.quantities[0], pair.modification, pair.cap).model_shares(high)
        shares = used * (of_lacking + of_whole)
        whole = weighted_field(
            model, points[:3], pair.quantities[1], shares, ellipsoid=ellipsoid, progress=progress
        )
        shares = used * (of_lacking - removed)
        return points.shaped(
            whole - integral_of_model(model, shares, points, pair.quantities, pair.series, *options)
        )


def form_of(kernel: Completion) -> KernelForm:
    """What is behind a `Kernel`, for the package's own use."""
    return kernel._form


def radius_ratio(height: float, ellipsoid: Ellipsoid | None = None) -> float:
    """r'/r at a height above the mean sphere, by default the Earth's."""
    radius = mean_sphere(ellipsoid)[0]
    return radius / (radius + check_number("height", height, 0))
