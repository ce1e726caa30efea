"""Predictions and the map, against a dense solution for each draw."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import truncnorm
from typer.testing import CliRunner

import snvel
from samples import ROOT, C, coherent, hubble_table, saved
from snvel.cli import app
from snvel.cosmology.sky import angles, supergalactic_axes, unit_vectors
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    field_covariance,
    line_of_sight_covariance,
)
from snvel.model.settings import calibrated_settings
from snvel.statistics import located_velocities, prediction
from snvel.statistics.flow_map import flow_map

pytestmark = pytest.mark.filterwarnings(
    "ignore:NOT CONVERGED", "ignore:The fit has not converged", "ignore:.*only the prior's"
)
PLACES = hubble_table(30, seed=7, z_range=(0.004, 0.03))[["name", "z", "ra", "dec"]]


@pytest.fixture(scope="module")
def exact(theory, calibrated_fit):
    """The mean and the covariance of the places' velocities."""
    hosts = calibrated_fit.velocities.rename(columns={"z_obs": "z"})
    unit, n = coherent(theory, pd.concat([hosts, PLACES]), 25), len(hosts)
    draws, means, within = calibrated_fit.draws, [], []
    each = (
        draws.v.reshape(-1, n),
        draws.shared["fsigma8"].ravel(),
        draws.shared["sigma_nl"].ravel(),
    )
    for v, growth, scatter in zip(*each, strict=True):
        prior = growth**2 * unit + scatter**2 * np.eye(len(unit))
        gain = np.linalg.solve(prior[:n, :n], prior[:n, n:]).T
        means.append(gain @ v)
        within.append(prior[n:, n:] - gain @ prior[:n, n:])
    return np.mean(means, axis=0), np.mean(within, axis=0) + np.cov(np.transpose(means))


@pytest.mark.parametrize(("pivots", "tolerance"), [(3000, 0.01), (70, 0.1)])
def test_predictions_condition_the_prior_on_each_draw(
    calibrated_fit, exact, monkeypatch, pivots, tolerance
):
    monkeypatch.setattr(prediction, "_PIVOTS", pivots)
    table, sd = snvel.predict(calibrated_fit, PLACES), np.diag(exact[1]) ** 0.5
    assert list(table)[:5] == ["name", "z_obs", "v", "v_err", "z_corrected"]
    assert np.abs((table["v"] - exact[0]) / sd).max() < tolerance
    np.testing.assert_allclose(table["v_err"], sd, rtol=tolerance)
    np.testing.assert_allclose((1 + table["z_corrected"]) * (1 + table["v"] / C), 1 + PLACES["z"])


