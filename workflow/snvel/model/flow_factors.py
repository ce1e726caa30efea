"""The covariance of the flow at a fit's hosts, factorised into modes for the sampler.

`model.velocity_prior` defines the large and the small scales.
"""

from dataclasses import dataclass, replace

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.cosmology import velocity_modes
from snvel.galaxies.surroundings import Located
from snvel.model.place_covariance import Places
from snvel.model.velocity_prior import VelocityPrior
from snvel.numerics.blocks import Blocks
from snvel.settings import CalibratedSettings

_SURPLUS = 4  # the ratio of the modes that are computed to those that are kept
# In a dense fit, a host's small-scale motion counts as uncorrelated if its variance is less than
# this share of the host's total, as it is for a supernova beyond about z = 0.06.
_LEAST_SIGNAL = 0.01


@dataclass(frozen=True)
class FlowFactors:
    """The flow's covariance, A² (L Lᵀ + remainder) + A_B² B Bᵀ + fixed variance, in (km/s)².

    The amplitude A is normally fσ8. B holds the small scales, and in a large catalogue also what L
    leaves of the large ones. A_B is the theory's fσ8 if there are small scales, and otherwise A.
    """

    factor: FloatArray  # L, over (host, mode), float32
    blocks: Blocks | None  # B, whose modes each move one block of neighbours
    blocks_are_fixed: bool
    remainder: FloatArray  # each host's variance of the large scales that the modes leave out
    # What they leave of the small scales, plus the errors of the redshifts and of the groups.
    fixed_variance: FloatArray


def _without_lone_members(places: Places) -> Places:
    """Leave out the motion of each group that has only one host, which no mode needs to carry."""
    _, group, counts = np.unique(places.group, return_inverse=True, return_counts=True)
    return replace(places, group_sd=places.group_sd * (counts[group] > 1))


def _modes(
    prior: VelocityPrior, places: Places, weights: FloatArray, settings: CalibratedSettings
) -> tuple[FloatArray, Blocks | None]:
    """Return L and B for the theory's fσ8, with a row for each place."""
    large, small, count = prior.weighted(1, 0), prior.weighted(0, 1), len(weights)
    if not count or settings.fsigma8_prior == (0, 0):
        return np.empty((count, 0)), None
    places = _without_lone_members(places)
    if count > settings.dense_hosts:
        modes = velocity_modes.strongest_modes(large, places, weights, _SURPLUS * settings.rank)[0]
        modes = velocity_modes.compressed(modes, weights, settings.rank)
        return modes, velocity_modes.block_modes(
            prior, places, modes, weights, settings.block_hosts
        )
    modes = velocity_modes.full_factor(large, places)[0]
    near = np.flatnonzero(small.variance(places) * weights > _LEAST_SIGNAL)
    if len(near) < 2:
        return modes, None
    block = velocity_modes.block_modes(
        small, places[near], modes[near, :0], weights[near], len(near)
    )
    return modes, block.within(near, count)


def factorise(
    prior: VelocityPrior,
    located: Located,
    places: Places,
    placed: BoolArray,
    moving: BoolArray,
    noise: FloatArray,
    settings: CalibratedSettings,
) -> FlowFactors:
    """Factorise the covariance of the `located` hosts, of which the `placed` ones are at `places`.

    A `moving` host without a position keeps the variance that it would have with one. `noise` is
    the variance that its distance errors give each host's velocity, in (km/s)².
    """
    fsigma8, growth = prior.theory.fsigma8, prior.theory.velocity_growth(located.z)
    variances = []
    for scales in (prior.weighted(1, 0), prior.weighted(0, 1)):
        variances.append(scales.scale * growth**2 * moving)
        variances[-1][placed] = scales.variance(places)
    (large, small), errors = variances, located.redshift_variance + located.unseen_variance
    modes, blocks = _modes(prior, places, 1 / (noise + errors + large + small)[placed], settings)
    factor = np.zeros((len(placed), modes.shape[1]), np.float32)
    factor[placed] = modes
    large = np.maximum(large - np.einsum("ij,ij->i", factor, factor, dtype=float), 0)
    fixed = bool(small.any())
    if blocks:
        blocks = blocks.within(np.flatnonzero(placed), len(placed))
        # The two kinds of scales share what the blocks leave out, in proportion to their variances.
        left = np.maximum(1 - blocks.row_squares() / (large + small + 1e-300), 0)
        large, small = large * left, small * left
        blocks = replace(blocks, matrices=blocks.matrices / np.float32(fsigma8))
    factor /= fsigma8
    return FlowFactors(factor, blocks, fixed, large / fsigma8**2, small + errors)
