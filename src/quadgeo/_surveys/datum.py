"""Whether the surveys can fix their biases."""

import numpy as np
from scipy.spatial import KDTree

from quadgeo._base.diagnostics import Kind, warn
from quadgeo._surveys.layout import Layout, Placed
from quadgeo._surveys.survey import title

LONE_BIASES = Kind(
    "lone_biases",
    "{survey} cannot fix its biases: {alone} of its {size} observations have a label in {arg:bias} that no "
    "other has. Give one label to each line",
)
NO_DATUM = Kind(
    "no_datum",
    "{survey} cannot fix its {what}: add a survey without {arg:bias} in the area, or give a {arg:model}",
)
FLOATING = Kind(
    "floating_biases",
    "{survey}: no survey without {arg:bias} and no {arg:model} fixes the mean of the biases, so it is taken "
    "as zero. The field may be off by a constant",
    UserWarning,
)


def check_biases(layout: Layout, *, has_model: bool) -> None:
    """Refuse biases that the data cannot tell from the field, and warn if only their mean is open."""
    for number, each in enumerate(layout.placed):
        if not each.labels:
            continue
        name = title(each.survey, number)
        alone = np.count_nonzero(np.bincount(each.bias) == 1)
        if alone > each.bias.size / 2:
            raise LONE_BIASES(survey=name, alone=alone, size=each.bias.size).exception()
        linked = _linked(each, layout.placed)
        if has_model or any(not other.labels for other in linked):
            continue
        if sum(len(other.labels) for other in linked) == 1:
            raise NO_DATUM(survey=name, what="bias, since nothing else was observed there").exception()
        if len(linked) == 1 and not _labels_meet(each):
            raise NO_DATUM(survey=name, what="biases, since its lines do not cross").exception()
        if all(len(other.labels) == 1 for other in linked):
            raise NO_DATUM(survey=name, what="bias, since every survey there has one").exception()
        warn(FLOATING(survey=name))


def _linked(first: Placed, placed: list[Placed]) -> list[Placed]:
    """A survey, those near it, those near them, and so on."""
    linked, rest = [first], [each for each in placed if each is not first]
    for each in linked:
        near = [_are_near(each, other) for other in rest]
        linked += [other for other, is_near in zip(rest, near, strict=True) if is_near]
        rest = [other for other, is_near in zip(rest, near, strict=True) if not is_near]
    return linked


def _are_near(first: Placed, second: Placed) -> bool:
    """Whether the gap between two surveys is narrower than the larger one, so that long waves bridge it."""
    size = max(np.linalg.norm(np.ptp(each.feet, axis=0)) for each in (first, second))
    return bool(KDTree(first.feet).query(second.feet[:: 1 + len(second.feet) // 1000])[0].min() <= size)


def _labels_meet(each: Placed) -> bool:
    """Whether places with different labels come as close as those with the same one."""
    distances, found = KDTree(each.feet).query(each.feet, k=min(4, len(each.feet)))
    return bool(((each.bias[found] != each.bias[:, None]) & (distances <= 1.5 * each.spacing)).any())
