"""The kernels of Hirt, Featherstone and Claessens (2011) that belong to no pair of field quantities."""

import math
from collections.abc import Callable

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.errors import check_choice
from quadgeo._kernels.forms import SurfaceForm
from quadgeo._kernels.green import GreenForm
from quadgeo._kernels.integrands.closed_forms import series
from quadgeo._kernels.integrands.planar import LAYER_ATTRACTION, POISSON, STOKES
from quadgeo._kernels.integrands.spectra import Terms
from quadgeo._kernels.love_numbers import LoveNumbers, love_numbers_by_degree
from quadgeo._kernels.modifications.series import triangle

# Of ψ in radians and t = r'/r.
Formula = Callable[[Array, float], Array]

# (2n+1) times 3/(n-1), and times -2 at degrees 0 and 1.
_GREEN_MOLODENSKY = Terms(*[0.0] * len(Terms._fields))._replace(
    constant=6.0, over_n_minus_1=9.0, degree_0=-8.0, degree_1=-12.0
)


class NamedForm(SurfaceForm):
    """A kernel that `mean_kernel` takes by name. `family_above` is its planar kernel above the surface."""

    def __init__(self, name: str, formula: Formula, family_above: int | None) -> None:
        super().__init__(lambda distance: formula(distance, 1.0))
        self._name, self._formula, self.family_above = name, formula, family_above

    def values(self, distance: Array, ratio: float) -> Array:
        return self._formula(distance, ratio) / ratio

    def __repr__(self) -> str:
        return f"the kernel {self._name!r}"


def _green_molodensky(distance: Array, ratio: float) -> Array:
    """Eq. 34, continued upward as a potential is."""
    return np.asarray(ratio * series(_GREEN_MOLODENSKY, triangle(distance, ratio)))


def _inverse_distance(distance: Array, ratio: float) -> Array:
    """R/L."""
    return np.asarray(ratio * triangle(distance, ratio).inverse)


def _tidal_displacement(distance: Array, ratio: float) -> Array:
    """Eq. 36."""
    return math.sqrt(2) * _inverse_distance(distance, ratio)


def _inverse_cube(distance: Array, ratio: float) -> Array:
    """Eq. 58, and above the surface eqs. 57 and 64, on the unit sphere."""
    return _inverse_distance(distance, ratio) ** 3


def _attraction(distance: Array, ratio: float) -> Array:
    """Eq. 40."""
    return np.asarray(-triangle(distance, ratio).u / ratio * _inverse_cube(distance, ratio))


def _elastic_loading(love_numbers: LoveNumbers) -> Formula:
    """Eq. 39, with (n+1)k' for its (n+2)k'. The ground yields alike whatever the station's height."""
    h, scaled_k = love_numbers_by_degree(love_numbers)
    response = GreenForm(2 * h - scaled_k)

    def formula(distance: Array, ratio: float) -> Array:
        yielding = response.values(distance, 1.0) + response.limit * _inverse_distance(distance, 1.0)
        return _attraction(distance, ratio) + yielding

    return formula


NAMED: dict[str, tuple[Formula, int]] = {
    "green_molodensky": (_green_molodensky, STOKES),
    "tidal_displacement": (_tidal_displacement, STOKES),
    "loading": (_attraction, LAYER_ATTRACTION),
    "inverse_cube": (_inverse_cube, POISSON),
}


def named_form(name: str, love_numbers: LoveNumbers | None) -> NamedForm:
    """The kernel of a name. Love numbers make that of "loading" elastic."""
    formula, family = NAMED[check_choice("kernel", name, NAMED)]
    if love_numbers is None:
        return NamedForm(name, formula, family)
    return NamedForm(name, _elastic_loading(love_numbers), None)
