"""A Gaussian likeness of the posterior. It shapes proposals and never enters an acceptance ratio.

It comes from expectation propagation (Minka 2001): each row's window is replaced by a Gaussian
site in s = ln z*, chosen so that the row's mean and variance come out as they do with the window.
"""

from dataclasses import dataclass

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.hubble_law import cosmology_gradient, moduli_and_slopes
from snvel.numerics.compiled import kernel
from snvel.numerics.noise import Noise
from snvel.numerics.vector_math import exp
from snvel.samplers.linear import newton_step
from snvel.samplers.paper.posterior import PaperPosterior

SMALLEST_Z = 1e-12  # stands for the cut at z* > 0 where a logarithm is needed
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_SLOW = 0.1  # a direction of which one sweep covers less than this gets a move of its own
_MOST_MODES = 24


@dataclass(frozen=True)
class Guide:
    cosmology: FloatArray  # Ω_m and H0
    covariance: FloatArray
    beta: float  # near the bulk of the posterior, ln P falls as β χ²/2
    free_chi2: float  # the mean χ² without the regulariser
    log_z: FloatArray  # each row's mean s
    residual: FloatArray  # and its residual there
    slope: FloatArray  # ∂μ/∂s
    gradient: FloatArray  # ∂μ/∂(Ω_m, H0)
    # Rows: the shift within the window per unit Ω_m, per unit H0, and per σ of each slow mode.
    directions: FloatArray
    visits: IntArray  # the rows that a sweep with a dense covariance returns to


@kernel
def _window_moments(
    mean: FloatArray, variance: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Mean and variance of s under a Gaussian times dz/ds, cut to [lower, upper]."""
    moments = np.empty((2, len(mean)))
    for row in range(len(mean)):
        peak = mean[row] + variance[row]
        nearest = min(max(peak, lower[row]), upper[row])
        reach = np.sqrt((nearest - peak) ** 2 + 36 * variance[row])
        left, right = max(lower[row], peak - reach), min(upper[row], peak + reach)
        total = first = second = 0.0
        for node in range(len(_NODES)):
            offset = left - nearest + (right - left) * (1 + _NODES[node]) / 2
            fall = offset * (offset + 2 * (nearest - peak)) / (2 * variance[row])
            weight = _WEIGHTS[node] * exp(-fall)
            total += weight
            first += weight * offset
            second += weight * offset * offset
        moments[0, row] = nearest + first / total
        moments[1, row] = second / total - (first / total) ** 2
    return moments


def _matching_beta(dof: float, fixed: float, thermal: float) -> float:
    """Solve β = 2 − (k − 2)/χ², where χ² = fixed + thermal/β."""
    middle = 2 * fixed - thermal - (dof - 2)
    root = np.sqrt(middle**2 + 8 * fixed * thermal)
    return max(4 * thermal / (root - middle), 0.02)


def _slow_modes(precision: FloatArray) -> FloatArray:
    """Directions in modulus, each one σ long, that row-by-row updates explore slowly."""
    from scipy.linalg import eigh

    scale = np.diag(precision) ** -0.5
    most = min(_MOST_MODES, len(scale))
    values, vectors = eigh(precision * scale * scale[:, None], subset_by_index=(0, most - 1))
    slow = values < _SLOW
    return (vectors[:, slow] / np.sqrt(values[slow])).T * scale


def _visits(precision: FloatArray) -> IntArray:
    """The rows that another holds back, as a repeated supernova does, a few times over."""
    scale = np.diag(precision) ** -0.5
    ties = np.abs(precision * scale * scale[:, None] - np.eye(len(scale))).max(axis=1)
    tied = np.argsort(-ties, kind="stable")[: len(scale) // 24]
    return np.tile(np.sort(tied[ties[tied] > 0.5]), 4)


def find_guide(posterior: PaperPosterior) -> Guide:
    mu, law = posterior.shifted_mu, posterior.law
    lower, upper = np.log(np.maximum(posterior.z_lower, SMALLEST_Z)), np.log(posterior.z_upper)
    middle = (posterior.z_lower + posterior.z_upper) / 2
    half = posterior.z_upper - middle
    log_z = np.log(middle)
    site_mean, site_variance = log_z.copy(), (half / middle) ** 2 / 3
    cosmology = posterior.bounds.mean(axis=0)
    prior_information = np.diag(12 / np.ptp(posterior.bounds, axis=0) ** 2)
    beta, free_chi2 = 1.0, 0.0
    for dof in (None,) if posterior.dof is None else (None, posterior.dof):
        for iteration in range(60):
            z = np.exp(log_z)
            moduli, slope = moduli_and_slopes(law, cosmology[0], cosmology[1], z)
            slope *= z
            gradient = cosmology_gradient(law, cosmology[0], cosmology[1], z)
            spread = slope**2 * site_variance
            total = Noise(posterior.noise.covariance / beta).plus(spread)
            misfit = mu - moduli - slope * (site_mean - log_z)

            weighted = total.solve(gradient)
            information = gradient.T @ weighted + prior_information
            covariance = np.linalg.inv(information)
            shift = newton_step(cosmology, misfit @ weighted, information, posterior.bounds)
            shift -= cosmology
            cosmology = cosmology + shift
            misfit -= gradient @ shift
            pull = total.solve(misfit)

            # What all the other rows say of this one; then the same, cut by its own window.
            alone = total.precision_diagonal - ((weighted @ covariance) * weighted).sum(axis=1)
            cavity_variance = (1 / alone - spread) / slope**2
            cavity_mean = site_mean + pull / alone / slope
            mean, variance = _window_moments(cavity_mean, cavity_variance, lower, upper)
            residual = mu - moduli - gradient @ shift - slope * (mean - log_z)
            moved = max(np.mean((mean - log_z) ** 2 / variance), shift @ information @ shift)
            log_z = mean

            precision = np.maximum(1 / variance - 1 / cavity_variance, 1e-4 / cavity_variance)
            tilt = precision * mean + (mean - cavity_mean) / cavity_variance
            old_share = 0.4 / site_variance  # damping, in the sites' natural parameters
            site_variance = 1 / (old_share + 0.6 * precision)
            site_mean = site_variance * (old_share * site_mean + 0.6 * tilt)

            fixed = max(pull @ (misfit - spread * pull) / beta, 1e-12)
            thermal = float(spread @ total.precision_diagonal) + 2
            if dof is None:
                free_chi2 = fixed + thermal
            else:
                beta = (beta + _matching_beta(dof, fixed, thermal)) / 2
            if iteration > 2 and moved < 1e-3:
                break

    in_modulus = -(spread * weighted.T)
    visits: IntArray = np.empty(0, int)
    if posterior.noise.dense:
        coupling = beta * posterior.noise.precision + np.diag(1 / spread)
        in_modulus, visits = np.vstack([in_modulus, _slow_modes(coupling)]), _visits(coupling)
    z = np.exp(log_z)
    # A shift t moves x = (z − middle)/half by t (1 − x²); this is the mean of that bracket.
    room = 1 - ((z - middle) ** 2 + z**2 * np.minimum(variance, 0.1)) / half**2
    room = np.maximum(room, 0.5 * (1 - ((z - middle) / half) ** 2))
    directions = in_modulus * z / (slope * half * room)
    return Guide(
        cosmology, covariance, beta, free_chi2, log_z, residual, slope, gradient, directions, visits
    )
