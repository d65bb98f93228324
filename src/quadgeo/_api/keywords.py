"""The keywords of the overloaded calls, for type checkers. A test holds them to the signatures."""

from typing import Any, TypedDict

from quadgeo._boundary.global_model import ModelLike


class CallKeywords(TypedDict, total=False):
    """Of `Integrator.integrate`."""

    cap: float | None
    modification: Any
    progress: bool


class IntegrateKeywords(CallKeywords, total=False):
    """Of `integrate`."""

    boundary: str | None
    model: ModelLike
    detrend: bool | None
    quadrature: str
    method: str | None
    tolerance: float
    executor: Any
