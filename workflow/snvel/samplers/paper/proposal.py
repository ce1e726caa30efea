"""The Metropolis–Hastings proposal for the few parameters that all rows share."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.compiled import kernel, step
from snvel.numerics.vector_math import uniform

COUNTERS = 32  # `propose` uses fewer random numbers than this
_DEGREES = 8  # of Student's t; even, so that its χ² is a sum of exponentials


class Proposal(NamedTuple):
    """Mostly independent draws from a Student's t; now and then a random-walk step."""

    centre: FloatArray
    factor: FloatArray  # lower Cholesky factor of the t's scale matrix
    walk_share: float

    @classmethod
    def around(cls, centre: FloatArray, covariance: FloatArray, walk_share: float) -> "Proposal":
        return cls(np.array(centre), np.linalg.cholesky(covariance), walk_share)

    def learn(self, draws: FloatArray, weight: float, walk_share: float) -> "Proposal":
        """Blend in warm-up `draws`, with this proposal counting for `weight` of them."""
        share = len(draws) / (len(draws) + weight)
        centre = self.centre + share * (draws.mean(axis=0) - self.centre)
        covariance = share * np.cov(draws.T) + (1 - share) * self.factor @ self.factor.T
        return Proposal.around(centre, covariance, walk_share)


@step
def normal(counter: int) -> float:
    """A standard normal number, from two counters."""
    return np.sqrt(-2 * np.log(uniform(counter))) * np.cos(2 * np.pi * uniform(counter + 1))


@step
def _log_density(proposal: Proposal, point: FloatArray) -> float:
    white = np.empty(len(point))
    square = 0.0
    for row in range(len(point)):
        offset = point[row] - proposal.centre[row]
        for column in range(row):
            offset -= proposal.factor[row, column] * white[column]
        white[row] = offset / proposal.factor[row, row]
        square += white[row] ** 2
    return -0.5 * (_DEGREES + len(point)) * np.log1p(square / _DEGREES)


@kernel
def propose(proposal: Proposal, current: FloatArray, counter: int) -> tuple[FloatArray, float]:
    """A candidate, and ln q(current | candidate) − ln q(candidate | current)."""
    walk = uniform(counter) < proposal.walk_share
    if walk:
        candidate = current.copy()
        size = 0.15 * 15 ** uniform(counter + 1)  # short steps too, in case the scale is off
    else:
        candidate = proposal.centre.copy()
        product = 1.0
        for term in range(_DEGREES // 2):
            product *= uniform(counter + 1 + term)
        size = np.sqrt(_DEGREES / (-2 * np.log(product)))
    for column in range(len(current)):
        white = size * normal(counter + _DEGREES + 2 * column)
        for row in range(column, len(current)):
            candidate[row] += proposal.factor[row, column] * white
    if walk:
        return candidate, 0.0
    return candidate, _log_density(proposal, current) - _log_density(proposal, candidate)
