"""The velocities of galaxies whose places in the flow are known: their moments, and joint draws.

The flow is the correlated part of the velocities. It is a `FlowField`: a sum of modes that are
built from a fit's hosts, plus the mean that any galaxy survey predicts. Each galaxy also has an
independent random motion. All velocities here are those of the `Located` places, so they leave out
a galaxy's known motion within its group.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, roots_hermitenorm

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology import velocity_modes
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.galaxies.groups import PRECISE_REDSHIFT
from snvel.galaxies.surroundings import Located
from snvel.seeds import stream
from snvel.settings import core_settings
from snvel.statistics.flow_field import FlowField

_STRIP = 8192  # the number of galaxies that are handled at a time, to bound the memory
_NODES = 7  # points along the line of sight, over which a poor redshift's flow is averaged
IMPOSSIBLE = 5.0  # standard deviations by which a true redshift would have to be negative


def flow_moments(field: FlowField, located: Located) -> FloatArray:
    """Return the mean and the variance of the velocity, and the fraction of the flow's explained.

    The result has shape (3, galaxy). The variance includes the random motion, but not the error of
    the redshift.
    """
    moments, prior = np.empty((3, len(located.z))), field.modes.prior
    for start in range(0, moments.shape[1], _STRIP):
        strip = prior.place_located(located[start : start + _STRIP])
        modes = field.modes.at(strip)
        unconstrained = prior.scale * strip.growth**2 + prior.small_scale_weight * strip.group_sd**2
        moments[:, start : start + _STRIP] = field.moments(
            modes, strip.templates, field.modes.residual_variance(strip, modes), unconstrained
        )
    moments[1] += field.draws.variance_elsewhere(located, np.mean(field.draws.sigma_nl**2))
    return moments


class Velocities(NamedTuple):
    """Gaussian velocities in km/s, which are cut off at v = cz.

    A larger velocity would need a negative true redshift.
    """

    z: FloatArray
    mean: FloatArray  # the mean and the standard deviation before the cut
    sd: FloatArray
    explained: FloatArray  # the share of the flow's prior variance that the data explain
    exact_mean: FloatArray  # the mean and the standard deviation, were the redshift exact
    exact_sd: FloatArray

    @property
    def margin(self) -> FloatArray:
        """How many standard deviations the cut lies above the mean."""
        return (SPEED_OF_LIGHT * self.z - self.mean) / self.sd

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the standard deviation after the cut."""
        margin = self.margin
        # The inverse Mills ratio φ/Φ is how far the cut lowers the mean, in standard deviations.
        shift = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        narrowing = np.sqrt(np.maximum(1 - shift * (shift + margin), 0))
        return self.mean - self.sd * shift, self.sd * narrowing

    def quantile(self, log_probability: FloatArray | float) -> FloatArray:
        """Return the velocity below which each lies with this log probability."""
        return self.mean + self.sd * ndtri_exp(log_probability + log_ndtr(self.margin))

    def probability_below(self, v: FloatArray) -> FloatArray:
        """Return the probability that each velocity is less than `v`."""
        return np.exp(np.minimum(log_ndtr((v - self.mean) / self.sd) - log_ndtr(self.margin), 0))


def velocities_of(field: FlowField, located: Located) -> Velocities:
    """Predict velocities that include the errors of the redshifts, as those of a fit do.

    Where a redshift is poor, the flow is averaged over the places that the galaxy may have.
    """
    exact = flow_moments(field, located)
    mean, variance, explained = exact.copy()
    variance += located.redshift_variance
    v_noise = np.sqrt(located.redshift_variance)
    if (poor := np.flatnonzero(v_noise > PRECISE_REDSHIFT)).size:
        nodes, weights = roots_hermitenorm(_NODES)
        weights /= weights.sum()
        moved = located[np.tile(poor, _NODES)]
        moved.z[:] = np.maximum(moved.z - np.repeat(nodes, len(poor)) * moved.z_err, 0)
        along = flow_moments(field, moved).reshape(3, _NODES, -1)
        along[0] += nodes[:, None] * v_noise[poor]
        mean[poor], variance[poor], explained[poor] = weights @ along
        variance[poor] += weights @ (along[0] - mean[poor]) ** 2
    return Velocities(located.z, mean, np.sqrt(variance), explained, exact[0], np.sqrt(exact[1]))


def _gaussian_draws(field: FlowField, located: Located, chosen: IntArray) -> FloatArray:
    """Draw joint velocities at exact redshifts, with shape (draw, galaxy).

    A velocity is the sum of three contributions. The first is the flow that the data constrain: the
    fit's modes and the prior's mean. The second is the correlated flow that those modes do not
    cover, which is drawn from the prior. For many galaxies it is approximated by a few shared modes
    and by blocks of neighbours. The third is independent noise, with the random motion and whatever
    variance of the flow is still missing.
    """
    settings, rng, prior = core_settings(), stream(0, "predict"), field.modes.prior
    places = prior.place_located(located)
    modes, weights, blocks = field.modes.at(places), np.ones(len(located.z)), None
    if len(weights) <= settings.dense_hosts:
        extra_modes, _ = velocity_modes.full_factor(prior, places, modes.astype(float))
    else:
        extra_modes, _ = velocity_modes.strongest_modes(
            prior, places, weights, settings.rank, modes
        )
        known = np.hstack([modes, extra_modes])
        blocks = velocity_modes.block_modes(prior, places, known, weights, settings.block_hosts)
    missing = field.modes.residual_variance(places, modes)
    missing -= np.einsum("pm,pm->p", extra_modes, extra_modes)
    missing = np.maximum(missing - (blocks.row_squares() if blocks else 0), 0)
    # The prior is for the theory's fσ8, so it is scaled by each draw's fσ8 over the theory's.
    scales, sigma_nl = field.draws.amplitude[chosen], field.draws.sigma_nl[chosen]
    extra_amplitudes = scales[:, None] * rng.standard_normal((len(chosen), extra_modes.shape[1]))
    v = field.amplitudes[chosen] @ np.hstack([modes, places.templates], dtype=np.float32).T
    v += extra_amplitudes.astype(np.float32) @ extra_modes.T.astype(np.float32)
    for draw, scale, scatter in zip(v, scales, sigma_nl, strict=True):
        variance = scale**2 * missing + field.draws.variance_elsewhere(located, scatter**2)
        draw += np.sqrt(variance) * rng.standard_normal(len(variance))
        if blocks:
            draw += scale * blocks.times(rng.standard_normal(blocks.matrices.shape[:2]))
    return v


def joint_draws(
    field: FlowField, located: Located, velocities: Velocities, chosen: IntArray
) -> FloatArray:
    """Draw the `velocities` jointly for the `chosen` draws of the fit, with shape (draw, galaxy).

    A Gaussian draw becomes a unit normal score, which is mixed with noise for the redshift's error,
    and is then mapped to the same quantile of the velocity after its cut. Galaxies that need
    neither step are left as they are.
    """
    drawn = _gaussian_draws(field, located, chosen)
    rows = (velocities.sd != velocities.exact_sd) | (velocities.margin < IMPOSSIBLE)
    changed = Velocities._make(column[rows] for column in velocities)
    correlation = np.minimum(changed.exact_sd / changed.sd, 1)
    scores = correlation * (drawn[:, rows] - changed.exact_mean) / changed.exact_sd
    noise = stream(0, "redshift errors").standard_normal(scores.shape)
    drawn[:, rows] = changed.quantile(log_ndtr(scores + np.sqrt(1 - correlation**2) * noise))
    return drawn
