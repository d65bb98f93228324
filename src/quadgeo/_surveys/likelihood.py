"""The weights of the terms of a covariance that make blocks of data most likely."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from quadgeo._base.coordinates import Array
from quadgeo._surveys.covariance import FREEDOM

MOST_STEPS = 25


class State(NamedTuple):
    """Weights, minus twice their log-likelihood, and what the next step needs."""

    weights: Array
    cost: float
    whitening: Array
    whitened: Array


@dataclass(frozen=True)
class Likelihood:
    """Blocks of `values` with the covariances ``noise + Σ weight · term``, each under Student's t.

    `terms` is an array (term, block, i, j). A block has `counts` values, and then zeros with unit noise.
    It counts as many times as `repeats` says.
    """

    terms: Array
    noise: Array
    values: Array
    counts: np.ndarray
    repeats: Array

    @property
    def spread(self) -> float:
        return float(np.mean(self.values**2)) or 1.0

    @property
    def freedom(self) -> Array:
        return FREEDOM + self.counts

    def equal_shares(self) -> Array:
        """Weights that give each term the same share of the variance."""
        sizes = np.einsum("kbii->k", self.terms) / self.values.size
        return np.divide(self.spread / (sizes > 0).sum(), sizes, where=sizes > 0, out=0 * sizes)

    def maximum(self, start: Array, active: np.ndarray, floor: Array) -> State:
        """The best weights of the `active` terms, none below its `floor`, by Fisher's scoring."""
        state = self._evaluate(start)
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
        return state

    def _evaluate(self, weights: Array) -> State:
        lower = np.linalg.cholesky(self.noise + np.tensordot(weights, self.terms, 1))
        whitening = np.linalg.inv(lower)
        whitened = np.einsum("bij,bj->bi", whitening, self.values)
        misfit = self.freedom * np.log1p((whitened**2).sum(axis=1) / FREEDOM)
        cost = self.repeats @ (2 * np.log(np.einsum("bii->bi", lower)).sum(axis=1) + misfit)
        return State(weights, float(cost), whitening, whitened)

    def _scoring_step(self, state: State, active: np.ndarray) -> Array:
        roots = np.sqrt(self.repeats)[:, None, None]
        terms = (roots * state.whitening) @ self.terms[active] @ state.whitening.swapaxes(1, 2)
        # Under Student's t a rough block, or one with a blunder in it, counts for less.
        trust = self.freedom / (FREEDOM + (state.whitened**2).sum(axis=1))
        excess = trust[:, None, None] * state.whitened[:, :, None] * state.whitened[:, None, :]
        excess -= np.eye(excess.shape[1])
        flat = terms.reshape(len(terms), -1)
        # Nor does a block say much about the overall scale, which its own variance can take up.
        traces = np.einsum("kbii->kb", terms)
        information = flat @ flat.T - (traces / (self.freedom + 2)) @ traces.T
        right = information @ state.weights[active] + flat @ (roots * excess).ravel()
        scale = np.sqrt(np.diag(information))
        lower = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-10 * np.eye(scale.size))
        weights = np.zeros(active.size)
        weights[active] = nnls(lower.T, np.linalg.solve(lower, right / scale), maxiter=1000)[0] / scale
        return weights
