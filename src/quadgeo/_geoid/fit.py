"""The misfit at GNSS/levelling points, and the datum shift that is usually taken out of it."""

from dataclasses import dataclass

import numpy as np

from quadgeo._base.coordinates import Array

PARAMETERS = 4


@dataclass(frozen=True, eq=False)
class Misfit:
    """GNSS/levelling minus the result, in metres, for each row of the table. NaN marks a row not used.

    Attributes
    ----------
    before, after : array
        Before and after the fit of a + b cos φ cos λ + c cos φ sin λ + d sin φ.
    left_out : array
        After a fit to all the other points.
    parameters : array
        a, b, c and d. They and the two arrays above are NaN if there are fewer than six points.
    """

    before: Array
    after: Array
    left_out: Array
    parameters: Array

    @property
    def std_before(self) -> float:
        """The standard deviation with no fit."""
        return deviation(self.before)

    @property
    def std_after(self) -> float:
        """The standard deviation after the fit, also over n - 1, as it is usually published."""
        return deviation(self.after)

    def __str__(self) -> str:
        count = np.count_nonzero(~np.isnan(self.before))
        text = f"Misfit at {count} GNSS/levelling points"
        if count:
            text += f": mean {100 * np.nanmean(self.before):.1f} cm"
        if count > 1:
            text += f", standard deviation {100 * self.std_before:.2f} cm"
        if not np.isnan(self.std_after):
            text += f", and {100 * self.std_after:.2f} cm after the 4-parameter fit"
        return text


def deviation(values: Array) -> float:
    """The sample standard deviation of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if known.size > 1 else np.nan


def fit_datum(longitude: Array, latitude: Array, differences: Array) -> Misfit:
    """Fit a shift of the geocentre and a constant to the differences that are not NaN."""
    used = ~np.isnan(differences)
    after, left_out = np.full((2, differences.size), np.nan)
    parameters = np.full(PARAMETERS, np.nan)
    if used.sum() >= PARAMETERS + 2:
        x, y = np.radians(longitude[used]), np.radians(latitude[used])
        design = np.column_stack([np.ones(x.size), np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
        inverse = np.linalg.pinv(design, rcond=1e-12)
        parameters = inverse @ differences[used]
        after[used] = differences[used] - design @ parameters
        freedom = 1 - np.einsum("ij,ji->i", design, inverse)
        left_out[used] = after[used] / np.where(freedom > 1e-6, freedom, np.nan)
    return Misfit(differences, after, left_out, parameters)
