"""Our reading of the paper's sampler: one Gaussian step in Ω_m, H0 and every z* at once."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.hubble_law import HubbleLaw, curve_of, modulus
from snvel.numerics.compiled import kernel
from snvel.numerics.vector_math import log
from snvel.samplers.paper.posterior import PaperPosterior

_ACCEPTANCE = 0.234  # the best for a random walk in many dimensions
_TUNING = (10, 300)  # rounds, and steps in each


class _Target(NamedTuple):
    """`PaperPosterior` with independent errors, for the kernel. A point is Ω_m, H0, every z*."""

    law: HubbleLaw
    mu: FloatArray
    weight: FloatArray
    lower: FloatArray
    upper: FloatArray
    linear: float  # ln P = logarithmic · ln χ² − linear · χ²
    logarithmic: float


@kernel
def log_density(target: _Target, point: FloatArray) -> float:
    outside = 0
    for place in range(len(point)):
        outside += (point[place] <= target.lower[place]) | (point[place] > target.upper[place])
    if outside:
        return -np.inf
    curve, z, chi2 = curve_of(target.law, point[0], point[1]), point[2:], 0.0
    for row in range(len(z)):
        chi2 += target.weight[row] * (target.mu[row] - modulus(curve, z[row], log(z[row]))) ** 2
    return target.logarithmic * np.log(chi2) - target.linear * chi2


@kernel
def _walk(target: _Target, point: FloatArray, steps: FloatArray, thresholds: FloatArray) -> int:
    """Try each step in turn, moving `point` in place. Returns how many were accepted."""
    here, accepted = log_density(target, point), 0
    candidate = np.empty(len(point))
    for turn in range(len(steps)):
        for place in range(len(point)):
            candidate[place] = point[place] + steps[turn, place]
        there = log_density(target, candidate)
        if thresholds[turn] < there - here:
            here, accepted = there, accepted + 1
            for place in range(len(point)):
                point[place] = candidate[place]
    return accepted


class JointWalk:
    def __init__(self, posterior: PaperPosterior) -> None:
        assert not posterior.noise.dense, "the walk is run on mocks, whose errors are independent"
        self.lower = np.append(posterior.bounds[0], posterior.z_lower)
        self.upper = np.append(posterior.bounds[1], posterior.z_upper)
        data = (posterior.shifted_mu, posterior.noise.precision, self.lower, self.upper)
        self.target = _Target(posterior.law, *data, *posterior.powers)

    def _advance(
        self, points: FloatArray, step: FloatArray, count: int, rng: np.random.Generator
    ) -> float:
        """Move each walker in place. Returns the share of steps that were accepted."""
        accepted = 0
        for point in points:
            steps = rng.standard_normal((count, len(step)), np.float32)
            steps *= step.astype(np.float32)
            accepted += _walk(self.target, point, steps, -rng.exponential(size=count))
        return accepted / (count * len(points))

    def run(
        self, start: FloatArray, widths: FloatArray, steps: int, kept: int, rng: np.random.Generator
    ) -> tuple[FloatArray, float]:
        """Draws over (walker, draw, parameter), and the share of steps that were accepted.

        All z* take steps of one size, and the cosmology steps in proportion to its `widths`.
        """
        step = np.append(widths[:2], np.full(len(widths) - 2, np.quantile(widths[2:], 0.02)))
        step *= 2.38 / np.sqrt(len(step))
        points = np.clip(start, self.lower + 1e-9, self.upper - 1e-9)
        for _ in range(_TUNING[0]):
            step *= np.exp(2.5 * (self._advance(points, step, _TUNING[1], rng) - _ACCEPTANCE))
        draws, acceptance = np.empty((len(points), kept, len(step))), 0.0
        for draw in range(kept):
            acceptance += self._advance(points, step, max(1, steps // kept), rng) / kept
            draws[:, draw] = points
        return draws, acceptance
