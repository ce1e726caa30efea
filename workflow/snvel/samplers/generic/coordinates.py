"""The coordinates in which θ is proposed, and the proposal itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from snvel.arrays import BoolArray, FloatArray
from snvel.parameters import Parameter

_DEGREES = 12.0  # of Student's t


@dataclass(frozen=True)
class Coordinates:
    """Each free parameter's place between its bounds, or the probit of that place.

    A probit suits a posterior that fills its prior or leans on an edge. The place itself keeps
    straight the degeneracies of those that are well measured.
    """

    free: Sequence[Parameter]
    fixed: dict[str, float]
    lower: FloatArray
    span: FloatArray
    probit: BoolArray

    @classmethod
    def of(cls, parameters: Sequence[Parameter]) -> "Coordinates":
        free = [each for each in parameters if not each.fixed]
        fixed = {each.name: each.bounds[0] for each in parameters if each.fixed}
        lower, upper = np.reshape([each.bounds for each in free], (-1, 2)).T
        return cls(free, fixed, lower, upper - lower, np.ones(len(free), bool))

    def start(self) -> FloatArray:
        values = [np.mean(each.bounds) if each.start is None else each.start for each in self.free]
        return self.from_places(((values - self.lower) / self.span).clip(0.002, 0.99))

    def places(self, x: FloatArray) -> FloatArray:
        return np.where(self.probit, ndtr(x), x)

    def from_places(self, places: FloatArray) -> FloatArray:
        return np.where(self.probit, ndtri(places), places)

    def values(self, x: FloatArray) -> tuple[dict[str, float], float]:
        """The parameters, and ln of their prior in these coordinates."""
        places = self.places(x)
        if not ((places > 1e-12) & (places < 1 - 1e-12)).all():
            return {}, -np.inf
        at, log_prior = dict(self.fixed), -0.5 * float(x @ (x * self.probit))
        for each, value in zip(self.free, (self.lower + self.span * places).tolist(), strict=True):
            at[each.name] = value
            log_prior += each.prior(value) if each.prior else 0.0
        return at, log_prior


@dataclass(frozen=True)
class Proposal:
    """A Student's t, and moves that leave it as it is: turns about its centre by any angle."""

    centre: FloatArray
    factor: FloatArray  # a square root of its covariance
    inverse: FloatArray

    @classmethod
    def around(cls, centre: FloatArray, covariance: FloatArray) -> "Proposal":
        factor = np.linalg.cholesky(covariance)
        return cls(centre, factor, np.linalg.inv(factor))

    def learn(self, visited: FloatArray, weight: float) -> "Proposal":
        """Blend in a run's draws, with this proposal counting for `weight` of them."""
        share = len(visited) / (len(visited) + weight)
        centre = self.centre + share * (visited.mean(axis=0) - self.centre)
        offsets = visited - centre
        seen = offsets.T @ offsets / len(visited)
        return Proposal.around(centre, share * seen + (1 - share) * self.factor @ self.factor.T)

    def straightened(self, old: Coordinates) -> tuple[Coordinates, "Proposal"]:
        """The same, with no probit for the parameters that keep well away from their bounds."""
        places, slopes = ndtr(self.centre), np.exp(-(self.centre**2) / 2) / np.sqrt(2 * np.pi)
        widths = slopes * np.linalg.norm(self.factor, axis=1)
        new = replace(old, probit=np.minimum(places, 1 - places) < 5 * widths)
        factor = np.where(new.probit, 1, slopes)[:, None] * self.factor
        return new, Proposal.around(new.from_places(places), factor @ factor.T)

    def turn(
        self, x: FloatArray, angle: float, rng: np.random.Generator
    ) -> tuple[FloatArray, float]:
        """A candidate, and ln t(x) − ln t(candidate). At a right angle it all but forgets x."""
        here, degrees = self.inverse @ (x - self.centre), _DEGREES + len(x)
        before = _DEGREES - 1 + here @ here
        noise = np.sqrt(before / rng.chisquare(degrees)) * rng.standard_normal(len(x))
        there = np.cos(angle) * here + np.sin(angle) * noise
        odds = 0.5 * degrees * np.log((_DEGREES - 1 + there @ there) / before)
        return self.centre + self.factor @ there, float(odds)
