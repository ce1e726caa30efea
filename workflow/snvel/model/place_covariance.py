"""The places at which a `VelocityPrior` is evaluated, and the covariance of their velocities.

`model.velocity_prior` defines the large and the small scales, the nodes of the damping, and the
conditioning on our own velocity.
"""

from dataclasses import dataclass

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)


@dataclass(frozen=True)
class Places(Sightlines):
    """Lines of sight, with what a galaxy survey and our own velocity predict for each, in km/s.

    Without a survey, `means` and `explained` have no columns. If our velocity is unknown, the two
    arrays of gains have none.
    """

    means: FloatArray  # the part of the mean that scales with fσ8, over (place, node)
    offset: FloatArray  # the part that does not
    explained: FloatArray  # A, over (place, cell): the survey reduces the covariance by A Aᵀ
    gains: FloatArray  # G, over (place, component): our velocity reduces it by G Gᵀ
    small_scale_gains: FloatArray  # the same for the small scales alone
    group: IntArray  # places with one number, other than −1, share a random motion
    group_sd: FloatArray  # the r.m.s. of that motion

    @property
    def templates(self) -> FloatArray:
        """The `means` and then the `offset`, over (place, template). The mean is a sum of them."""
        return np.column_stack([self.means, self.offset])

    def __getitem__(self, rows: slice | np.ndarray) -> "Places":
        return Places(*(column[rows] for column in vars(self).values()))


def _squares(factor: FloatArray) -> FloatArray:
    return np.einsum("pc,pc->p", factor, factor)


@dataclass(frozen=True)
class PlaceCovariance:
    """The weighted sum of the covariances of the large and the small scales, in (km/s)²."""

    correlation: VelocityCorrelation  # the same weighted sum, before any conditioning
    large: float
    small: float

    @property
    def scale(self) -> float:
        """The variance of one component of today's flow, before any conditioning."""
        return float(self.correlation.parallel[0])

    def variance(self, places: Places) -> FloatArray:
        """Return the variance of the radial velocity at each place."""
        variance = self.scale * places.growth**2 + self.small * places.group_sd**2
        variance -= self.large * (_squares(places.explained) + _squares(places.gains))
        variance -= (self.small - self.large) * _squares(places.small_scale_gains)
        return np.maximum(variance, 0)

    def covariance(self, first: Places, second: Places) -> FloatArray:
        """Return the covariance of the radial velocities at two sets of places."""
        covariance = line_of_sight_covariance(self.correlation, first, second)
        if self.large and first.explained.size:
            covariance -= self.large * (first.explained @ second.explained.T)
        if first.gains.size:
            weighted = (
                self.large * first.gains,
                (self.small - self.large) * first.small_scale_gains,
            )
            covariance -= np.hstack(weighted) @ np.vstack(
                [second.gains.T, second.small_scale_gains.T]
            )
        if self.small and (grouped := np.flatnonzero(first.group >= 0)).size:
            rows, columns = np.nonzero(first.group[grouped, None] == second.group)
            rows = grouped[rows]
            covariance[rows, columns] += (
                self.small * first.group_sd[rows] * second.group_sd[columns]
            )
        return covariance
