"""The covariance function that fits the data, by restricted maximum likelihood on sampled stencils."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from quadgeo._base.coordinates import Array
from quadgeo._jit.compile import entry_point
from quadgeo._surveys.covariance import FREEDOM, JITTER, Covariance, Observations, add_layer
from quadgeo._surveys.neighbours import SAME_PLACE, Indices, NeighbourSearch, project

SAMPLED_STENCILS = 160
MOST_LAYERS = 12
MOST_STEPS = 25


def fit_covariance(data: Observations, *, terrain: bool) -> Covariance:
    """Fit to the data; `terrain` allows a term that follows the height."""
    count = len(data.values)
    # A fixed seed: the same data must give the same grid.
    centres = np.random.default_rng(0).choice(count, min(SAMPLED_STENCILS, count), replace=False)
    stencils = NeighbourSearch(data.sites).stencils(data.sites[centres], leave_out=True)
    blocks = np.column_stack([centres, stencils])
    depths = _depths(data.sites, blocks)
    likelihood = _Likelihood(data, blocks, depths, terrain)
    weights = likelihood.maximum()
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


class _State(NamedTuple):
    """Weights, minus twice their log-likelihood, and what the next step needs."""

    weights: Array
    cost: float
    whitening: Array
    whitened: Array


class _Likelihood:
    """The likelihood of weights on the terms (layers, slope, nugget), with each block's mean unknown."""

    def __init__(self, data: Observations, blocks: Indices, depths: Array, terrain: bool) -> None:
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
        self.terms = _of_differences(terms) * both
        noise = _of_differences(data.variances[blocks][:, :, None] * diagonal)
        self.noise = np.where(both, noise, diagonal[1:, 1:])
        self.differences = (data.values[blocks[:, 1:]] - data.values[blocks[:, :1]]) * present[:, 1:]
        self.freedom = FREEDOM + present[:, 1:].sum(axis=1)

    def maximum(self) -> Array:
        """The best weights, none negative, by Fisher's scoring."""
        spread = np.mean(self.differences**2) or 1.0
        sizes = np.einsum("kbii->k", self.terms) / self.differences.size
        active = sizes > 0
        # Every term starts with an equal share of the variance.
        state = self._evaluate(np.divide(spread / active.sum(), sizes, where=active, out=0 * sizes))
        floor = np.zeros(sizes.size)
        floor[-1] = JITTER * spread
        for _ in range(MOST_STEPS):
            proposal = np.maximum(self._scoring_step(state, active), floor)
            for share in (1.0, 0.9, 0.5, 0.1):
                trial = self._evaluate(state.weights + share * (proposal - state.weights))
                if trial.cost < state.cost:
                    break
            else:
                break
            state, gain = trial, state.cost - trial.cost
            if gain < 1:
                break
        return state.weights

    def _evaluate(self, weights: Array) -> _State:
        lower = np.linalg.cholesky(self.noise + np.tensordot(weights, self.terms, 1))
        whitening = np.linalg.inv(lower)
        whitened = np.einsum("bij,bj->bi", whitening, self.differences)
        misfit = self.freedom * np.log1p((whitened**2).sum(axis=1) / FREEDOM)
        cost = 2 * np.log(np.einsum("bii->bi", lower)).sum() + misfit.sum()
        return _State(weights, float(cost), whitening, whitened)

    def _scoring_step(self, state: _State, active: np.ndarray) -> Array:
        terms = state.whitening @ self.terms[active] @ state.whitening.swapaxes(1, 2)
        # Under Student's t a rough block, or one with a blunder in it, counts for less.
        trust = self.freedom / (FREEDOM + (state.whitened**2).sum(axis=1))
        excess = trust[:, None, None] * state.whitened[:, :, None] * state.whitened[:, None, :]
        excess -= np.eye(excess.shape[1])
        flat = terms.reshape(len(terms), -1)
        # Nor does a block say much about the overall scale, which its own variance can take up.
        traces = np.einsum("kbii->kb", terms)
        information = flat @ flat.T - (traces / (self.freedom + 2)) @ traces.T
        right = information @ state.weights[active] + flat @ excess.ravel()
        scale = np.sqrt(np.diag(information))
        lower = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-10 * np.eye(scale.size))
        weights = np.zeros(active.size)
        weights[active] = nnls(lower.T, np.linalg.solve(lower, right / scale), maxiter=1000)[0] / scale
        return weights


def _of_differences(matrices: Array) -> Array:
    """The covariances of all later values minus the first."""
    return matrices[..., 1:, 1:] - matrices[..., 1:, :1] - matrices[..., :1, 1:] + matrices[..., :1, :1]
