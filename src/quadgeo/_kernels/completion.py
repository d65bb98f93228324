"""The part of a kernel that deals with what its integral leaves out."""

from collections.abc import Callable

import boule
import numpy as np

from quadgeo._base.coordinates import Array, Coordinates, Points, check_coordinates
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_degree, check_number
from quadgeo._harmonics.model import Model, check_degrees
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.forms import PairForm
from quadgeo._kernels.modifications.design import design
from quadgeo._kernels.modifications.model_terms import (
    Budget,
    ExpectedError,
    budget,
    expected_error,
    weighted_at_heights,
)
from quadgeo._kernels.modifications.variances import (
    MEAN_RADIUS,
    DegreeVariances,
    check_model,
    check_variances,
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

        That is the zone beyond the cap, and whatever the modification left to the model.

        Parameters
        ----------
        model : Model
        coordinates, degrees, ellipsoid, progress
            As for `Model.evaluate`.
        source_height : float
            The height of the data, in metres.

        Returns
        -------
        array
            In the target's unit, and of the shape that `integrate` gives.
        """
        points = self._above(coordinates, source_height)
        return self._model_term(
            lambda b: b.supplied, model, points, degrees, source_height, ellipsoid, progress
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
        """What to add to this kernel's integral of data from which `degrees` of a model were removed.

        That is the model's own value, except with `Sjoberg`. The parameters are those of `far_zone`.
        """
        points, pair = self._above(coordinates, source_height), self._pair()
        source, target = pair.quantities
        check_model(model)
        own = model.evaluate(coordinates, target, degrees=degrees, ellipsoid=ellipsoid, progress=progress)
        if not design(source, pair.modification, pair.cap).weights_model:
            return own
        return own + self._model_term(
            lambda b: b.supplied - b.lacking, model, points, degrees, source_height, ellipsoid, progress
        )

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
            One that is left out counts as zero.
        model_degree : int, optional
            The highest degree of the model used. By default that of `model_error`; with neither, no model.
        height : float
            Metres above the data.

        Returns
        -------
        named tuple (truncation, model, terrestrial, total)
            In the target's unit; for deflections, of √(ξ² + η²).
        """
        source, target = self._pair().quantities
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
        ratio = radius_ratio(height)
        found = self._budget(max(tops), ratio)
        return expected_error(found, source, target, ratio, model_degree, tuple(named.values()))

    def _pair(self) -> PairForm:
        if not isinstance(self._form, PairForm):
            raise ValueError(f"{self!r} belongs to no quantity of the field: use its truncation_coefficients")
        return self._form

    def _budget(self, degree: int, ratio: float) -> Budget:
        pair = self._pair()
        return budget(design(pair.quantities[0], pair.modification, pair.cap), pair.series, degree, ratio)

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
        share: Callable[[Budget], Array],
        model: Model,
        points: Points,
        degrees: tuple[int, int] | None,
        source_height: float,
        ellipsoid: Ellipsoid,
        progress: bool,
    ) -> Array:
        low, high = check_degrees(degrees, check_model(model).max_degree)

        def weights(ratio: float) -> Array:
            return share(self._budget(high, ratio)) * (np.arange(high + 1) >= low)

        place = (source_height, check_ellipsoid(ellipsoid), progress)
        return points.shaped(weighted_at_heights(model, points, self._pair().quantities[1], weights, *place))


def form_of(kernel: Completion) -> KernelForm:
    """What is behind a `Kernel`, for the package's own use."""
    return kernel._form


def radius_ratio(height: float) -> float:
    return MEAN_RADIUS / (MEAN_RADIUS + check_number("height", height, 0))