@pytest.mark.parametrize("dense_hosts", [4000, 20])
def test_draws_have_the_mean_and_the_correlations(calibrated_fit, exact, monkeypatch, dense_hosts):
    settings = calibrated_settings(dense_hosts=dense_hosts, rank=15, block_hosts=15)
    monkeypatch.setattr(located_velocities, "core_settings", lambda: settings)
    _, draws = snvel.predict(calibrated_fit, PLACES, draws=True)
    white = np.linalg.solve(np.linalg.cholesky(exact[1]), (draws - exact[0]).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / len(draws) ** 0.5
    assert np.std(np.cov(white) - np.eye(30)) < 1.15 / len(draws) ** 0.5


def test_neighbours_far_from_any_supernova_share_the_priors_flow(theory, calibrated_fit):
    far = pd.DataFrame({"z": [2.0] * 200, "ra": np.linspace(5, 5.01, 200), "dec": 5.0})
    with pytest.warns(UserWarning, match="200 of 200 .* only the prior's"):
        table, draws = snvel.predict(calibrated_fit, far, draws=True)
    growth, scatter = (
        np.mean(calibrated_fit.draws.shared[key] ** 2) for key in ("fsigma8", "sigma_nl")
    )
    flow = growth * coherent(theory, far[:1], 25)[0, 0]
    assert set(table["flag"]) == {"prior"} and table["v"].abs().max() < 2
    np.testing.assert_allclose(table["v_err"], np.sqrt(flow + scatter), rtol=1e-3)
    assert draws.mean(axis=1).var() == pytest.approx(flow + scatter / 200, rel=0.5)


@pytest.mark.filterwarnings("ignore:The posterior of σ_nl")
@pytest.mark.parametrize(
    ("prior", "damping", "raised"),
    [((0, 60), 25, True), ((0, 60), 0, False), ((50, 50), 25, False)],
)
def test_quiet_hosts_leave_other_galaxies_their_linear_motion(theory, prior, damping, raised):
    catalog = snvel.Catalog.from_frame(hubble_table(40, sigma_v=40))
    fit = snvel.fit(catalog, chains=2, draws=30, cores=1, sigma_nl_prior=prior, damping=damping)
    far = pd.DataFrame({"z": [2.0], "ra": 5.0, "dec": 5.0})
    growth, own = (np.mean(fit.draws.shared[key] ** 2) for key in ("fsigma8", "sigma_nl"))
    if raised:
        today = far.assign(z=1e-5)
        own = theory.fsigma8**2 * (coherent(theory, today, 0) - coherent(theory, today, 25))[0, 0]
    expected = np.sqrt(growth * coherent(theory, far, damping)[0, 0] + own)
    assert snvel.predict(fit, far)["v_err"][0] == pytest.approx(expected, rel=0.003)


def test_a_fitted_host_gets_its_own_velocity(calibrated_fit):
    rows = calibrated_fit.velocities[:10]
    with pytest.warns(UserWarning, match="10 of 10 galaxies are hosts of the fit"):
        table = snvel.predict(calibrated_fit, rows[["z_obs", "ra", "dec"]], redshift_frame="cmb")
    assert set(table["flag"]) == {"in_fit"}
    pd.testing.assert_frame_equal(table[["v", "v_err"]], rows[["v", "v_err"]])


def test_every_fitted_row_gets_the_fits_velocity_and_a_warning():
    table = hubble_table(60).assign(z_err=np.resize([1e-5, 5e-3], 60))
    table.loc[5, ["ra", "dec"]] = np.nan
    table = pd.concat([table, table[:3].eval("z = z + 1e-4")], ignore_index=True)
    fit = snvel.fit(snvel.Catalog.from_frame(table), chains=2, draws=20, cores=1)
    with pytest.warns(UserWarning, match="63 of 63 .* must not enter a Hubble diagram"):
        found, draws = snvel.predict(fit, table, draws=True)
    pd.testing.assert_frame_equal(found[["v", "v_err"]], fit.velocities[["v", "v_err"]])
    np.testing.assert_allclose(draws.mean(axis=0), found["v"], atol=0.01)
    # A poor redshift's velocity holds its error, which another redshift of that galaxy lacks.
    with pytest.warns(UserWarning, match="1 of 2 galaxies are hosts of the fit"):
        better = snvel.predict(fit, table[10:12].eval("z = z + 1e-4"))
    assert list(better["flag"] == "in_fit") == [True, False]


def test_the_command_on_a_fit_of_the_first_release(tmp_path):
    places = (
        PLACES.assign(ra=PLACES["ra"].mask(PLACES.index == 3))
        .eval(f"cz = z * {C}")
        .drop(columns="z")
    )
    command = [
        "predict",
        ROOT / "tests/fits/format_1",
        saved(places, tmp_path / "g.tsv", sep="\t"),
        "--out",
        tmp_path / "v.csv",
    ]
    outcome = CliRunner().invoke(app, list(map(str, command)))
    assert outcome.exit_code == 0 and "1 of 30 galaxies lack a position" in outcome.stderr
    table = pd.read_csv(tmp_path / "v.csv")
    assert list(table["name"]) == list(PLACES["name"]) and list(table["v_err"].isna()) == list(
        PLACES.index == 3
    )
    outcome = CliRunner().invoke(app, list(map(str, command)))
    assert outcome.exit_code == 2 and "--overwrite" in outcome.stderr


def grouped_galaxies():
    """Return 30 pairs of galaxies, whose members lie 0.3° and 600 km/s apart."""
    groups = hubble_table(30, z_range=(0.02, 0.05))
    table = groups.loc[groups.index.repeat(2)].reset_index(drop=True)
    sign = np.resize([1, -1], 60)
    table = table.assign(name=[f"G{row}" for row in range(60)], group=np.repeat(range(1, 31), 2))
    table = table.assign(zCMB=table["z"] + sign * 0.001, dec=0.9 * table["dec"] + sign * 0.15)
    scatter = np.random.default_rng(0).normal(0, 0.3, 60)
    return table.drop(columns="z").assign(mu=table["mu"] + scatter, mu_err=0.3)


@pytest.mark.filterwarnings("ignore:The posterior of")
def test_every_member_of_a_fitted_group_is_in_the_fit():
    table = grouped_galaxies()
    catalog = snvel.Catalog.from_frame(table, tracer="galaxies")
    fit = snvel.fit(catalog, chains=2, draws=20, cores=1)
    z_true = (1 + fit.velocities["z_obs"]) / (1 + fit.velocities["v"] / C) - 1
    one_of_each = table[::2].drop(columns="group")
    for positions in (table, table.drop(columns="name"), catalog, one_of_each):
        with pytest.warns(UserWarning, match="are hosts of the fit"):
            found, draws = snvel.predict(fit, positions, draws=True)
        assert set(found["flag"]) == {"in_fit"}
        np.testing.assert_allclose(found["z_obs"], table["zCMB"][found.index])
        np.testing.assert_allclose(found["z_corrected"], z_true[found.index])
        np.testing.assert_allclose(found["v_group"], fit.velocities["v"][found.index])
        np.testing.assert_allclose(draws.mean(axis=0), found["v"], atol=0.1)


def test_a_member_has_its_groups_distance_and_its_own_whole_velocity(calibrated_fit):
    members = PLACES[10:].assign(z_group=PLACES["z"], z=PLACES["z"] - 0.004)
    found, draws = snvel.predict(calibrated_fit, members, draws=True)
    groups, their_draws = snvel.predict(calibrated_fit, PLACES[10:], draws=True)
    np.testing.assert_allclose(found["z_obs"], members["z"])
    for ours, theirs in (("distance",) * 2, ("z_group", "z_obs"), ("v_group", "v")):
        np.testing.assert_allclose(found[ours], groups[theirs])
    np.testing.assert_allclose((1 + found["z_corrected"]) * (1 + found["v"] / C), 1 + members["z"])
    np.testing.assert_allclose(draws - their_draws, -0.004 * C, rtol=0.04)


def test_a_column_that_labels_samples_makes_no_groups(calibrated_fit):
    labelled = snvel.predict(calibrated_fit, PLACES.assign(group=np.resize(["A", "B"], 30)))
    pd.testing.assert_frame_equal(labelled, snvel.predict(calibrated_fit, PLACES))


def test_a_poor_redshift_averages_the_flow_along_its_line_of_sight(calibrated_fit):
    galaxy = PLACES[-1:].assign(z=0.015, z_err=0.003)
    found, draws = snvel.predict(calibrated_fit, galaxy, draws=True)
    line = galaxy.loc[galaxy.index.repeat(2000)].drop(columns="z_err")
    line["z"] = truncnorm.ppf((np.arange(2000) + 0.5) / 2000, -5, 5, 0.015, 0.003)
    exact = snvel.predict(calibrated_fit, line)
    sd = np.sqrt(exact["distance"].var() + np.mean(exact["distance_err"] ** 2))
    assert found["distance"].item() == pytest.approx(exact["distance"].mean(), abs=0.03 * sd)
    assert found["distance_err"].item() == pytest.approx(sd, rel=0.03)
    assert draws.std() == pytest.approx(found["v_err"].item(), rel=4 / (2 * len(draws)) ** 0.5)


def test_true_redshifts_are_positive_and_impossible_ones_get_no_number(calibrated_fit):
    edge = pd.DataFrame({"zCMB": [0, -0.001, -0.0099, -0.05], "ra": 10.0, "dec": 10.0})
    with pytest.warns(UserWarning, match="2 of 4 .* too negative"):
        found, draws = snvel.predict(calibrated_fit, edge, draws=True)
    assert list(found["flag"][2:]) == ["no_positive_redshift"] * 2
    assert found[2:][["v", "v_err", "z_corrected", "distance"]].isna().all(axis=None)
    assert np.isnan(draws[:, 2:]).all() and (draws[:, :2] < C * edge["zCMB"][:2].to_numpy()).all()
    found = found[:2]
    assert found["v_err"].max() < 220
    assert (np.abs(draws[:, :2].mean(axis=0) - found["v"]) < 4 * found["v_err"] / 300**0.5).all()
    h0 = calibrated_fit.summary["parameters"]["h0"]["mean"]
    np.testing.assert_allclose(found["distance"], C * found["z_corrected"] / h0, rtol=0.01)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[::-1],
        lambda frame: frame[frame["dec"] > 0],
        lambda frame: frame.set_axis([7, 3] * 15),
        lambda frame: frame.set_index("name"),
        lambda frame: frame.set_axis(pd.MultiIndex.from_product([["b", "a"], range(15)])),
    ],
    ids=["reversed", "filtered", "duplicated", "named", "MultiIndex"],
)
def test_a_dataframes_index_is_kept(calibrated_fit, change):
    frame = change(PLACES.assign(expected=snvel.predict(calibrated_fit, PLACES)["distance"])).copy()
    found = snvel.predict(calibrated_fit, frame)
    pd.testing.assert_index_equal(found.index, frame.index)
    frame["found"] = found["distance"]
    np.testing.assert_allclose(frame["found"], frame["expected"], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omega_m": 0.3}, "does not use the setting 'omega_m'"),
        ({"tracer": "galaxies"}, "does not use the setting 'tracer'"),
        ({"columns": {"mu": "z"}}, "does not use the column role 'mu'"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options, message):
    with pytest.raises(snvel.InputError, match=message):
        snvel.predict("2mrs", PLACES, **options)
    with pytest.raises(snvel.InputError, match="with a Catalog"):
        snvel.predict("2mrs", snvel.Catalog.from_frame(hubble_table()), **options)


def test_an_unknown_name_lists_the_known_surveys():
    with pytest.raises(snvel.InputError, match=r"no fit or galaxy survey 'sdss'.*2mrs"):
        snvel.predict("sdss", PLACES)


def test_refusals(calibrated_fit):
    with pytest.raises(snvel.InputError, match="position"):
        snvel.predict(calibrated_fit, PLACES[["name", "z"]])
    plain = snvel.fit(snvel.Catalog.from_frame(hubble_table()), "paper", chains=2, draws=20)
    with pytest.raises(snvel.InputError, match="calibrated"):
        snvel.predict(plain, PLACES)


def test_the_fields_covariance_holds_the_radial_one_and_its_own_divergence(theory):
    correlation = VelocityCorrelation.from_theory(theory, damping=25)
    hosts = Sightlines.place(theory, *(PLACES[key].to_numpy() for key in ("z", "ra", "dec")))
    point, axes = np.array([[30.0, -40, 0]]), np.eye(3)
    *components, divergence = field_covariance(correlation, point, axes, hosts)[:, 0]
    radial = line_of_sight_covariance(
        correlation, Sightlines(point / 50, np.array([50.0]), np.ones(1)), hosts
    )
    np.testing.assert_allclose(point / 50 @ components, radial, atol=0.01)
    sides = [field_covariance(correlation, point + sign * axes, axes, hosts) for sign in (1, -1)]
    np.testing.assert_allclose(
        divergence, np.trace((sides[0] - sides[1])[:3]) / 2, atol=0.01 * np.abs(divergence).max()
    )


@pytest.mark.filterwarnings("ignore:The errors look overstated", "ignore:With no damping")
def test_the_map_finds_an_attractor(theory):
    rng, centre = np.random.default_rng(0), np.array([-60.0, 40]) @ supergalactic_axes()[:2]
    ra, dec = angles(rng.normal(size=(300, 3)))
    z = 0.04 * rng.uniform(0.01, 1, 300) ** 0.5
    toward = centre - unit_vectors(ra, dec) * theory.distance(z)[:, None]
    v = (
        20
        * (toward * unit_vectors(ra, dec)).sum(axis=1)
        * np.exp(-(toward**2).sum(axis=1) / 2 / 45**2)
    )
    mu = 25 + 5 * np.log10(theory.distance(z) * (1 + z)) + rng.normal(0, 0.02, 300)
    table = pd.DataFrame(
        {"zCMB": (1 + z) * (1 + v / C) - 1, "mu": mu, "mu_err": 0.02, "ra": ra, "dec": dec}
    )
    fit = snvel.fit(
        snvel.Catalog.from_frame(table), chains=2, draws=60, pilot=40, cores=1, doppler=False
    )
    flow = flow_map(fit, theory)
    grid = flow.query("kind == 'grid'")
    peak = grid.loc[grid["density"].idxmax()]
    assert np.hypot(peak["sgx"] + 60, peak["sgy"] - 40) <= 15
    assert peak["density"] == pytest.approx(3 * 20 / theory.velocity_scale, rel=0.35)
    assert grid["known"].iloc[0] < 0.3 < 0.6 < peak["known"]
    virgo = flow.set_index("name").loc["Virgo"]
    assert virgo["sgy"] > 4 * abs(virgo["sgx"])
