"""The variances of the bands, the noise and the biases that make the readings most likely."""

import math
from dataclasses import replace

import numpy as np

from quadgeo._base.coordinates import Array, Indices
from quadgeo._surveys.covariance import JITTER
from quadgeo._surveys.joint.layout import Layout, Placed, least_noise
from quadgeo._surveys.joint.levels import COARSEST, Levels
from quadgeo._surveys.joint.noise import LineNoise, Noise, Statistics
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.likelihood import Likelihood, State
from quadgeo._surveys.outliers import spread_of

# Blocks are sampled from each level: this many from the finest, the next, and all others.
BLOCKS = 48, 24, 12
# The stated noise counts as this many blocks of this many observations of it.
STATED_BLOCKS, STATED_NOISE = 2, 6
# With fewer labels, a survey's biases say too little of their own variance, and are left free.
FEWEST_LABELS = 5
# White noise keeps at least this share of the stated variance.
LEAST_SHARE = 1e-3
# What optional terms must take off minus twice the log-likelihood: more than chance does once in a hundred.
BAND_GAIN, LINE_NOISE_GAIN, SLOPE_GAIN = 6.0, 10.0, 12.0
LONGEST_CORRELATION = 30e3


def _blocks(data: Readings) -> list[Indices]:
    """Neighbourhoods at every scale. Each survey has its turn at the centre, and fills half of its blocks."""
    levels, blocks = Levels(data), []
    # Centres are drawn by a hash of the direction, so that a few more stations change few of them.
    directions = np.round(levels.feet / np.linalg.norm(levels.feet, axis=1)[:, None], 7)
    lots = np.sin(directions @ [1.234567e7, 2.718281e7, 3.141592e7]) * 1e4 % 1
    for depth, members in enumerate(levels.members):
        feet, survey = levels.feet[members], data.survey[members]
        surveys = np.unique(survey)
        count = min(BLOCKS[min(depth, 2)], math.ceil(1.5 * members.size / COARSEST))
        count = math.ceil(count / surveys.size)
        centres = [
            centre
            for own in (np.flatnonzero(survey == number) for number in surveys)
            for centre in own[_least(lots[members[own]], count)]
        ]
        for centre in centres:
            own, distances = survey == survey[centre], ((feet - feet[centre]) ** 2).sum(axis=1)
            for part in own, ~own:
                nearest = np.flatnonzero(part)[_least(distances[part], COARSEST // 2)]
                distances[nearest] = -1.0
            blocks.append(members[_least(distances, COARSEST)])
    return blocks


def _times_counted(data: Readings, blocks: list[Indices], repeats: Array, survey: int) -> float:
    """How often a survey's sampled readings count, which is more than once among larger surveys."""
    counted = np.bincount(np.concatenate(blocks), np.repeat(repeats, list(map(len, blocks))), data.size)
    own = counted[(data.survey == survey) & (counted > 0)]
    return float(own.mean()) if own.size else 1.0


def _least(values: Array, count: int) -> Indices:
    return np.argpartition(values, count)[:count] if count < values.size else np.arange(values.size)


def _correlation_lengths(each: Placed) -> list[float]:
    """The lengths that a survey's noise may have: some around the stated one, or a ladder to try."""
    if stated := each.survey.correlation_length:
        return [stated / 3, stated, 2 * stated]
    if each.lines is None:
        return []
    longest = min(each.lines.length / 8, LONGEST_CORRELATION)
    return [length for length in longest / 2.5 ** np.arange(5) if length > 1.5 * each.lines.along]


class _Terms:
    """The terms of the covariance, in their weights' order: bands, white noise, biases, lines, slope."""

    def __init__(self, data: Readings, layout: Layout) -> None:
        self.bands, count = layout.bands(), len(layout.placed)
        self.lines = [
            LineNoise(number, length, 1.0)
            for number, each in enumerate(layout.placed)
            for length in _correlation_lengths(each)
        ]
        starts = np.cumsum([self.bands.depths.size, count, count, len(self.lines)])
        self.of_bands, self.of_white, self.of_bias, self.of_lines, _ = np.split(
            np.arange(starts[-1] + 1), starts
        )
        self.size = starts[-1] + 1

        owns = [data.survey == number for number in range(count)]
        values = [data.values[own] if own.any() else np.ones(1) for own in owns]
        self.stated = np.array([np.median(data.noise[own]) if own.any() else 1.0 for own in owns])
        self.spreads = np.array([spread_of(each) for each in values])
        self.sizes = np.maximum(self.spreads, [np.median(np.abs(each)) for each in values])
        self.labels = np.array([len(each.labels) for each in layout.placed])
        self.free_bias = (10 * self.sizes) ** 2 * (self.labels > 0) * (self.labels < FEWEST_LABELS)
        # Lines share an offset. If no survey is free of biases, nothing can tell it, and it is taken as zero.
        self.offset = self.sizes**2 * (self.labels >= FEWEST_LABELS) * (self.labels == 0).any()

    def statistics(self, weights: Array) -> Statistics:
        lines = (
            line._replace(share=share) for line, share in zip(self.lines, weights[self.of_lines], strict=True)
        )
        used = tuple(line for line in lines if line.share)
        noise = Noise(weights[self.of_white], weights[self.of_bias], self.offset, used)
        bands = replace(self.bands, variances=weights[self.of_bands])
        return Statistics(bands.subset(bands.variances > 0), noise, float(weights[-1]))

    def likelihood(self, data: Readings) -> Likelihood:
        blocks, surveys = _blocks(data), self.of_white.size
        terms = np.zeros((self.size, len(blocks) + surveys, COARSEST, COARSEST))
        fixed, values = np.tile(np.eye(COARSEST), (terms.shape[1], 1, 1)), np.zeros(terms.shape[1:3])
        for number, block in enumerate(blocks):
            part = data.subset(block)
            square = np.s_[..., number, : part.size, : part.size]
            units = np.outer(self.sizes[part.survey], self.sizes[part.survey])
            terms[square] = self._matrices(part) / units
            fixed[square] = Noise(np.zeros(surveys), self.free_bias, self.offset).matrix(part) / units
            values[number, : part.size] = part.values / self.sizes[part.survey]
        # The stated noise decides where the data cannot, as a block of pure noise for each survey.
        diagonal = np.arange(STATED_NOISE)
        for survey in range(surveys):
            number, size = len(blocks) + survey, min(1.0, self.stated[survey] / self.sizes[survey])
            for term in self.of_white[survey], *self.lines_of(survey):
                terms[term, number, diagonal, diagonal] = size**2
            fixed[number, diagonal, diagonal], values[number, diagonal] = 0.0, size
        terms *= 1 + JITTER * np.eye(COARSEST)
        # Blocks overlap, so each counts as often as makes a reading count about once.
        uses = np.bincount(np.concatenate(blocks), minlength=data.size)
        repeats = np.array([np.mean(1 / uses[block]) for block in blocks])
        stated = [STATED_BLOCKS * max(1.0, _times_counted(data, blocks, repeats, s)) for s in range(surveys)]
        counts = np.array([*map(len, blocks), *[STATED_NOISE] * surveys])
        return Likelihood(terms, fixed, values, counts, np.append(repeats, stated))

    def lines_of(self, survey: int) -> Indices:
        return self.of_lines[[line.survey == survey for line in self.lines]]

    def _matrices(self, data: Readings) -> Array:
        matrices, none = np.zeros((self.size, data.size, data.size)), np.zeros(self.of_white.size)
        for band in self.of_bands:
            matrices[band] = self.bands.subset([band]).matrix(data.functionals, data.functionals)
        for survey in np.unique(data.survey):
            one = np.eye(none.size)[survey]
            matrices[self.of_white[survey]] = Noise(one, none, none).matrix(data)
            if self.labels[survey] >= FEWEST_LABELS:
                matrices[self.of_bias[survey]] = Noise(none, one, none).matrix(data)
        for term, line in zip(self.of_lines, self.lines, strict=True):
            matrices[term] = Noise(none, none, none, (line,)).matrix(data)
        matrices[-1] = np.outer(data.relief, data.relief)
        return matrices


def estimate(data: Readings, layout: Layout) -> Statistics:
    """Fit all terms, and then leave out those optional ones that the data do not call for."""
    terms = _Terms(data, layout)
    likelihood = terms.likelihood(data)
    floor, least = np.zeros(terms.size), least_noise(data.size)
    floor[terms.of_white] = np.maximum(LEAST_SHARE, np.minimum(1, least * terms.spreads / terms.stated) ** 2)
    start = likelihood.equal_shares()
    active = start > 0
    state = likelihood.maximum(np.maximum(start, floor), active, floor)

    def leave_out(which: np.ndarray, gain: float) -> bool:
        nonlocal state, active
        fewer, simpler = active & ~np.isin(np.arange(terms.size), which), state
        if state.weights[which].any():
            simpler = likelihood.maximum(state.weights * fewer, fewer, floor)
        if spare := simpler.cost < state.cost + gain:
            state, active = simpler, fewer
        return spare

    leave_out(np.array([terms.size - 1]), SLOPE_GAIN)
    for number, each in enumerate(layout.placed):
        if not each.survey.correlation_length:
            leave_out(terms.lines_of(number), LINE_NOISE_GAIN)
    # A mean that is there by chance would become a wave of the geoid far larger than the area, and noise that
    # is taken for short waves would grow on the way down.
    depths = np.unique(terms.bands.depths)
    for ladder in depths[depths > layout.extent][::-1], depths[depths < layout.extent / 8]:
        for depth in ladder:
            if not leave_out(terms.of_bands[terms.bands.depths == depth], BAND_GAIN):
                break
    return _completed(terms, state)


def _completed(terms: _Terms, state: State) -> Statistics:
    statistics = terms.statistics(state.weights)
    noise, bands = statistics.noise, statistics.bands
    # The blocks may have missed the few lines that are off, so a bias is never held to less than the noise.
    bias = np.maximum(noise.bias + terms.free_bias, (terms.labels > 0) * (noise.factors * terms.stated) ** 2)
    if not bands.depths.size:
        bands = replace(terms.bands, variances=np.full(terms.of_bands.size, JITTER * terms.stated.min() ** 2))
    return replace(statistics, bands=bands, noise=replace(noise, bias=bias))
