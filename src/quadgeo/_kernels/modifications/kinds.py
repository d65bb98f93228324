"""The modifications that users name. Labels and equations are those of Featherstone (2013).

They hold settings only: `design` turns them into coefficients.
"""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from quadgeo._base.errors import check_choice, check_degree
from quadgeo._kernels.modifications.variances import DegreeVariances, check_variances

ESTIMATORS = ("unbiased", "biased", "optimum", "spectral")
# Tables and systems of equations grow with the degree; this is a 15" grid's.
HIGHEST_DEGREE = 43_200
HIGHEST_FITTED_DEGREE = 5_400


class Modification:
    """A change to a kernel. With ``+``, each takes the band of degrees above the one before."""

    def __add__(self, other: "Modification") -> "Modification":
        if not isinstance(other, Modification):
            return NotImplemented
        return Combined(steps_of(self) + steps_of(other))


@dataclass(frozen=True)
class Band(Modification):
    """A modification of the degrees up to `degree`."""

    degree: int

    def __post_init__(self) -> None:
        highest = HIGHEST_FITTED_DEGREE if self._fitted else HIGHEST_DEGREE
        if check_degree("degree", self.degree) > highest:
            raise ValueError(
                f"the degree of {type(self).__name__} must be at most {highest}, not {self.degree}"
            )
        start = getattr(self, "taper_from", None)
        if start is not None and check_degree("taper_from", start) >= self.degree:
            raise ValueError(f"taper_from must be below the degree, {self.degree}, not {start}")
        if not isinstance(crossing := getattr(self, "crossing", False), bool):
            raise ValueError(f"crossing must be True or False, not {crossing!r}")

    @property
    def _fitted(self) -> bool:
        """Whether its coefficients solve a system of equations."""
        return False


@dataclass(frozen=True)
class WongGore(Band):
    """Remove the degrees up to `degree` from the kernel (D1).

    With `taper_from`, the share removed falls linearly from 1 at that degree to 0 at `degree`.
    """

    _: KW_ONLY
    taper_from: int | None = None


@dataclass(frozen=True)
class Meissl(Modification):
    """Subtract the kernel's value at the cap's edge (D2). It can be added to any other modification."""


@dataclass(frozen=True)
class HeckGruninger(Band):
    """Remove the degrees up to `degree`, and subtract the value at the cap's edge (D4).

    With `crossing`, subtract nothing, but stop at the highest degree up to `degree` that puts a zero of
    the kernel on the edge (D3).
    """

    _: KW_ONLY
    crossing: bool = False


@dataclass(frozen=True)
class VanicekKleusberg(Band):
    """Choose the degrees up to `degree` so that the kernel beyond the cap is least, after Molodensky (D5)."""

    @property
    def _fitted(self) -> bool:
        return True


@dataclass(frozen=True)
class Featherstone(VanicekKleusberg):
    """`VanicekKleusberg`, less its value at the cap's edge (D7).

    With `crossing`, subtract nothing, but fit under the condition that the kernel is zero there (D6).
    """

    _: KW_ONLY
    crossing: bool = False


@dataclass(frozen=True)
class Wenzel(Band):
    """Weight each degree up to `degree` by model_error / (model_error + data_error) (S1, S2).

    With `crossing`, stop at the highest degree up to `degree` that puts a zero of the kernel on the
    cap's edge (S4).
    """

    _: KW_ONLY
    model_error: DegreeVariances
    data_error: DegreeVariances
    crossing: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variances("model_error", self.model_error, self.degree)
        check_variances("data_error", self.data_error, self.degree)


@dataclass(frozen=True)
class Sjoberg(Band):
    """Choose the degrees up to `degree` for the least expected error, by Sjöberg's least squares.

    The model has weights of its own, so complete the integral with `Kernel.restore` or `Kernel.far_zone`.

    Parameters
    ----------
    degree : int
    signal, model_error, data_error : DegreeVariances
        The signal should reach well above the model, since the truncation error comes from there.
    estimator : {"unbiased", "biased", "optimum", "spectral"}
        The three of the KTH method, or the optimum for a whole sphere, degree by degree (S5).
    model_degree : int, optional
        The highest degree of the model that will be used. By default that of `model_error`.
    """

    _: KW_ONLY
    signal: DegreeVariances
    model_error: DegreeVariances
    data_error: DegreeVariances
    estimator: str = "unbiased"
    model_degree: int | None = None

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ESTIMATORS)
        super().__post_init__()
        given = 0 if self.model_degree is None else check_degree("model_degree", self.model_degree)
        check_variances("model_error", self.model_error, given)
        check_variances("signal", self.signal, max(self.degree, model_degree_of(self)))
        check_variances("data_error", self.data_error, self.degree)

    @property
    def _fitted(self) -> bool:
        return self.estimator != "spectral"


@dataclass(frozen=True)
class BandLimit(Band):
    """Remove the degrees above `degree` (eqs. 63 to 66).

    With `taper_from`, the share kept falls linearly from 1 at that degree to 0 at `degree` (eq. 68).
    """

    _: KW_ONLY
    taper_from: int | None = None


@dataclass(frozen=True, repr=False)
class Combined(Modification):
    """Modifications of successive bands."""

    steps: tuple[Modification, ...]

    def __post_init__(self) -> None:
        bands = [step for step in self.steps if isinstance(step, Band)]
        for lower, upper in pairwise(bands):
            if isinstance(lower, BandLimit):
                raise ValueError(f"{lower!r} ends the kernel, so {upper!r} cannot follow it")
            if lower.degree >= upper.degree:
                raise ValueError(f"bands must rise in degree, but {upper!r} follows {lower!r}")
            if not isinstance(upper, BandLimit):
                if getattr(lower, "crossing", False):
                    raise ValueError(f"{upper!r} would move the zero crossing of {lower!r}")
            elif lower._fitted and upper.taper_from is not None and upper.taper_from < lower.degree:
                raise ValueError(f"the taper of {upper!r} would undo the fit of {lower!r}: start it higher")

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.steps))


def steps_of(modification: Modification | None) -> tuple[Modification, ...]:
    """The single modifications that one is the sum of."""
    if isinstance(modification, Combined):
        return modification.steps
    return () if modification is None else (modification,)


def model_degree_of(step: Sjoberg) -> int:
    return step.model_error.max_degree if step.model_degree is None else step.model_degree


def check_modification(value: object) -> Modification | None:
    """Return `value` if it is a modification or None."""
    if value is None or isinstance(value, Modification):
        return value
    raise ValueError(
        f"modification must be one such as quadgeo.WongGore(120) or quadgeo.Meissl(), not {value!r}"
    )
