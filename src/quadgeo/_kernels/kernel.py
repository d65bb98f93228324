"""Isotropic kernels: those of the pairs of field quantities, and users' own."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, finite_array
from quadgeo._base.errors import check_choice
from quadgeo._base.quantities import FIELD_QUANTITIES, TARGETS
from quadgeo._kernels.completion import Completion, form_of, radius_ratio
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.forms import FunctionForm, PairForm, SpectrumForm
from quadgeo._kernels.integrands.spectra import TENSOR_PARTS
from quadgeo._kernels.modifications import Degrees
from quadgeo._kernels.modifications.kinds import Modification
from quadgeo._kernels.modifications.variances import MEAN_RADIUS as MEAN_RADIUS

SOURCES = tuple(quantity for quantity in FIELD_QUANTITIES if quantity != "anomaly_gradient")


class Kernel(Completion):
    """An isotropic kernel K, in the integral (1/4π) ∬ f K(ψ) dσ over the unit sphere.

    ``Kernel(source, target)`` is the kernel that `integrate` uses for that pair, without its powers
    of radius and normal gravity: for gravity anomaly to potential it is Stokes's function S(ψ).
    `from_spectrum` and `from_function` make a kernel of your own, which `integrate` takes as a target.

    Parameters
    ----------
    source, target : str
        Quantities of the field, as `integrate` names them. The gradient tensor has no single kernel.
    modification : optional
        A kernel modification, such as ``WongGore(120)``.
    cap : float, optional
        The distance in degrees beyond which the kernel is zero. An integral with it ends there too.

    Attributes
    ----------
    source, target : str or None
        The two quantities, or None for a kernel of your own.

    Examples
    --------
    >>> stokes = qg.Kernel("gravity_anomaly", "height_anomaly")
    >>> round(float(stokes.values(90)), 6), stokes.spectrum([1, 2, 3]).tolist()
    (-1.828427, [0.0, 1.0, 0.5])
    """

    def __init__(
        self, source: str, target: str, *, modification: Modification | None = None, cap: float | None = None
    ) -> None:
        check_choice("source quantity", source, SOURCES)
        if isinstance(target, str) and target == "gradient_tensor":
            raise ValueError("gradient_tensor has several kernels, not one: give it to integrate by its name")
        check_choice("target", target, FIELD_QUANTITIES)
        super().__init__(PairForm(source, target, modification, cap))

    def __repr__(self) -> str:
        return repr(form_of(self))

    @staticmethod
    def from_spectrum(factors: ArrayLike, *, cap: float | None = None) -> "Kernel":
        """The kernel Σ (2n+1) factors[n] (r'/r)ⁿ⁺¹ Pₙ(cos ψ), which multiplies degree n by factors[n].

        Parameters
        ----------
        factors : 1-D array
            A dimensionless number for each degree from 0. Higher degrees are removed.
        cap : float, optional
            The distance in degrees beyond which the kernel is zero. An integral with it ends there too.

        Returns
        -------
        Kernel
            It takes any grid of one component, on or above its surface, and keeps the grid's unit.

        Examples
        --------
        >>> qg.Kernel.from_spectrum([0, 0, 1]).values([0, 90]).tolist()
        [5.0, -2.5]
        """
        return kernel_of(SpectrumForm(factors, cap))

    @staticmethod
    def from_function(function: Callable[[Array], ArrayLike], *, cap: float | None = None) -> "Kernel":
        """The kernel that a function of distance gives. It holds on the data's surface only.

        Parameters
        ----------
        function : callable
            From an array of spherical distances in degrees to the kernel's dimensionless values. It must be
            smooth, a little beyond the cap too, but may grow like 1/ψ towards 0.
        cap : float, optional
            The distance in degrees beyond which the kernel is zero. An integral with it ends there too.

        Returns
        -------
        Kernel
            It takes any grid of one component, and keeps the grid's unit.

        Examples
        --------
        >>> qg.Kernel.from_function(lambda distance: 1 / distance, cap=4).values([2, 5]).tolist()
        [0.5, 0.0]
        """
        return kernel_of(FunctionForm(function, cap))

    def values(self, distance: ArrayLike, *, height: float = 0.0) -> Array:
        """The kernel at some spherical distances.

        With a deflection on one side it is the derivative by ψ, as Vening-Meinesz's kernel is of
        Stokes's. With one on both sides it is the second derivative.

        Parameters
        ----------
        distance : float or array
            In degrees, from 0 to 180.
        height : float
            The point's height above the data, in metres.

        Returns
        -------
        array
            Dimensionless, in the shape of `distance`. At distance 0 and height 0 a closed form is singular,
            and the value is not finite.

        Examples
        --------
        >>> qg.Kernel("gravity_anomaly", "height_anomaly").values([90, 180]).round(3).tolist()
        [-1.828, 3.079]
        """
        degrees = finite_array("distance", distance)
        if ((degrees < 0) | (degrees > 180)).any():
            raise ValueError("distance must be from 0 to 180 degrees")
        form, ratio = form_of(self), radius_ratio(height)
        cap = form.cap or 180
        with np.errstate(divide="ignore", invalid="ignore"):
            values = form.values(np.radians(np.minimum(degrees, cap)), ratio) * ratio ** (
                1 + form.target.order
            )
        return np.where(degrees <= cap, values, 0.0)

    def spectrum(self, degrees: ArrayLike, *, height: float = 0.0) -> Array:
        """What the kernel multiplies each degree by. With deflections, that is the degree of their potential.

        Parameters
        ----------
        degrees : int or array of int
            Spherical harmonic degrees, from 0 up.
        height : float
            The point's height above the data, in metres.

        Returns
        -------
        array
            Dimensionless, in the shape of `degrees`.

        Examples
        --------
        >>> qg.Kernel("gravity_disturbance", "potential").spectrum([0, 1, 3]).tolist()
        [1.0, 0.5, 0.25]
        """
        form, n, ratio = form_of(self), _whole_numbers(degrees), radius_ratio(height)
        return form.spectrum(n.ravel(), ratio).reshape(n.shape) * ratio ** (1 + form.target.order)

    def truncation_coefficients(self, degrees: ArrayLike, *, height: float = 0.0) -> Array:
        """Twice the spectrum of the whole, unmodified kernel less that of this one.

        With no modification these are Molodensky's Qₙ = ∫ K Pₙ(cos ψ) sin ψ dψ from the cap to 180°. With
        one they are Qₙ of the modified kernel, plus what it took out of each degree.

        Parameters
        ----------
        degrees : int or array of int
            Spherical harmonic degrees, from 0 up.
        height : float
            The point's height above the data, in metres.

        Returns
        -------
        array
            Dimensionless, in the shape of `degrees`.

        Examples
        --------
        >>> capped = qg.Kernel("gravity_anomaly", "potential", cap=2)
        >>> capped.truncation_coefficients([2, 50]).round(4).tolist()
        [1.9244, -0.0169]

        References
        ----------
        Featherstone (2013), eq. 7. <https://doi.org/10.1007/s00190-013-0612-9>
        """
        form, n, ratio = form_of(self), _whole_numbers(degrees), radius_ratio(height)
        return form.truncation(n.ravel(), ratio).reshape(n.shape) * ratio ** (1 + form.target.order)


def kernel_of(form: KernelForm) -> Kernel:
    """The kernel of a form. Unless that is a pair's, it takes any scalar grid and keeps the grid's unit."""
    kernel = Kernel.__new__(Kernel)
    Completion.__init__(kernel, form)
    return kernel


def kernels_for(
    source: str, target: str, modification: Modification | None, cap: float | None
) -> list[Kernel]:
    """The kernels that a named target is summed with: one, or for the tensor one for each of its parts."""
    if check_choice("target", target, TARGETS) != "gradient_tensor":
        return [Kernel(source, target, modification=modification, cap=cap)]
    return [kernel_of(PairForm(source, target, modification, cap, part)) for part in TENSOR_PARTS]


def _whole_numbers(degrees: ArrayLike) -> Degrees:
    n = finite_array("degrees", degrees)
    if ((n < 0) | (n % 1 != 0)).any():
        raise ValueError("degrees must be whole numbers from 0 up")
    return n.astype(int)
