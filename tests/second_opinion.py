"""An importance sampler and a Hubble law that share no code with snvel."""

import numpy as np
from scipy import special, stats

from samples import C


def moduli(z, omega_m, h0, w=-1):
    """Flat wCDM by Simpson's rule, for redshifts over (sample, row)."""
    matter = omega_m[:, None, None]
    stretch, power = 1 + z[..., None] * np.linspace(0, 1, 5), 3 + 3 * np.reshape(w, (-1, 1, 1))
    integrand = (matter * stretch**3 + (1 - matter) * stretch**power) ** -0.5
    distance = C / h0[:, None] * z * (integrand @ np.array([1, 4, 2, 4, 1]) / 12)
    return 5 * np.log10((1 + z) * distance) + 25


def importance_sample(log_density, lower, upper):
    """Points in a box and their weights, from a Student's t that adapts over a few rounds."""
    rng, centre, shape = np.random.default_rng(0), np.zeros(len(lower)), np.eye(len(lower))
    for size in [10_000] * 8 + [400_000]:
        proposal = stats.multivariate_t(centre, shape, df=5, seed=rng)
        white = proposal.rvs(size)
        points = lower + (upper - lower) * special.ndtr(white.clip(-7, 7))
        log_weights = log_density(points) - (white**2).sum(axis=1) / 2 - proposal.logpdf(white)
        tempered = special.softmax(log_weights)
        while tempered @ tempered > 1 / 300:
            tempered = (
                tempered**0.8 / (tempered**0.8).sum() if tempered.all() else tempered + 1e-300
            )
        centre, shape = tempered @ white, np.cov(white.T, aweights=tempered)
    return points, special.softmax(log_weights)


def assert_fit_matches(fit, log_density, lower, upper):
    """Means and widths within 4.5 Monte Carlo errors. A point is the shared parameters, then z*."""
    samples, weights = importance_sample(log_density, np.array(lower), np.array(upper))
    original = samples.copy()
    parameters, table = fit.summary["parameters"].values(), fit.velocities
    z_true, table = (
        samples[:, len(parameters) :],
        table.drop_duplicates("host") if "host" in table else table,
    )
    z_true[:] = C * (table["z_obs"].to_numpy() - z_true) / (1 + z_true)
    mean = np.r_[[each["mean"] for each in parameters], table["v"]]
    sd = np.r_[[each["sd"] for each in parameters], table["v_err"]]
    ess = np.r_[[each["ess"] for each in parameters], table["ess"]]
    sizes = (ess.min(), 1 / (weights @ weights))
    assert min(sizes) > 1500, sizes  # or the comparison would say little
    expected = weights @ samples
    expected_sd = np.sqrt(weights @ (samples - expected) ** 2)
    error = np.sqrt(1 / ess + weights @ weights)
    assert np.all(np.abs(mean - expected) / expected_sd < 4.5 * error)
    assert np.all(np.abs(sd / expected_sd - 1) < 4.5 * error)
    return original, weights
