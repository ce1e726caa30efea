"""What a fit finds out about itself, against refits and dense solutions."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import snvel
from samples import coherent, hubble_table
from snvel.cosmology.background import Background
from snvel.cosmology.kinematics import true_redshift
from snvel.cosmology.sky import unit_vectors
from snvel.fits.checks.undamped import compare_with_fit
from snvel.numerics.blocks import Blocks
from snvel.numerics.precision import Precision

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
SHORT = {"chains": 2, "draws": 100, "pilot": 40, "cores": 1}
LAW = Background(0.3, 73)


def flowing(theory, rows, seed, z_range=(0.005, 0.04), sigma=0.06):
    """Linear theory's velocities for fσ8 = 0.45, undamped, plus 150 km/s."""
    table, rng = hubble_table(rows, sigma, seed, z_range, 0), np.random.default_rng(seed)
    covariance = 0.45**2 * coherent(theory, table) + 150**2 * np.eye(rows)
    v = np.linalg.cholesky(covariance) @ rng.standard_normal(rows)
    mu = LAW.distance_modulus(true_redshift(table["z"].to_numpy(), v))
    return table.assign(mu=rng.normal(mu, sigma))


@pytest.mark.parametrize("modes, blocked", [(3, False), (30, False), (3, True)])
def test_the_precision_is_the_dense_inverse(modes, blocked):
    rng = np.random.default_rng(0)
    diagonal, first, more = rng.uniform(1, 2, 12), *(rng.normal(size=(12, n)) for n in (modes, 2))
    total, blocks = np.diag(diagonal) + first @ first.T + more @ more.T, None
    if blocked:
        rows = np.array([[7, 1, 3, 0], [2, 9, 5, 12]])
        blocks = Blocks(rows, rng.normal(size=(2, 2, 4)).astype("f4"), 12)
        whole = np.array([blocks.times(each.reshape(2, 2)) for each in np.eye(4)])
        total += whole.T @ whole
    found = Precision.of(diagonal, first, blocks).plus(more)
    assert np.allclose(found.times(total), np.eye(12), atol=1e-5)
    assert np.allclose(found.diagonal(), np.linalg.inv(total).diagonal())


@pytest.mark.parametrize("dense", [False, True])
def test_a_host_that_is_left_out_is_what_a_refit_predicts(theory, dense):
    """The refits keep each host with a huge error, so their draws are its predictions."""
    table, rows = flowing(theory, 80, 1), [2, 20, 60]
    table.loc[20, "mu"] += 0.4
    shared = 0.03 * np.sin(np.arange(80) / 7)

    def fitted(errors, draws):
        matrix = (
            np.diag(errors**2) + np.outer(shared, shared) * (errors < 1) * (errors < 1)[:, None]
        )
        own = table.assign(mu_err=np.sqrt(matrix.diagonal()) if dense else errors)
        catalog = snvel.Catalog.from_frame(own, covariance=matrix if dense else None)
        held = {"fsigma8_prior": (0.45, 0.45), "sigma_nl_prior": (150, 150), "damping": 0}
        return snvel.fit(
            catalog,
            doppler=False,
            error_scale=False,
            outliers=False,
            **held,
            **SHORT | {"draws": draws},
        )

    whole = fitted(table["mu_err"].to_numpy(), 300)
    assert whole.summary["goodness"]["log_predictive"] == pytest.approx(
        whole.velocities["log_predictive"].sum()
    )
    for row in rows:
        refit, ours = (
            fitted(np.where(np.arange(80) == row, 90, 0.06), 700),
            whole.velocities.loc[row],
        )
        theirs = refit.velocities.loc[row]
        assert theirs["ess"] > 400 and theirs["v_err"] < 380
        assert abs(ours["v_loo"] - theirs["v"]) < (0.1 + 3 / theirs["ess"] ** 0.5) * theirs["v_err"]
        assert ours["v_loo_err"] == pytest.approx(theirs["v_err"], rel=0.1)
        z = true_redshift(table["z"][row], refit.draws.v[..., row].ravel().astype(float))
        mu = LAW.distance_modulus(z) - 5 * np.log10(refit.draws.shared["h0"].ravel() / 73)
        error = np.hypot(0.06, dense * shared[row])
        levels = -0.5 * ((table["mu"][row] - mu) / error) ** 2 - np.log(error * np.sqrt(2 * np.pi))
        noise = np.exp(levels).std() / np.exp(levels).mean() / theirs["ess"] ** 0.5
        assert noise < 0.18
        assert abs(ours["log_predictive"] - logsumexp(levels, b=1 / len(z))) < 0.1 + 3 * noise


