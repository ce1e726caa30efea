"""The velocity field at any position, from the prior conditioned on each draw of a fit.

The field is expanded in modes, which are built from its covariance with a subset of the hosts,
called the pivots. What the modes leave out is a residual that those hosts do not constrain. The
expansion is exact if every host is a pivot. The templates of the prior's mean, `Places.templates`,
count as a few more modes.

`amplitudes` are the coefficients of the modes, whereas `HostDraws.amplitude` is a draw's fσ8 over
the theory's, and `power` is its square.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from snvel.arrays import FloatArray
from snvel.cosmology import velocity_modes
from snvel.model.place_covariance import Places
from snvel.model.velocity_prior import VelocityPrior
from snvel.seeds import stream
from snvel.statistics.host_draws import HostDraws

_MOST_DRAWS = 2400  # a fit's draws are thinned to at most this many
_MOST_CANDIDATES = 12_000  # the pivots are chosen from a random subset of at most this many hosts
_STRIP = 4096  # the number of places that are handled at a time, to bound the memory
_SMALLEST_MODE = 2e-3  # relative to the variance; a smaller mode would magnify tabulation errors
_LEAST_SCATTER = 10.0  # km/s; added to each host's scatter, so that no weight is infinite
# Draws whose uncorrelated variances agree to this fraction share one eigendecomposition.
_BIN, _MOST_BINS = 0.08, 8


@dataclass(frozen=True)
class Modes:
    """A basis for the velocity field, whose amplitudes have independent unit normal priors."""

    prior: VelocityPrior
    pivots: Places
    whitening: FloatArray  # shape (pivot, mode); turns covariances with the pivots into modes

    def at(self, places: Places) -> FloatArray:
        """Return the modes at `places`, in km/s for the theory's fσ8, with shape (place, mode)."""
        modes = np.empty((len(places.distance), self.whitening.shape[1]), np.float32)
        for start in range(0, len(modes), _STRIP):
            strip = self.prior.covariance(places[start : start + _STRIP], self.pivots)
            modes[start : start + _STRIP] = strip.astype(np.float32) @ self.whitening
        return modes

    def residual_variance(self, places: Places, modes: FloatArray) -> FloatArray:
        """Return the prior variance at `places` that their `modes` do not account for."""
        variance = self.prior.variance(places)
        return np.maximum(variance - np.einsum("pm,pm->p", modes, modes, dtype=float), 0)


