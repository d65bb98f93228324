"""The even axis that a column of coordinates was printed from."""

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._formats.spacing import mercator_rows

# Coordinates closer than this many degrees (20 cm) are one node, printed in two ways.
_SAME_NODE = 2e-6
# How far, in steps, any coordinate may lie from its node, and how far if its few decimals explain it.
_NOISE = 0.01
_COARSEST_ROUNDING = 0.12
_MAX_NODES = 2**22


def fit_axis(name: str, coordinates: Array) -> tuple[Array, NDArray[np.intp]]:
    """The ascending axis of a coordinate, and each one's place on it. Latitudes may be even in Mercator."""
    seen, inverse = np.unique(coordinates, return_inverse=True)
    if name == "longitude":
        seen = _across_seam(seen)
    order = np.argsort(seen, kind="stable")
    is_new = np.diff(seen[order], prepend=-np.inf) > _SAME_NODE
    nodes = seen[order][is_new]
    if nodes.size < 2:
        raise ValueError(f"every row has {name} {nodes[0]:g}, but a grid needs at least two")
    place_of_seen = np.empty(seen.size, np.intp)
    place_of_seen[order] = np.cumsum(is_new) - 1
    if name == "latitude" and mercator_rows(nodes):
        return nodes, place_of_seen[inverse]
    allowed = _rounding(nodes)
    places = _places(name, nodes)
    step, first = np.polyfit(places, nodes, 1)
    allowed = max(_NOISE * step, min(allowed, _COARSEST_ROUNDING * step))
    misfit = np.abs(first + step * places - nodes)
    skips = np.count_nonzero(np.diff(places) > 1)
    if misfit.max() > 1.5 * allowed or skips > max(5, nodes.size / 4):
        raise _uneven(name, nodes)
    first, step = _roundest(first, step, places, nodes, misfit.max())
    return first + step * np.arange(places[-1] + 1), places[place_of_seen][inverse]


def _across_seam(seen: Array) -> Array:
    """Sorted longitudes, moved by a turn where that joins the two halves of a region."""
    if seen.size < 2:
        return seen
    gaps = np.diff(seen)
    widest = int(gaps.argmax())
    round_the_back = 360 - (seen[-1] - seen[0])
    # One missing meridian does not make a global grid regional.
    if gaps[widest] <= max(round_the_back, min(2.5 * gaps.min(), 180)):
        return seen
    western = np.arange(seen.size) > widest
    return seen - 360 * western if seen[-1] > 180 + _SAME_NODE else seen + 360 * ~western


def _rounding(nodes: Array) -> float:
    """How far printing, or single precision, can have moved a coordinate."""
    decimals = next((count for count in range(9) if np.abs(nodes.round(count) - nodes).max() < 1e-11), 9)
    significant = 10.0 ** (np.floor(np.log10(np.abs(nodes).max())) - 5)
    six_digits = all(float(f"{node:.6g}") == node for node in nodes[:: 1 + nodes.size // 500])
    return max(
        0.5 * 10.0**-decimals,
        0.5 * significant * six_digits,
        float(np.spacing(np.float32(np.abs(nodes).max()))),
    )


def _places(name: str, nodes: Array) -> NDArray[np.intp]:
    gaps = np.diff(nodes)
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    if (nodes[-1] - nodes[0]) / step > _MAX_NODES:
        raise _uneven(name, nodes)
    return np.concatenate([[0], np.cumsum(np.rint(gaps / step))]).astype(np.intp)


def _roundest(
    first: float, step: float, places: NDArray[np.intp], nodes: Array, misfit: float
) -> tuple[float, float]:
    """Whole arc minutes or seconds, or the end nodes as printed, if they fit as well as the fitted line."""
    steps = [round(step * parts) / parts for parts in (60, 3600, 36_000)]
    trials = [(round(2 * first / size) * size / 2, size) for size in steps if size > 0]
    trials.append((nodes[0], (nodes[-1] - nodes[0]) / places[-1]))
    for start, size in trials:
        if np.abs(start + size * places - nodes).max() <= 1.5 * misfit + 1e-11:
            return start, size
    return first, step


def _uneven(name: str, nodes: Array) -> ValueError:
    gaps = np.diff(nodes)
    return ValueError(
        f"the rows are not on an even grid: {name} steps run from {gaps.min():.6g} to {gaps.max():.6g}. "
        "Are they scattered points, or printed with too few decimals?"
    )
