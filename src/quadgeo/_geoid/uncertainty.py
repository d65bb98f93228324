"""The result's standard deviation: the data's as the job's own integral passes it on, and the model's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.quantities import MGAL
from quadgeo._geoid.chain import Chain
from quadgeo._geoid.fit import rms
from quadgeo._geoid.gridding import ResidualGrid
from quadgeo._geoid.integral import ResidualIntegral, window_around
from quadgeo._geoid.surfaces import Region, padded, region_of, sample
from quadgeo._grid.grid import Grid
from quadgeo._kernels.modifications.variances import DegreeVariances, mean_sphere
from quadgeo._terrain.long_waves import filtered

# Truncation loses next to nothing of the degrees that lie further beyond the model's.
TRUNCATED_DEGREES = 1800
# Data are missed up to so many degrees beyond the gravity grid. The model is sound for longer waves.
WIDEST_MISSED = 5.0


@dataclass(frozen=True)
class ErrorBudget:
    """Standard deviations in metres: from the `data` at each place, and from `truncation` and the `model`
    at all places alike. The last is None for a model that states no errors."""

    data: Grid
    truncation: float
    model: float | None

    def at(self, points: Points) -> Array:
        """All three together."""
        return np.sqrt(sample(self.data, points) ** 2 + self.truncation**2 + (self.model or 0) ** 2)

    @property
    def includes(self) -> str:
        """What the error covers, in whole sentences."""
        stated = self.model is not None
        return (
            "The error is one standard deviation. It includes the noise of the gravity data, their estimated "
            "biases, the gaps in them and the area beyond them, all passed through the job's own integral; "
            f"and what the cap cuts off, {100 * self.truncation:.1f} cm. "
            + (f"It includes the model's own error, {100 * (self.model or 0):.1f} cm. " if stated else "")
            + "It leaves out "
            + ("" if stated else "the model's own error, which the model's file does not state; ")
            + "errors of the DEM and the density; waves shorter than the gravity grid resolves; "
            "the step between geoid and quasigeoid; and the height datum."
        )


def error_budget(chain: Chain, places: Points, cap: float, progress: bool) -> ErrorBudget:
    """The budget at and between these places."""
    residual = replace(chain.gridded.grid, height=0.0, sampling="point")
    window = window_around(residual, places, 1)
    draws = _draws(chain.gridded, residual, region_of(window, min(cap, WIDEST_MISSED)))
    total, count = np.zeros(window.values.shape), 0
    for draw in tqdm(draws, desc="errors", unit=" draws", disable=not progress, leave=False):
        total += ResidualIntegral(draw, "level", cap, False).on_nodes(window, chain.kernel).values ** 2
        count += 1
    of_data = replace(window, values=np.sqrt(total / count))
    return ErrorBudget(of_data, _truncation(chain, residual), _of_the_model(chain))


def _draws(gridded: ResidualGrid, residual: Grid, region: Region) -> Iterator[Grid]:
    """Simulated errors of the gravity in a region.

    Where there are no data the residual counts as zero, so the error is the whole of it. Noise with the
    residual's own spectrum stands for that.
    """
    rng, known = np.random.default_rng(1), padded(residual, region).values
    amplitudes = np.abs(fft.rfft2(np.nan_to_num(known))) / np.sqrt(np.isfinite(known).sum() or 1)
    for values in gridded.draws():
        draw = padded(replace(residual, values=values), region)
        missed = fft.irfft2(amplitudes * fft.rfft2(rng.normal(size=known.shape)), known.shape)
        yield replace(draw, values=np.where(np.isnan(draw.values), missed, draw.values))


def _truncation(chain: Chain, residual: Grid) -> float:
    """The RMS of what the cap cuts off from those waves of the residual that the model lacks."""
    n = chain.reference.model.max_degree + 1 + np.arange(TRUNCATED_DEGREES)
    lost = chain.kernel.truncation_coefficients(n) / 2
    gravity = replace(residual, values=np.nan_to_num(residual.values))
    # A region's spectrum smears the first of those degrees into lower ones, which therefore count as it does.
    missed = filtered(gravity, lambda degrees: np.interp(degrees, n, lost, right=0)).values
    radius, attraction = mean_sphere(residual.ellipsoid)
    return rms(missed[~np.isnan(residual.values)]) * MGAL * radius / attraction


def _of_the_model(chain: Chain) -> float | None:
    """What the kernel lets through of the model's stated errors, as an average over the globe."""
    model = chain.reference.model
    if model.cosine_sigma is None or not model.cosine_sigma.any():
        return None
    errors = DegreeVariances.from_model_errors(model, ellipsoid=chain.reference.ellipsoid)
    return chain.kernel.expected_error(model_error=errors).model