@dataclass(frozen=True)
class FlowField:
    """The posterior of the velocity field, as a distribution of the amplitudes of its modes."""

    modes: Modes
    draws: HostDraws  # thinned to those that are used
    mean: FloatArray  # the posterior mean of the modes' amplitudes
    covariance: FloatArray
    amplitudes: FloatArray  # shape (draw, mode); one sample for each of the `draws`

    def moments(
        self,
        modes: FloatArray,
        means: FloatArray,
        residual: FloatArray,
        unconstrained: FloatArray | float,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the flow's mean, its variance and the fraction of its variance that is explained.

        `modes` has shape (place, mode), and the templates `means` have shape (place, template).
        `residual` is the variance that the modes leave out, and `unconstrained` is the variance in
        linear theory without any data. Both are for the theory's fσ8.
        """
        power, basis = np.mean(self.draws.amplitude**2), np.hstack([modes, means], dtype=np.float32)
        variance = np.einsum("pm,pm->p", basis @ self.covariance, basis) + power * residual
        explained = (1 - variance / np.maximum(power * unconstrained, 1e-9)) * (power > 0)
        return basis @ self.mean, variance, explained


def _modes(draws: HostDraws, hosts: Places, most: int) -> Modes:
    """Build the modes from about `most` pivot hosts, or from all hosts if there are no more."""
    prior, rows = draws.prior, np.arange(len(hosts.distance))
    if len(rows) > most:  # Favour the nearby hosts, and those with the smallest errors.
        weights = draws.hosts.v_err**-2 / np.maximum(hosts.distance, 50)
        if len(rows) > _MOST_CANDIDATES:
            rows = stream(0, "candidates").choice(
                rows, _MOST_CANDIDATES, False, weights / weights.sum()
            )
        rows = rows[velocity_modes.strongest_modes(prior, hosts[rows], weights[rows], most)[1]]
    values, vectors = eigh(prior.covariance(hosts[rows], hosts[rows]), driver="evd")
    usable = values > _SMALLEST_MODE * prior.scale
    return Modes(
        prior, hosts[rows], (vectors[:, usable] / np.sqrt(values[usable])).astype(np.float32)
    )


def condition_flow(draws: HostDraws, most_pivots: int) -> FlowField:
    """Condition the prior on each draw of the hosts' velocities.

    The modes are built from at most about `most_pivots` hosts.
    """
    draws = draws.thinned(_MOST_DRAWS)
    if len((hosts := draws.places).distance):
        modes = _modes(draws, hosts, most_pivots)
        means, amplitudes, covariance = _amplitudes(draws, hosts, modes)
    else:
        covariance = np.empty((0, 0), np.float32)
        modes = Modes(draws.prior, hosts, whitening=covariance)
        means = amplitudes = np.empty((len(draws.v), 0))
    means, amplitudes = (np.hstack([array, draws.coefficients]) for array in (means, amplitudes))
    # The total covariance is the mean of the conditional ones, plus that of the conditional means.
    mean = means.mean(axis=0)
    spread = means - mean
    covariance = np.pad(covariance, (0, draws.coefficients.shape[1])) + spread.T @ spread / len(
        means
    )
    return FlowField(
        modes, draws, *(array.astype(np.float32) for array in (mean, covariance, amplitudes))
    )


def _amplitudes(
    draws: HostDraws, hosts: Places, modes: Modes
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the conditional distribution of the modes' amplitudes, given each draw of the fit.

    The results are the means and one sample of the amplitudes, both with shape (draw, mode), and
    their covariance averaged over the draws.

    Each draw is a linear Gaussian problem, in which the hosts' velocities measure the modes with
    independent noise. Draws of similar σ_nl are binned, and within a bin their noise is taken to
    differ only by a factor, `precision_ratio`. So one eigendecomposition solves the whole bin.
    """
    factor, rng = modes.at(hosts), stream(0, "flow")
    power, size = draws.amplitude**2, factor.shape[1]
    residual_variance = power.mean() * modes.residual_variance(hosts, factor)
    typical_variance = max(np.median(residual_variance + draws.random_variance(0)), 0)
    random_share = np.median(draws.located.random_share(draws.exponent))
    scatter = draws.sigma_nl**2 * random_share + typical_variance + _LEAST_SCATTER**2
    velocities, templates = draws.flow_velocities, hosts.templates
    (means, amplitudes), covariance = np.empty((2, len(power), size)), np.zeros((size, size))
    bins = int(np.clip(np.log(scatter).std() / _BIN, 1, _MOST_BINS))
    for rows in np.array_split(np.argsort(scatter), bins):
        total = residual_variance + draws.random_variance(np.mean(draws.sigma_nl[rows] ** 2))
        total = np.maximum(total, 0) + _LEAST_SCATTER**2
        inverse_sd = total.astype(np.float32) ** -0.5
        weighted = factor * inverse_sd[:, None]
        information, rotation = eigh((weighted.T @ weighted).astype(float), driver="evd")
        precision_ratio = (scatter[rows].mean() / scatter[rows])[:, None]
        variances = power[rows, None] / (
            1 + power[rows, None] * precision_ratio * np.maximum(information, 0)
        )
        residuals = velocities[rows] - draws.coefficients[rows] @ templates.T
        projections = (residuals.astype(np.float32) * inverse_sd) @ weighted @ rotation
        means[rows] = (variances * precision_ratio * projections) @ rotation.T
        amplitudes[rows] = (
            means[rows] + (np.sqrt(variances) * rng.standard_normal(variances.shape)) @ rotation.T
        )
        covariance += (rotation * variances.sum(axis=0) / len(power)) @ rotation.T
    return means, amplitudes, covariance
