"""The integrands for one node at a time, on plain floats."""

from functools import cache
from typing import Any, NamedTuple

from quadgeo._jit.scalars import as_argument
from quadgeo._kernels.integrands.blocks import Node
from quadgeo._kernels.integrands.pairs import closed_integrand
from quadgeo._kernels.integrands.spectra import Functional


class Point(NamedTuple):
    """The first of the point's fields in `blocks`, which are all that a closed form reads."""

    sine: float
    cosine: float
    axis_distance: float
    inverse_radius: float


@cache
def single_node_kernel(source: Functional, target: Functional) -> Any:
    """A pair's closed form, which compiled code takes as an argument and calls with a `Node`."""
    integrand = closed_integrand(source, target, source.first_degree)
    example: dict[str, Any] = dict.fromkeys(Node._fields, 0.0)
    example |= dict.fromkeys(("offset", "normal", "vector"), (0.0, 0.0, 0.0))
    example["point"] = Point(0.0, 0.0, 0.0, 0.0)
    return as_argument(lambda node: integrand(node, 0), Node(**example), (0.0, 0.0))
