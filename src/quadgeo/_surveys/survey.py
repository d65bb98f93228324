"""Observations of one quantity, with what is known of their errors."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates, finite_array, real_array
from quadgeo._base.diagnostics import in_context
from quadgeo._base.errors import check_choice, check_number
from quadgeo._base.marks import refuse_marks
from quadgeo._base.quantities import FIELD_QUANTITIES, QUANTITIES
from quadgeo._surveys.neighbours import SAME_PLACE, boxes

# These are no functionals of the potential, so they can only be interpolated.
SURFACE_QUANTITIES = ("bouguer_anomaly", "geoid_height", "elevation", "density")
FEWEST_PLACES = 10


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Survey:
    """Observations of one quantity, each where it was made, for `fit_field`. A survey cannot be changed.

    Parameters
    ----------
    coordinates : (longitude, latitude, height)
        Geodetic degrees, and metres above the ellipsoid. They broadcast.
    values : array
        In the quantity's unit and the coordinates' shape. Deflections have ξ and η on a leading axis of
        length 2. NaN marks a missing value, which may be one component of a deflection.
    quantity : str
        "gravity_anomaly" or "gravity_disturbance" (mGal), "height_anomaly" (m), "potential" (m²/s²),
        "deflection" (arcsec), "vertical_gradient" or "anomaly_gradient" (Eötvös). Surveys of
        "bouguer_anomaly" (mGal), "geoid_height" or "elevation" (m) and "density" (kg/m³) are only
        interpolated: they are not continued up or down, and they mix with no other quantity.
    noise : float or array
        The standard deviation of the errors apart from biases, in the values' unit: one number, or one for
        each observation. It may be zero. The fit finds a factor on it, so its pattern matters most.
    bias : bool or array, optional
        True gives the survey one unknown constant. An array holds a number or a text for each observation,
        such as its flight line, and each of these labels gets a constant of its own.
    line : array, optional
        The flight line or ship's track of each observation, along which errors may be correlated. The
        default is the labels of `bias`.
    correlation_length : float, optional
        The distance along a line, in metres, at which the correlation of the errors has fallen to 1/e.
        Without it the fit looks for such a correlation, and keeps it if the data show one.
    name : str, optional
        What messages call the survey.

    Examples
    --------
    >>> flown = qg.Survey(([7.0, 7.1, 7.0, 7.1], [46.0, 46.0, 46.1, 46.1], 5000), [12.1, 14.0, 9.8, 11.5],
    ...                   quantity="gravity_disturbance", noise=1.5, bias=["L1", "L1", "L2", "L2"])
    >>> flown
    <Survey of 4 values of gravity_disturbance>
    """

    coordinates: tuple[Array, Array, Array]
    values: Array
    _: KW_ONLY
    quantity: str
    noise: Array
    bias: NDArray[Any] | bool
    line: NDArray[Any] | None
    correlation_length: float | None
    name: str

    def __init__(
        self,
        coordinates: Coordinates,
        values: ArrayLike,
        *,
        quantity: str,
        noise: ArrayLike,
        bias: ArrayLike | bool | None = None,
        line: ArrayLike | None = None,
        correlation_length: float | None = None,
        name: str = "",
    ) -> None:
        try:
            quantity = check_choice("quantity", quantity, (*FIELD_QUANTITIES, *SURFACE_QUANTITIES))
            points = check_coordinates(coordinates)
            values, noise = checked_observations(points.shape, values, noise, QUANTITIES[quantity].components)
            if np.isnan(values).all():
                raise ValueError("it holds no values")
            whole = bias is None or isinstance(bias, bool | np.bool_)
            bias = bool(bias) if whole else _labels("bias", bias, values, points.shape)
            line = None if line is None else _labels("line", line, values, points.shape)
            if correlation_length is not None:
                correlation_length = check_number("correlation_length", correlation_length, SAME_PLACE)
                if line is None and whole:
                    raise ValueError("correlation_length needs the labels of the lines, in line or in bias")
        except ValueError as error:
            raise in_context(f"survey {name!r}: " if name else f"the survey of {quantity}: ", error) from None
        vars(self).update(
            coordinates=tuple(_frozen(points.shaped(axis)) for axis in points[:3]),
            values=_frozen(values),
            quantity=quantity,
            noise=_frozen(noise),
            bias=bias,
            line=line,
            correlation_length=correlation_length,
            name=str(name),
        )

    def __repr__(self) -> str:
        name = f"{self.name!r} " if self.name else ""
        return f"<Survey {name}of {self.coordinates[0].size} values of {self.quantity}>"


def title(survey: Survey, index: int) -> str:
    """What a message calls the survey at this place in a list."""
    return f"survey {survey.name!r}" if survey.name else f"survey {index + 1} ({survey.quantity})"


def checked_observations(
    shape: tuple[int, ...], values: ArrayLike, noise: ArrayLike, components: tuple[str, ...] = ()
) -> tuple[Array, Array]:
    """The values at points of a `shape`, and the noise of each."""
    values, noise = real_array("values", values), real_array("noise", noise)
    if values.shape != ((len(components), *shape) if components else shape):
        axis = f", and {' and '.join(components)} need a leading axis" if components else ""
        raise ValueError(f"values have shape {values.shape}, but the coordinates have shape {shape}{axis}")
    if noise.shape not in ((), shape, values.shape):
        raise ValueError(f"noise has shape {noise.shape}, but must be a number or have shape {shape}")
    if np.isinf(values).any():
        raise ValueError("values hold infinities: mark missing observations with NaN")
    refuse_marks("values", values.reshape(len(components) or 1, -1))
    noise = np.broadcast_to(noise, values.shape)
    least = finite_array("noise", noise[~np.isnan(values)]).min(initial=0.0)
    if least < 0:
        raise ValueError(f"noise is a standard deviation and cannot be negative, but holds {least:g}")
    return values, noise


def check_enough_places(feet: Array) -> None:
    """Refuse too few places, in rows of metres, to tell a covariance from."""
    places = boxes(feet, 10 * SAME_PLACE)[0].size if len(feet) else 0
    if places < FEWEST_PLACES:
        raise ValueError(
            f"collocation needs values at {FEWEST_PLACES} places or more, but there are {places}"
        )


def _labels(name: str, given: Any, values: Array, shape: tuple[int, ...]) -> NDArray[Any]:
    labels = np.asarray(given)
    if labels.shape != shape:
        raise ValueError(
            f"{name} has shape {labels.shape}, but needs a label for each observation, in the shape {shape}"
        )
    # None and NaN, which is not equal to itself, are how tables mark an empty cell.
    empty = np.array([label is None or label != label for label in labels.ravel().tolist()]).reshape(shape)
    if count := np.count_nonzero(empty & ~np.isnan(values).reshape(-1, *shape).all(axis=0)):
        raise ValueError(f"{name} has no label for {count} of the observations")
    return _frozen(np.array(labels.astype(str) if labels.dtype == object and _is_mixed(labels) else labels))


def _is_mixed(labels: NDArray[Any]) -> bool:
    return len(set(map(type, labels.flat))) > 1


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
