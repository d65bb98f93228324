"""Isotropic kernels: those of the pairs of field quantities, and users' own."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, finite_array
from quadgeo._base.errors import check_cap, check_choice
from quadgeo._base.quantities import FIELD_QUANTITIES
from quadgeo._kernels.completion import Completion, radius_ratio
from quadgeo._kernels.integrands.legendre import graded_rule, legendre_moments
from quadgeo._kernels.integrands.parts import Part
from quadgeo._kernels.integrands.spectra import Functional
from quadgeo._kernels.integrands.tabulated import Reach, function_part
from quadgeo._kernels.modifications import Degrees
from quadgeo._kernels.modifications.design import modified_series
from quadgeo._kernels.modifications.kinds import Modification, check_modification
from quadgeo._kernels.modifications.series import Series, pair_factors
from quadgeo._kernels.modifications.truncation import by_distance, truncation_coefficients
from quadgeo._kernels.modifications.variances import MEAN_RADIUS as MEAN_RADIUS

SOURCES = tuple(quantity for quantity in FIELD_QUANTITIES if quantity != "anomaly_gradient")
# Users' functions are sampled as if they had waves up to this degree.
FUNCTION_WAVES = 2200


class Kernel(Completion):
    """An isotropic kernel K, in the integral (1/4π) ∬ f K(ψ) dσ over the unit sphere.

    ``Kernel(source, target)`` is the kernel that `integrate` uses for that pair, without its powers
    of radius and normal gravity: for gravity anomaly to potential it is Stokes's function S(ψ).
    `from_spectrum` and `from_function` make a kernel of your own, which `integrate` takes as a target.

    Parameters
    ----------
    source, target : str
    modification : optional
        Such as ``WongGore(120)``.
    cap : float, optional
        The distance in degrees beyond which the kernel is zero. `integrate` must be given the same.

    Examples
    --------
    >>> stokes = Kernel("gravity_anomaly", "height_anomaly")
    >>> round(float(stokes.values(90)), 6), stokes.spectrum([1, 2, 3]).tolist()
    (-1.828427, [0.0, 1.0, 0.5])
    """

    _on_surface_only = False

    def __init__(
        self, source: str, target: str, *, modification: Modification | None = None, cap: float | None = None
    ) -> None:
        self.source = check_choice("source quantity", source, SOURCES)
        self.target = check_choice("target", target, FIELD_QUANTITIES)
        self._modification, self._cap = check_modification(modification), check_cap(cap)
        self._series = modified_series(source, target, self._modification, self._cap)
        self._source, self._target = self._series.source, self._series.target

    def __repr__(self) -> str:
        options = {"modification": self._modification, "cap": self._cap}
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value is not None)
        return f"Kernel({self.source!r}, {self.target!r}{given})"

    @staticmethod
    def from_spectrum(factors: ArrayLike, *, cap: float | None = None) -> "Kernel":
        """The kernel Σ (2n+1) factors[n] (r'/r)ⁿ⁺¹ Pₙ(cos ψ), which multiplies degree n by factors[n]."""
        return _SpectrumKernel(factors, cap)

    @staticmethod
    def from_function(function: Callable[[Array], ArrayLike], *, cap: float | None = None) -> "Kernel":
        """The kernel ``function(distance)``, for an array of spherical distances in degrees.

        It must be smooth, a little beyond the cap too, but may grow like 1/ψ towards 0. It holds on
        the source surface only.
        """
        return _FunctionKernel(function, cap)

    def values(self, distance: ArrayLike, *, height: float = 0.0) -> Array:
        """The kernel at spherical distances in degrees, for a point `height` metres above the data.

        With a deflection on one side it is the derivative by ψ, as Vening-Meinesz's kernel is of
        Stokes's. With one on both sides it is the second derivative. At distance 0 and height 0 a closed
        form is singular, and the value is not finite.
        """
        degrees = finite_array("distance", distance)
        if ((degrees < 0) | (degrees > 180)).any():
            raise ValueError("distance must be from 0 to 180 degrees")
        ratio, cap = radius_ratio(height), self._cap or 180
        angle = np.radians(np.minimum(degrees, cap))
        with np.errstate(divide="ignore", invalid="ignore"):
            values = by_distance(lambda at, k: self._sum(at, ratio, k), angle, self._series.slopes)
        values = (values + self._series.constant(ratio)) * ratio ** (1 + self._target.order)
        return np.where(degrees <= cap, values, 0.0)

    def spectrum(self, degrees: ArrayLike, *, height: float = 0.0) -> Array:
        """What the kernel multiplies each degree by. With deflections, it is that of their potential."""
        n, ratio = _whole_numbers(degrees), radius_ratio(height)
        return self._spectrum(n.ravel(), ratio).reshape(n.shape) * ratio ** (1 + self._target.order)

    def truncation_coefficients(self, degrees: ArrayLike, *, height: float = 0.0) -> Array:
        """Twice the spectrum of the whole, unmodified kernel less that of this one.

        With no modification these are Molodensky's Qₙ = ∫ K Pₙ(cos ψ) sin ψ dψ from the cap to 180°. With
        one they are Qₙ of the modified kernel, plus what it took out of each degree.
        """
        n, ratio = _whole_numbers(degrees), radius_ratio(height)
        return self._truncation(n.ravel(), ratio).reshape(n.shape) * ratio ** (1 + self._target.order)

    def _factors(self, degrees: Degrees) -> Array:
        """The spectrum on the surface, before the cap and the shift to zero there."""
        return self._series.factors(degrees)

    def _sum(self, distance: Array, ratio: float | Array, derivative: int) -> Array:
        """Σ (2n+1) factors[n] tⁿ Pₙ(cos ψ), or a derivative by cos ψ, for ψ in radians."""
        return self._series.sum(distance, ratio, derivative)

    def _lost(self, degrees: Degrees, ratio: float) -> Array | float:
        return self._series.lost(int(degrees.max(initial=0)), ratio)[degrees] if self._cap else 0.0

    def _spectrum(self, degrees: Degrees, ratio: float) -> Array:
        return self._factors(degrees) * ratio**degrees - self._lost(degrees, ratio)

    def _truncation(self, degrees: Degrees, ratio: float) -> Array:
        factors = self._factors(degrees)
        whole = pair_factors(self._source, self._target, degrees) if self._modification else factors
        return 2 * ((whole - factors) * ratio**degrees + self._lost(degrees, ratio))

    def _parts(self, reach: Reach, precision: float) -> list[Part]:
        """The kernel as the engine takes it."""
        self._check_reach(reach)
        return self._series.parts(reach)

    def _check_reach(self, reach: Reach) -> None:
        if self._cap is not None and not math.isclose(reach.cap, math.radians(self._cap)):
            raise ValueError(
                f"{self!r} ends at {self._cap:g} degrees, but the integral at {math.degrees(reach.cap):g}: "
                f"pass cap={self._cap:g} to both"
            )


class OwnKernel(Kernel):
    """A kernel that belongs to no pair: it takes any scalar grid, and its result is in the grid's unit."""

    def __init__(self, cap: float | None = None, factors: Array | None = None) -> None:
        self.source = self.target = self._modification = None
        self._source = self._target = Functional()
        self._cap = check_cap(cap)
        added = np.zeros(0) if factors is None else factors
        self._series = Series(self._source, self._target, added, False, math.radians(self._cap or 180))


class _SpectrumKernel(OwnKernel):
    def __init__(self, factors: ArrayLike, cap: float | None = None) -> None:
        given = finite_array("factors", factors).copy()
        if given.ndim != 1 or given.size == 0:
            raise ValueError(f"factors must list one number for each degree from 0, not shape {given.shape}")
        super().__init__(cap, given)

    def __repr__(self) -> str:
        return f"<Kernel of a spectrum to degree {self._series.added.size - 1}>"


class _FunctionKernel(OwnKernel):
    _on_surface_only = True

    def __init__(self, function: Callable[[Array], ArrayLike], cap: float | None = None) -> None:
        super().__init__(cap)
        if not callable(function):
            raise ValueError(f"function must be callable, not {function!r}")
        self._function = function
        self._tables: dict[tuple[float, float], Part] = {}

    def __repr__(self) -> str:
        return f"<Kernel of {self._function!r}>"

    def _at(self, distance: Array) -> Array:
        values = finite_array("the kernel's function", self._function(np.degrees(distance).ravel()))
        if values.shape not in ((), (distance.size,)):
            raise ValueError(f"the kernel's function gave shape {values.shape} for {distance.size} distances")
        return np.broadcast_to(values, distance.size).reshape(distance.shape)

    def _sum(self, distance: Array, ratio: float | Array, derivative: int) -> Array:
        if ratio != 1:
            raise ValueError("a kernel given as a function of distance holds at height 0 only")
        return self._at(distance)

    def _factors(self, degrees: Degrees) -> Array:
        return self._inside(degrees, 1.0, math.pi)

    def _spectrum(self, degrees: Degrees, ratio: float) -> Array:
        return self._inside(degrees, ratio, self._series.cap)

    def _inside(self, degrees: Degrees, ratio: float, cap: float) -> Array:
        self._check_growth()
        top = int(degrees.max(initial=0))
        distance, weights = graded_rule(0.0, cap, top + FUNCTION_WAVES)
        return legendre_moments(self._sum(distance, ratio, 0) * weights, distance, top)[degrees] / 2

    def _truncation(self, degrees: Degrees, ratio: float) -> Array:
        top, cap = int(degrees.max(initial=0)), self._series.cap
        return truncation_coefficients(lambda at: self._sum(at, ratio, 0), cap, top, waves=FUNCTION_WAVES)[
            degrees
        ]

    def _parts(self, reach: Reach, precision: float) -> list[Part]:
        self._check_reach(reach)
        if (reach.cap, precision) not in self._tables:
            self._check_growth()
            self._tables = {(reach.cap, precision): function_part(self._at, reach, precision)}
        return [self._tables[reach.cap, precision]]

    def _check_growth(self) -> None:
        near, nearer = np.abs(self._at(np.array([1e-9, 1e-11])))
        if nearer > 200 * max(near, 1e-300):
            raise ValueError(
                "the kernel's function grows faster than 1/ψ towards 0, so its integral is not safe"
            )

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_tables": {}}


def _whole_numbers(degrees: ArrayLike) -> Degrees:
    n = finite_array("degrees", degrees)
    if ((n < 0) | (n % 1 != 0)).any():
        raise ValueError("degrees must be whole numbers from 0 up")
    return n.astype(int)
