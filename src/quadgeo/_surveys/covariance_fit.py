"""The covariance function that fits the data, by restricted maximum likelihood on sampled stencils."""

import numpy as np

from quadgeo._base.coordinates import Array, Indices
from quadgeo._jit.compile import entry_point
from quadgeo._surveys.covariance import JITTER, Covariance, Observations, add_layer
from quadgeo._surveys.likelihood import Likelihood
from quadgeo._surveys.neighbours import SAME_PLACE, NeighbourSearch, project

SAMPLED_STENCILS = 160
MOST_LAYERS = 12


def fit_covariance(data: Observations, *, terrain: bool) -> Covariance:
    """Fit to the data; `terrain` allows a term that follows the height."""
    count = len(data.values)
    # A fixed seed: the same data must give the same grid.
    centres = np.random.default_rng(0).choice(count, min(SAMPLED_STENCILS, count), replace=False)
    stencils = NeighbourSearch(data.sites).stencils(data.sites[centres], leave_out=True)
    blocks = np.column_stack([centres, stencils])
    depths = _depths(data.sites, blocks)
    likelihood = _likelihood(data, blocks, depths, terrain)
    start, floor = likelihood.equal_shares(), np.append(np.zeros(depths.size + 1), JITTER * likelihood.spread)
    weights = likelihood.maximum(start, start > 0, floor).weights
    used = weights[:-2] > 0
    return Covariance(depths[used], weights[:-2][used], float(weights[-2]), float(weights[-1]))


def _depths(sites: Array, blocks: Indices) -> Array:
    """A ladder from the distance between neighbours to far beyond a stencil's width."""
    distances = np.linalg.norm(sites[blocks[:, 1:]] - sites[blocks[:, :1]], axis=2)
    distances[blocks[:, 1:] < 0] = np.nan
    shallowest = max(np.median(np.nanmin(distances, axis=1)), SAME_PLACE)
    deepest = 16 * np.median(np.nanmax(distances, axis=1))
    return np.geomspace(shallowest, deepest, min(MOST_LAYERS, 1 + round(np.log2(deepest / shallowest))))


@entry_point()
def _fill_layers(sites: Array, blocks: Indices, depths: Array, terms: Array, heights: Array) -> None:
    local, scratch = np.empty((3, blocks.shape[1] + 1)), np.empty(blocks.shape[1])
    for block in range(len(blocks)):
        count = project(sites, blocks[block], sites[blocks[block, 0]], local)
        for layer in range(depths.size):
            add_layer(terms[layer, block], local, count, depths[layer], 1.0, scratch)
        for i in range(count):
            heights[block, i] = local[2, i]


def _likelihood(data: Observations, blocks: Indices, depths: Array, terrain: bool) -> Likelihood:
    """The likelihood of weights on the terms (layers, slope, nugget), with each block's mean unknown."""
    present, size = blocks >= 0, blocks.shape[1]
    diagonal = np.eye(size)
    terms, heights = np.zeros((depths.size + 2, len(blocks), size, size)), np.zeros(blocks.shape)
    _fill_layers(data.sites, blocks, depths, terms, heights)
    terms += np.tril(terms, -1).swapaxes(2, 3)
    if terrain and np.abs(heights).max() > SAME_PLACE:
        terms[-2] = heights[:, :, None] * heights[:, None, :]
    terms[-1] = present[:, :, None] * diagonal
    terms *= 1 + JITTER * diagonal

    # Differences from a block's first value are free of its mean. Padding gets unit noise.
    both = present[:, 1:, None] & present[:, None, 1:]
    noise = _of_differences(data.variances[blocks][:, :, None] * diagonal)
    return Likelihood(
        _of_differences(terms) * both,
        np.where(both, noise, diagonal[1:, 1:]),
        (data.values[blocks[:, 1:]] - data.values[blocks[:, :1]]) * present[:, 1:],
        present[:, 1:].sum(axis=1),
        np.ones(len(blocks)),
    )


def _of_differences(matrices: Array) -> Array:
    """The covariances of all later values minus the first."""
    return matrices[..., 1:, 1:] - matrices[..., 1:, :1] - matrices[..., :1, 1:] + matrices[..., :1, :1]
