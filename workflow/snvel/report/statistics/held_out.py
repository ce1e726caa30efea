"""How well each model of the flow predicts a host's distance from all the others.

The models are linear in the velocities, so each host can be left out in closed form. A score is a
log density of the host's modulus, so that models that place it at different redshifts compare.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import norm

from snvel.arrays import FloatArray
from snvel.fits.result import Fit
from snvel.galaxies.surroundings import Located
from snvel.model.velocity_prior import VelocityPrior
from snvel.numerics.gaussian import LinearGaussian, leave_one_out
from snvel.report.statistics.fitted_moduli import Measured, locate, measure, nearby_hosts
from snvel.statistics.host_draws import velocity_prior_of

_PUBLISHED_SCATTER = 250.0  # km/s; the error that Pantheon+ gives each velocity


def log_predictive(model: LinearGaussian, residuals: FloatArray) -> FloatArray:
    """Return the log predictive density of each residual, given all the others."""
    mean, variance = leave_one_out(model.precision, residuals)
    return norm.logpdf(residuals, mean, np.sqrt(variance))


def _best_fit_score(
    measured: Measured,
    mean: FloatArray,
    flow: FloatArray | None = None,
    random_share: FloatArray | float = 1,
) -> FloatArray:
    """Return the scores at the maximum-likelihood flow amplitude and uncorrelated scatter.

    `mean` and `flow` are the mean and the covariance of the model's velocities at unit amplitude.
    The scatter's variance is multiplied by each host's `random_share`.
    """
    v, noise = measured.v, measured.noise

    # `theta` is the flow's amplitude, and the scatter in units of 100 km/s.
    def model(theta: FloatArray) -> LinearGaussian:
        dense = noise.dense if flow is None else theta[0] ** 2 * flow + noise.dense
        diagonal = noise.diagonal + (100 * theta[1]) ** 2 * random_share
        return replace(noise, diagonal=diagonal, dense=dense)

    def misfit(theta: FloatArray) -> float:
        return -model(theta).log_density(v - theta[0] * mean)

    best = minimize(misfit, [1, 2], method="Nelder-Mead", options={"xatol": 0.01, "fatol": 0.01}).x
    return log_predictive(model(best), v - best[0] * mean) + np.log(measured.per_mag)


def _our_score(
    measured: Measured, located: Located, prior: VelocityPrior, exponent: float
) -> FloatArray:
    """Return the scores of one of snvel's priors. `exponent` is that of σ_nl with the density."""
    places = prior.place_located(located)
    large, small = (prior.weighted(*w).covariance(places, places) for w in ((1, 0), (0, 1)))
    diagonal = measured.noise.diagonal + located.unseen_variance
    noise = replace(measured.noise, diagonal=diagonal, dense=small)
    measured = measured._replace(v=measured.v - places.offset, noise=noise)
    mean = places.means @ prior.node_weights(prior.damping)
    return _best_fit_score(measured, mean, large, located.random_share(exponent))


def compare_models(fit: Fit, alone: Fit, z_range: tuple[float, float]) -> pd.DataFrame:
    """Compare models of the flow by their summed leave-one-out log predictive density.

    `fit` has a galaxy survey, and `alone` has none. The catalogue's column `v_survey` holds the
    velocities from 2M++ that its release published. In the result, `gain` is a model's score over
    that of no correction, and `lead` is how far `fit` is ahead of the model.

    Every model has its amplitude and scatter fitted to the same hosts. The published velocities are
    also scored as they are, with a scatter of 250 km/s, and with the groups that `fit` uses.
    """
    published = fit.velocities["v_survey"].to_numpy()
    hosts = nearby_hosts(fit, z_range, np.isfinite(published))
    published, prior = published[hosts.index], velocity_prior_of(fit, "a comparison")
    observed, grouped = locate(hosts, None), locate(hosts, prior)
    plain, in_groups = measure(fit, hosts, observed), measure(fit, hosts, grouped)
    as_published = replace(plain.noise, diagonal=plain.noise.diagonal + _PUBLISHED_SCATTER**2)
    exponent = fit.summary["parameters"]["sigma_nl_exponent"]["mean"]
    scores = {
        "no correction": _best_fit_score(plain, np.zeros(len(hosts))),
        f"2M++, with {_PUBLISHED_SCATTER:g} km/s": log_predictive(as_published, plain.v - published)
        + np.log(plain.per_mag),
        "2M++, refitted": _best_fit_score(plain, published),
        "2M++, refitted with our groups": _best_fit_score(in_groups, published),
        "snvel without galaxies": _our_score(
            plain, observed, velocity_prior_of(alone, "a comparison"), 0
        ),
        "snvel with galaxies": _our_score(in_groups, grouped, prior, exponent),
    }
    table = pd.DataFrame(scores)
    lead = table.rsub(table["snvel with galaxies"], axis=0)
    columns = {"gain": table.sum() - table["no correction"].sum(), "lead": lead.sum()}
    columns["lead_err"] = lead.std() * np.sqrt(len(hosts))
    return pd.DataFrame(columns).assign(hosts=len(hosts)).rename_axis("model").reset_index()
