"""The scalar quantities of the field from the potential's vertical derivatives."""

from collections.abc import Iterable

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._kernels.integrands.spectra import Functional


def vertical(functional: Functional, derivatives: Iterable[Array], radius: Array | float) -> Array:
    """From the potential and its first two derivatives upward, in SI units."""
    terms = enumerate(zip(functional.vertical_multiples, derivatives, strict=True))
    return np.asarray(sum(m * value * radius ** (k - functional.order) for k, (m, value) in terms))
