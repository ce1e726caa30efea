"""The true redshift of a galaxy that may or may not belong to a group.

Its posterior is a mixture of "cases": one as a member of its likeliest group, and one otherwise. A
galaxy whose membership is not in doubt has only one.
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, peculiar_velocity, true_redshift
from snvel.galaxies.surroundings import Cases
from snvel.seeds import stream
from snvel.settings import core_settings
from snvel.statistics.flow_field import FlowField
from snvel.statistics.located_velocities import IMPOSSIBLE, joint_draws, velocities_of

_HALVINGS = 24  # of the interval in which a mixture's quantile is sought


class TrueRedshifts(NamedTuple):
    """The mean, the standard deviation and the 68% interval of each galaxy's true redshift."""

    mean: FloatArray
    sd: FloatArray
    p16: FloatArray
    p84: FloatArray

    @classmethod
    def of(
        cls, z: FloatArray, v: FloatArray, v_err: FloatArray, v_p16: FloatArray, v_p84: FloatArray
    ) -> "TrueRedshifts":
        """Convert the velocities of galaxies at the observed redshifts `z`."""
        mean = true_redshift(z, v)
        sd = (1 + mean) * v_err / (SPEED_OF_LIGHT + v)
        return cls(mean, sd, true_redshift(z, v_p84), true_redshift(z, v_p16))


class Mixture:
    """The posterior of some galaxies' true redshifts.

    `possible` is false for a galaxy whose redshift is too negative for any velocity to explain.
    `probability` is that of its being a member, and `explained` is the share of the flow's variance
    there that the data explain.
    """

    def __init__(self, field: FlowField, cases: Cases) -> None:
        self._field, p = field, cases.probability
        members, others = np.flatnonzero(p > 0), np.flatnonzero(p < 1)
        self._galaxy = np.r_[members, others]
        self._located = cases.member[members].followed_by(cases.otherwise[others])
        self._velocities = velocities = velocities_of(field, self._located)
        # `reach` is the largest shift in redshift that a fit allows.
        allowed = (velocities.margin > -IMPOSSIBLE) & (velocities.z > -core_settings().reach)
        weights = np.r_[p[members], 1 - p[others]]
        self.possible = np.bincount(self._galaxy, allowed) > 0
        weights *= allowed | ~self.possible[self._galaxy]
        self._weights = weights / np.bincount(self._galaxy, weights)[self._galaxy]
        self._is_member = np.arange(len(weights)) < len(members)
        self.probability = self._average(self._is_member)
        self.explained = self._average(velocities.explained)

    def _average(self, by_case: np.ndarray) -> FloatArray:
        return np.bincount(self._galaxy, self._weights * by_case).astype(float)

    def _quantile(self, probability: float) -> FloatArray:
        """Find a quantile of the true redshift by bisection, between those of the cases."""
        velocities = self._velocities
        by_case = true_redshift(velocities.z, velocities.quantile(np.log(1 - probability)))
        low, high = np.full(len(self.possible), np.inf), np.full(len(self.possible), -np.inf)
        np.minimum.at(low, self._galaxy, by_case)
        np.maximum.at(high, self._galaxy, by_case)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            v = peculiar_velocity(velocities.z, middle[self._galaxy])
            too_high = 1 - self._average(velocities.probability_below(v)) > probability
            low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
        return (low + high) / 2

    def summary(self) -> TrueRedshifts:
        """Summarise each galaxy's true redshift over its cases."""
        v, v_err = self._velocities.moments()
        by_case = TrueRedshifts.of(self._velocities.z, v, v_err, v, v)
        mean = self._average(by_case.mean)
        variance = self._average(by_case.sd**2 + (by_case.mean - mean[self._galaxy]) ** 2)
        return TrueRedshifts(mean, np.sqrt(variance), self._quantile(0.16), self._quantile(0.84))

    def velocity_draws(self, z_obs: FloatArray, chosen: IntArray) -> FloatArray:
        """Draw the whole velocities jointly, with shape (draw, galaxy).

        `chosen` are the draws of the fit to use. Each galaxy's case is drawn anew in each.
        """
        by_case = joint_draws(self._field, self._located, self._velocities, chosen)
        drawn = np.empty((len(chosen), len(z_obs)), np.float32)
        rng, members = stream(0, "membership"), np.flatnonzero(self._is_member)
        case = np.empty(len(z_obs), int)
        for draw, velocities in zip(drawn, by_case, strict=True):
            case[self._galaxy] = np.arange(len(self._galaxy))
            joined = members[rng.random(len(members)) < self._weights[members]]
            case[self._galaxy[joined]] = joined
            z_true = true_redshift(self._located.z[case], velocities[case].astype(float))
            draw[:] = peculiar_velocity(z_obs, z_true)
        return drawn