def test_the_right_model_predicts_better_and_the_undamped_estimate_is_the_maximum(theory):
    table = flowing(theory, 300, 2, (0.01, 0.06))
    plain = SHORT | {"doppler": False, "error_scale": False, "outliers": False}
    fit = snvel.fit(catalog := snvel.Catalog.from_frame(table), **plain)
    with pytest.warns(UserWarning, match="correlations do not fit"):
        still = snvel.fit(catalog, fsigma8_prior=(0, 0), **plain)
    assert (
        fit.summary["goodness"]["log_predictive"] > still.summary["goodness"]["log_predictive"] + 10
    )
    assert any("do not fit" in each for each in still.summary["warnings"])
    assert not any("do not fit" in each for each in fit.summary["warnings"])
    z, flow = table["z"].to_numpy(), coherent(theory, table)
    slope, residuals = LAW.magnitudes_per_km_s(z), table["mu"] - LAW.distance_modulus(z)

    def deviance(theta):
        total = np.outer(slope, slope) * (theta[0] ** 2 * flow + 1e4 * theta[1] ** 2 * np.eye(300))
        total += 0.06**2 * np.eye(300) + 0.1**2
        return residuals @ np.linalg.solve(total, residuals) + np.linalg.slogdet(total)[1]

    best, found = (
        minimize(deviance, [0.4, 1.5], method="Nelder-Mead"),
        fit.summary["checks"]["undamped_fsigma8"],
    )
    assert found["sd"] < 0.065
    assert abs(found["mean"] - best.x[0]) < 0.3 * found["sd"]


def test_a_pattern_on_the_sky_is_warned_of(theory):
    table = flowing(theory, 400, 3, (0.02, 0.1))
    octants = np.sign(unit_vectors(table["ra"], table["dec"]).prod(axis=1))
    catalog = snvel.Catalog.from_frame(table.assign(mu=table["mu"] + 0.05 * octants))
    with pytest.warns(UserWarning, match="correlations do not fit"):
        fit = snvel.fit(catalog, **SHORT)
    assert fit.summary["parameters"]["fsigma8"]["status"] == "rejected"


def test_a_gap_of_three_errors_is_a_warning_with_its_remedy():
    fitted = {"mean": 0.78, "sd": 0.06}
    assert not compare_with_fit({"mean": 0.61, "sd": 0.03}, fitted, 25)[1]
    assert "--galaxies 2mrs" in compare_with_fit({"mean": 0.59, "sd": 0.03}, fitted, 25)[1][0]
    assert not compare_with_fit({"mean": 0.0, "sd": 1.6}, fitted, 25)[1]  # fσ8 is then a probe's


def test_the_flow_in_spheres_is_that_of_a_dense_solution(theory):
    """The mean of the predicted vectors, at random points of the sphere."""
    from snvel.cosmology.sky import equatorial
    from snvel.statistics.host_draws import velocity_prior_of

    table = flowing(theory, 150, 4)
    fit = snvel.fit(
        snvel.Catalog.from_frame(table),
        fsigma8_prior=(0.45, 0.45),
        sigma_nl_prior=(150, 150),
        damping=0,
        doppler=False,
        **SHORT,
    )
    found, prior = snvel.bulk_flow(fit, radii=[80, 3000]), velocity_prior_of(fit, "", theory)
    hosts = prior.place(*table[["z", "ra", "dec"]].to_numpy().T)
    points = np.random.default_rng(0).uniform(-80, 80, (12_000, 3))
    axes = unit_vectors(*equatorial(np.array([0, 90, 0.0]), np.array([0, 0, 90.0])))
    cross = (
        prior.field(points[np.linalg.norm(points, axis=1) < 80], axes, hosts)
        .with_hosts[:3]
        .mean(axis=1)
    )
    power = (0.45 / theory.fsigma8) ** 2
    total = power * prior.covariance(hosts, hosts) + 150**2 * np.eye(150)
    expected = power * cross @ np.linalg.solve(total, fit.velocities["v"])
    assert np.allclose(found.loc[0, ["bx", "by", "bz"]].astype(float), expected, atol=15)
    assert found["prior_share"][0] < 0.2 and found["prior_share"][1] == pytest.approx(1, abs=0.2)
    k, x = theory.k, 80 * theory.k
    power = prior.theory.power * (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2
    sd = theory.velocity_scale * np.sqrt(np.trapezoid(power, k) / (6 * np.pi**2))
    assert found["lcdm_speed"][0] == pytest.approx(1.538 * sd, rel=0.02)  # a Maxwellian's median
