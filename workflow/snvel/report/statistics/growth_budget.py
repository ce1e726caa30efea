"""The error budget of fσ8 in a fit with a galaxy survey. Its parts add in quadrature.

The parts of the galaxies' bias and of the damping are the variance of fσ8 that regressions on
`mean_scale`, and then on `damping` too, remove from the draws. What remains is divided as in the
estimate w · v of the predicted flow's amplitude, where each part T_i of the velocities' covariance
gives the variance wᵀ T_i w.
"""

import numpy as np
from scipy.linalg import solve_triangular

from snvel.fits.result import Fit
from snvel.numerics.gaussian import LinearGaussian
from snvel.report.statistics.fitted_moduli import locate, measure, nearby_hosts
from snvel.statistics.host_draws import velocity_prior_of

_REDSHIFTS = (0.004, 0.1)  # of the hosts that are used


def _variances_after_regressions(fit: Fit) -> list[float]:
    """Return the variance of fσ8 as it is, given the bias, and given the damping too."""
    draws = [fit.draws.shared[name].ravel() for name in ("fsigma8", "mean_scale", "damping")]
    covariance = np.cov(draws)
    return [1 / np.linalg.pinv(covariance[:size, :size])[0, 0] for size in (1, 2, 3)]


def error_budget(fit: Fit) -> dict[str, float]:
    """Return the `total` error of fσ8, and its parts.

    They come from the `distances`, the hosts' `random_motions` and small scales, the survey's
    `shot_noise`, the `unsurveyed` sky and depths, the galaxies' `bias` and the `damping`.
    """
    prior, hosts = velocity_prior_of(fit, "a budget"), nearby_hosts(fit, _REDSHIFTS, True)
    assert prior.survey and prior.conditioning
    at = {name: posterior["mean"] for name, posterior in fit.summary["parameters"].items()}
    located, power = locate(hosts, prior), (at["fsigma8"] / prior.theory.fsigma8) ** 2
    measured, places = measure(fit, hosts, located), prior.place_located(located)
    large = power * prior.weighted(1, 0).covariance(places, places)
    random = prior.weighted(0, 1).covariance(places, places)
    random += np.diag(
        at["sigma_nl"] ** 2 * located.random_share(at["sigma_nl_exponent"])
        + located.unseen_variance
        + located.redshift_variance
    )
    model = LinearGaussian(measured.distance_variance, measured.noise.modes, dense=large + random)
    weights = model.solve(places.means @ prior.node_weights(at["damping"]))
    # These are the weights of the cells' contrasts in the predicted value of w · v.
    of_cells = solve_triangular(
        prior.conditioning.root, weights @ prior.survey_factor(places), trans="T", lower=True
    )
    shot_noise = power * of_cells**2 @ prior.survey.noise
    shares = {
        "distances": weights**2 @ measured.distance_variance,
        "random_motions": weights @ random @ weights,
        "shot_noise": shot_noise,
        "unsurveyed": max(weights @ large @ weights - shot_noise, 0),
    }
    total, given_bias, remaining = _variances_after_regressions(fit)
    variances = {name: remaining * share / sum(shares.values()) for name, share in shares.items()}
    variances |= {"bias": total - given_bias, "damping": given_bias - remaining, "total": total}
    return {name: float(np.sqrt(max(variance, 0))) for name, variance in variances.items()}
