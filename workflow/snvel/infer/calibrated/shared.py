"""Proposals for Ω_m, H0, fσ8 and σ_nl, in two sets of coordinates that take turns.

The parameters themselves suit a well-measured posterior. Their probits, in which a flat prior is a
unit normal, suit one that fills its prior or leans on an edge.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from snvel.arrays import FloatArray
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD
from snvel.infer.calibrated.posterior import CalibratedPosterior
from snvel.infer.proposal import Proposal, propose


@dataclass(frozen=True)
class SharedProposal:
    free: list[int]
    lower: FloatArray  # of the free parameters
    width: FloatArray
    plain: Proposal
    probit: Proposal

    @classmethod
    def around(
        cls,
        posterior: CalibratedPosterior,
        zero_point_err: float,
        shared: FloatArray,
        covariance: FloatArray,
    ) -> "SharedProposal":
        # The prior bounds H0 after the error of M, so the H0 of the moduli reaches further.
        reach = np.array([1, np.exp(8 * zero_point_err / MAGNITUDES_PER_E_FOLD), 1, 1])
        free = posterior.free
        lower = (posterior.bounds[0] / reach)[free]
        width = (posterior.bounds[1] * reach)[free] - lower
        centre = ndtri((shared[free] - lower) / width)
        slopes = width * np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
        precision = np.linalg.inv(covariance[np.ix_(free, free)]) * np.outer(slopes, slopes)
        spread = np.linalg.inv(precision + np.eye(len(free)))
        plain = Proposal.around(shared[free], spread * np.outer(slopes, slopes), walk_share=1.0)
        return cls(free, lower, width, plain, Proposal.around(centre, spread, walk_share=1.0))

    def _probits(self, shared: FloatArray) -> FloatArray:
        return ndtri((shared[..., self.free] - self.lower) / self.width)

    def learn(self, visited: FloatArray, walk_share: float) -> "SharedProposal":
        weight = len(visited) / 2
        plain = self.plain.learn(visited[:, self.free], weight, walk_share)
        probit = self.probit.learn(self._probits(visited), weight, walk_share)
        return replace(self, plain=plain, probit=probit)

    def draw(self, shared: FloatArray, turn: int, counter: int) -> tuple[FloatArray, float]:
        """A candidate, and ln q(shared | candidate) − ln q(candidate | shared)."""
        candidate = shared.copy()
        if turn % 2:
            candidate[self.free], odds = propose(self.plain, shared[self.free], counter)
            return candidate, odds
        here = self._probits(shared)
        there, odds = propose(self.probit, here, counter)
        candidate[self.free] = self.lower + self.width * ndtr(there)
        return candidate, odds + float(here @ here - there @ there) / 2

    def dispersed(self, shared: FloatArray, rng: np.random.Generator) -> FloatArray:
        """A start twice as widely spread as the posterior, so that R-hat can tell."""
        start, offset = shared.copy(), self.probit.factor @ rng.standard_normal(len(self.free))
        shares = ndtr(self.probit.centre + 2 * offset).clip(1e-4, 1 - 1e-4)
        start[self.free] = self.lower + self.width * shares
        return start
