"""Default times for a new future, given who has defaulted in a past that is kept."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from ..arrays import Array
from ..randomness import Streams
from .model import loading_matrix
from .sampling import Paths, Sampler

_MOVES = 150
_STEP_SIZES = (1.0, 0.3, 0.1)
# A name that loads on the common factors alone would make the likelihood a step.
_LEAST_DEVIATION = 1e-9


def branched_paths(
    sampler: Sampler, draw: Callable[[Mapping[str, Array]], dict[str, Paths]]
) -> dict[str, Paths]:
    """Every name on a grid of calendar days. At each branch of the streams, survivors get new default times.

    `draw` makes the paths from each name's default score.
    """
    world, streams = sampler.world, sampler.streams
    paths = draw({name: sampler.default_score(name) for name in world.models})
    if not streams.branches:
        return paths
    names = sorted(world.models)
    loadings = loading_matrix([world.default_loadings.get(name, ()) for name in names])
    common = np.array(
        [streams.normals(1, "default", "common", index)[0] for index in range(loadings.shape[1])]
    )
    common = common.reshape(-1, streams.count)
    scores = np.array([sampler.default_score(name) for name in names])
    for branch in streams.branches:
        spent = np.array([paths[name].hazard_spent(branch.day) for name in names])
        limits = special.ndtri_exp(-sampler.default_multiple * spent)
        past, fresh = _Past(loadings, scores, limits), streams.of_branch(branch)
        common = past.new_factors(common, fresh)
        own = np.array([fresh.normals(1, "default", "name", name)[0] for name in names])
        scores = past.new_scores(common, own)
        paths = draw({name: scores[names.index(name)] for name in world.models})
    return paths


class _Past:
    """What is known of the scores, as names by paths: a survivor's is below its limit, and a defaulter's is exact."""

    def __init__(self, loadings: Array, scores: Array, limits: Array) -> None:
        self._loadings = loadings
        self._scores = scores
        self._limits = limits
        self._alive = scores < limits
        own_variance = 1 - (loadings**2).sum(axis=1, keepdims=True)
        self._deviations = np.sqrt(np.maximum(own_variance, _LEAST_DEVIATION**2))

    def _log_likelihood(self, common: Array) -> Array:
        means = self._loadings @ common
        survived = special.log_ndtr((self._limits - means) / self._deviations)
        defaulted = -(((self._scores - means) / self._deviations) ** 2) / 2
        related = self._loadings.any(axis=1)
        return np.asarray(np.where(self._alive, survived, defaulted)[related].sum(axis=0))

    def new_factors(self, common: Array, streams: Streams) -> Array:
        """The common factors are hidden, so they are drawn again too, by Metropolis moves that keep the normal law.

        The old factors are an exact draw given the past, so every move leaves one; more moves forget the old one.
        """
        if not len(common):
            return common
        noise = np.stack(
            [streams.normals(_MOVES, "default", "common", index) for index in range(len(common))], 1
        )
        log_uniforms = special.log_ndtr(streams.normals(_MOVES, "default", "accept"))
        likelihood = self._log_likelihood(common)
        for move in range(_MOVES):
            size = _STEP_SIZES[move % len(_STEP_SIZES)]
            proposed = np.sqrt(1 - size**2) * common + size * noise[move]
            proposed_likelihood = self._log_likelihood(proposed)
            accepted = log_uniforms[move] < proposed_likelihood - likelihood
            common = np.where(accepted, proposed, common)
            likelihood = np.where(accepted, proposed_likelihood, likelihood)
        return common

    def new_scores(self, common: Array, own: Array) -> Array:
        """Each survivor's own normal is squeezed below its limit."""
        means = self._loadings @ common
        log_room = special.log_ndtr((self._limits - means) / self._deviations)
        drawn = means + self._deviations * special.ndtri_exp(special.log_ndtr(own) + log_room)
        return np.where(self._alive, drawn, self._scores)
