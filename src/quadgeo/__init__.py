"""Integrals of physical geodesy at any point and height.

Only the names in ``__all__``, here and in the modules `normal` and `terrain`, are public. They load on
first use, so that the command line starts without Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quadgeo import normal as normal
    from quadgeo import terrain as terrain
    from quadgeo._api.integrate import Integrator as Integrator
    from quadgeo._api.integrate import integrate as integrate
    from quadgeo._api.integrate import surface_density as surface_density
    from quadgeo._api.terrain_effect import terrain_effect as terrain_effect
    from quadgeo._base.errors import BoundaryWarning as BoundaryWarning
    from quadgeo._base.errors import CoverageWarning as CoverageWarning
    from quadgeo._continuation.downward import continue_down as continue_down
    from quadgeo._geoid.run import compute_geoid as compute_geoid
    from quadgeo._grid.grid import Grid as Grid
    from quadgeo._grid.nodes import Nodes as Nodes
    from quadgeo._grid.read import read_grid as read_grid
    from quadgeo._harmonics.analysis import harmonic_analysis as harmonic_analysis
    from quadgeo._harmonics.model import Model as Model
    from quadgeo._harmonics.read import read_model as read_model
    from quadgeo._kernels.kernel import Kernel as Kernel
    from quadgeo._kernels.mean_kernel import mean_kernel as mean_kernel
    from quadgeo._kernels.modifications.kinds import BandLimit as BandLimit
    from quadgeo._kernels.modifications.kinds import Featherstone as Featherstone
    from quadgeo._kernels.modifications.kinds import HeckGruninger as HeckGruninger
    from quadgeo._kernels.modifications.kinds import Meissl as Meissl
    from quadgeo._kernels.modifications.kinds import Sjoberg as Sjoberg
    from quadgeo._kernels.modifications.kinds import VanicekKleusberg as VanicekKleusberg
    from quadgeo._kernels.modifications.kinds import Wenzel as Wenzel
    from quadgeo._kernels.modifications.kinds import WongGore as WongGore
    from quadgeo._kernels.modifications.variances import DegreeVariances as DegreeVariances
    from quadgeo._loading.ocean import ocean_loading as ocean_loading
    from quadgeo._surveys.field import FittedField as FittedField
    from quadgeo._surveys.fit import fit_field as fit_field
    from quadgeo._surveys.gridding import collocate as collocate
    from quadgeo._surveys.survey import Survey as Survey

_HOMES = {
    "BandLimit": "_kernels.modifications.kinds",
    "BoundaryWarning": "_base.errors",
    "CoverageWarning": "_base.errors",
    "DegreeVariances": "_kernels.modifications.variances",
    "Featherstone": "_kernels.modifications.kinds",
    "FittedField": "_surveys.field",
    "Grid": "_grid.grid",
    "HeckGruninger": "_kernels.modifications.kinds",
    "Integrator": "_api.integrate",
    "Kernel": "_kernels.kernel",
    "Meissl": "_kernels.modifications.kinds",
    "Model": "_harmonics.model",
    "Nodes": "_grid.nodes",
    "Sjoberg": "_kernels.modifications.kinds",
    "Survey": "_surveys.survey",
    "VanicekKleusberg": "_kernels.modifications.kinds",
    "Wenzel": "_kernels.modifications.kinds",
    "WongGore": "_kernels.modifications.kinds",
    "collocate": "_surveys.gridding",
    "compute_geoid": "_geoid.run",
    "continue_down": "_continuation.downward",
    "fit_field": "_surveys.fit",
    "harmonic_analysis": "_harmonics.analysis",
    "integrate": "_api.integrate",
    "mean_kernel": "_kernels.mean_kernel",
    "ocean_loading": "_loading.ocean",
    "read_grid": "_grid.read",
    "read_model": "_harmonics.read",
    "surface_density": "_api.integrate",
    "terrain_effect": "_api.terrain_effect",
}
_MODULES = ("normal", "terrain")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("quadgeo")
    if name in _MODULES:
        return import_module(f"quadgeo.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'quadgeo' has no attribute {name!r}")
    return getattr(import_module(f"quadgeo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
