"""The calibrated sampler against its definition, importance sampling and its own prior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from snvel.infer.calibrated.pilot import first_guess
from snvel.infer.calibrated.posterior import NAMES, CalibratedPosterior
from snvel.infer.calibrated.sampler import CalibratedSampler
from snvel.infer.calibrated.transport import Transport

import snvel
from samples import C, hubble_table
from second_opinion import assert_fit_matches, moduli
from snvel.cosmology.distances import distance_modulus
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)
from snvel.model.data import host_data
from snvel.model.flow import velocity_prior
from snvel.samplers.chain import run_chain
from snvel.settings import calibrated_settings

pytestmark = pytest.mark.filterwarnings("ignore:The posterior")
HOSTS = pd.DataFrame(
    {
        "z": [0.002, 0.003, 0.004, 0.008, 0.01, 0.03, 0.2],
        "ra": [10, 20, 200, 15, 190, 90, 40],
        "dec": [5, 10, -20, 0, -30, 60, 10],
    }
)


def coherent(theory, table):
    """The velocities' covariance at fσ8 = 1."""
    hosts = Sightlines.place(theory, *(table[key].to_numpy() for key in ("z", "ra", "dec")))
    correlation = VelocityCorrelation.from_theory(theory)
    return line_of_sight_covariance(correlation, hosts, hosts) / theory.fsigma8**2


@pytest.mark.parametrize("dense", [False, True])
def test_map_has_the_density_of_the_definition_and_its_gradient(theory, dense):
    covariance = 0.05**2 * np.eye(10) + 0.03**2 if dense else None
    catalog = snvel.Catalog.from_frame(hubble_table(10), covariance=covariance)
    settings = calibrated_settings(z_power=2)
    data = host_data(catalog, settings)
    posterior = CalibratedPosterior(data, velocity_prior(data, theory, None, settings), settings)
    centre, _, v = first_guess(posterior)
    transport, rng, gaps = Transport(posterior, centre, v), np.random.default_rng(0), []
    factor, steps = transport._factor.astype(float), np.eye(transport.size)
    for _ in range(5):
        shared = centre * (1 + rng.uniform(-1, 1, 4) * (0.1, 0.01, 0.7, 0.7))
        frame, white = transport.frame(shared), rng.normal(size=transport.size)
        point = transport.point(frame, white)
        moved = [
            [transport.point(frame, white + h * each) for each in steps] for h in (0.02, -0.02)
        ]
        ahead, behind = (
            np.array([[each.log_density, *each.a, *each.n] for each in side]) for side in moved
        )
        slopes = (ahead - behind) / 0.04
        np.testing.assert_allclose(transport.gradient(frame, point), slopes[:, 0], atol=5e-3)
        # P(white) = P(v) · P(a | v) · |∂(a, n)/∂white|
        design = shared[2] * factor / posterior.scatter(shared)[:, None] ** 0.5
        spread = np.linalg.inv(np.eye(len(point.a)) + design.T @ design)
        mean = spread @ design.T @ (point.v / posterior.scatter(shared) ** 0.5)
        expected = posterior.log_density(shared, point.v) + np.linalg.slogdet(slopes[:, 1:])[1]
        expected += stats.multivariate_normal(mean, spread).logpdf(point.a)
        gaps.append(point.log_density - expected)
    assert np.ptp(gaps) < 2e-3


@pytest.mark.parametrize("dense", [False, True])
def test_small_problem_matches_importance_sampling(theory, dense):
    """Written afresh in z*, with the Doppler term, redshift errors and the error of M."""
    z, sigma = HOSTS["z"].to_numpy(), np.array([0.3, 0.3, 0.25, 0.15, 0.15, 0.1, 0.1])
    centre = z + np.array([400, 500, -200, 250, -300, 0, 0]) / C
    mu = distance_modulus(centre, 0.3, 70, -1)
    covariance = np.outer(sigma, sigma) * (np.eye(7) + 0.4 * dense * (1 - np.eye(7)))
    frame = HOSTS.assign(mu=mu, mu_err=sigma, z_err=60 / C)
    catalog = replace(snvel.Catalog.from_frame(frame, covariance=covariance), zero_point_err=0.05)
    settings = {"h0_prior": (60, 78), "z_power": float(dense), "chains": 4, "draws": 1000}
    fit = snvel.fit(catalog, cores=1, **settings)

    unit, weight = coherent(theory, HOSTS), np.linalg.inv(covariance + 0.05**2)

    def log_density(points):
        (omega_m, h0, fsigma8, sigma_nl), z_true = points.T[:4], points[:, 4:]
        v = C * (z - z_true) / (1 + z_true)
        residuals = mu - moduli(z_true, omega_m, h0) - 10 * np.log10(1 + v / C)
        scatter = sigma_nl[:, None, None] ** 2 + (60 / (1 + z)) ** 2
        prior = fsigma8[:, None, None] ** 2 * unit + scatter * np.eye(7)
        chi2 = (residuals @ weight * residuals).sum(axis=1) + np.linalg.slogdet(prior)[1]
        chi2 += (v * np.linalg.solve(prior, v[..., None])[..., 0]).sum(axis=1)
        return -chi2 / 2 + (dense * np.log(z_true) - np.log1p(z_true)).sum(axis=1)  # dv/dz_obs

    lower, upper = [0.1, 60, 0, 0, *(z - 0.03).clip(0)], [0.5, 78, 1.5, 1000, *(z + 0.03)]
    assert_fit_matches(fit, log_density, lower, upper)


def test_simulation_based_calibration(theory):
    """With truths drawn from the prior, a truth's rank among the draws is uniform."""
    table = HOSTS.assign(z=HOSTS["z"] + 0.01)  # so that the cut at z* > 0 never binds
    z, unit = table["z"].to_numpy(), coherent(theory, table)
    narrow = {"fsigma8_prior": (0, 0.8), "sigma_nl_prior": (0, 500), "pilot": 40, "draws": 49}
    rng, ranks = np.random.default_rng(0), []
    for seed in range(100):
        shared = rng.uniform((0.1, 50, 0, 0), (0.5, 80, 0.8, 500))
        v = np.linalg.cholesky(shared[2] ** 2 * unit + shared[3] ** 2 * np.eye(7)) @ rng.normal(
            size=7
        )
        mu = distance_modulus((1 + z) / (1 + v / C) - 1, *shared[:2], -1) + 10 * np.log10(1 + v / C)
        catalog = snvel.Catalog.from_frame(table.assign(mu=rng.normal(mu, 0.05), mu_err=0.05))
        settings = calibrated_settings(seed=seed, **narrow)
        chain = run_chain(CalibratedSampler(catalog, settings, theory), settings, 0)
        draws = np.column_stack([*(chain.shared[name] for name in NAMES), chain.v])
        ranks.append(((draws < np.r_[shared, v]).sum(axis=0) + 0.5) / 50)
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.01 / 11
    spread = np.abs(np.array(ranks) - 0.5).mean(axis=0)  # sees errors that are too wide or narrow
    assert np.abs(spread - 0.25).max() < 3.5 * np.sqrt(1 / 48 / 100)
