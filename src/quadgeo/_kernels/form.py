"""What the package needs of a kernel. The public `Kernel` is a shell around one of these."""

import math
from abc import ABC, abstractmethod

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind
from quadgeo._base.errors import check_cap
from quadgeo._kernels.integrands.legendre import graded_rule, legendre_moments
from quadgeo._kernels.integrands.parts import Part
from quadgeo._kernels.integrands.spectra import Functional
from quadgeo._kernels.integrands.tabulated import Reach
from quadgeo._kernels.modifications import Degrees
from quadgeo._kernels.modifications.kinds import Modification
from quadgeo._kernels.modifications.truncation import truncation_coefficients

# Values are sampled as if they had waves up to this degree.
WAVES = 2200

OTHER_CAP = Kind(
    "other_cap",
    "{kernel} ends at {cap:g} degrees, but the integral at {reach:g}: pass {arg:cap}={cap:g} to both",
)


class KernelForm(ABC):
    """An isotropic kernel, of ψ in radians and t = r'/r, without the power of t that all degrees share.

    A new kernel gives its `values` and its `parts`. Its spectrum follows from the values by quadrature,
    so one that is more singular than 1/ψ must give that too.
    """

    source = target = Functional()
    closed = False  # whether it holds the closed form from `source` to `target`
    on_surface_only = False
    modification: Modification | None = None

    def __init__(self, cap: float | None = None) -> None:
        self.cap = check_cap(cap)  # in degrees

    @abstractmethod
    def values(self, distance: Array, ratio: float) -> Array:
        """The kernel inside its cap, differentiated by ψ once for each of its `slopes`."""

    @abstractmethod
    def parts(self, reach: Reach, precision: float) -> list[Part]:
        """The kernel as the engine takes it."""

    def spectrum(self, degrees: Degrees, ratio: float) -> Array:
        """What it multiplies each degree by."""
        top = int(degrees.max(initial=0))
        distance, weights = graded_rule(0.0, self.cap_angle, top + WAVES)
        return legendre_moments(self.values(distance, ratio) * weights, distance, top)[degrees] / 2

    def truncation(self, degrees: Degrees, ratio: float) -> Array:
        """Twice the spectrum of the whole, unmodified kernel less that of this one."""
        top = int(degrees.max(initial=0))
        return truncation_coefficients(lambda at: self.values(at, ratio), self.cap_angle, top, waves=WAVES)[
            degrees
        ]

    def __repr__(self) -> str:
        return f"<Kernel {type(self).__name__}>"

    @property
    def cap_angle(self) -> float:
        return math.radians(self.cap or 180)

    @property
    def slopes(self) -> int:
        """How many horizontal derivatives its two sides have together."""
        return self.source.slopes + self.target.slopes

    @property
    def order(self) -> int:
        """How often it differentiates the data."""
        return self.target.order - self.source.order

    def check_reach(self, cap_angle: float) -> None:
        """Refuse an integral that ends elsewhere than the kernel."""
        if self.cap is not None and not math.isclose(cap_angle, self.cap_angle):
            raise OTHER_CAP(kernel=repr(self), cap=self.cap, reach=math.degrees(cap_angle)).exception()
