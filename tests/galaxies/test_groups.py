"""Groups and environments, in a survey to which one cluster has been added."""

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table, saved
from snvel.cosmology.sky import unit_vectors
from snvel.fits.checks.depth import compare_with_fit
from snvel.fits.rows import select_rows
from snvel.galaxies.environment import Environment
from snvel.model.settings import calibrated_settings
from universe import Universe

pytestmark = [
    pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:The fit has not converged"),
    pytest.mark.xdist_group("groups"),
]
RA, DEC, CZ, DISPERSION, RADIUS = 40.0, 0.0, 4000.0, 700.0, 0.7  # degrees and km/s
SHORT = {"chains": 2, "draws": 60, "pilot": 40, "cores": 1}


def members(count, seed):
    offsets = np.random.default_rng(seed).standard_normal((3, count))
    offsets -= offsets.mean(axis=1, keepdims=True)
    ra, dec, cz = (offsets.T * [RADIUS, RADIUS, DISPERSION] + [RA, DEC, CZ]).T
    return pd.DataFrame({"ra": ra, "dec": dec, "z_cmb": cz / C})


@pytest.fixture(scope="module")
def survey(galaxies, tmp_path_factory):
    table = pd.concat([galaxies.assign(group=""), members(80, 0).assign(group="=A 1")])
    return saved(table, tmp_path_factory.mktemp("cluster") / "clustered.csv")


def test_a_member_has_its_groups_distance_however_fast_it_moves(survey):
    rows = {"ra": [RA + 0.2] * 2, "dec": [DEC] * 2, "cz_cmb": [CZ - 1200, CZ + 900]}
    table, draws = snvel.predict(survey, rows, draws=True)
    assert list(table["group"]) == ["=A 1"] * 2 and (table["p_group"] > 0.95).all()
    np.testing.assert_allclose(table["z_group"], CZ / C, rtol=1e-5)
    assert np.ptp(table["distance"]) < 0.5 and np.ptp(table["v_group"]) < 30
    np.testing.assert_allclose(
        (1 + table["z_corrected"]) * (1 + table["v"] / C), 1 + table["z_obs"]
    )
    assert np.corrcoef(draws.T)[0, 1] > 0.3
    ungrouped = snvel.predict(survey, rows, groups=False)
    assert np.ptp(ungrouped["distance"]) > 20 and (ungrouped["group"] == "").all()


def test_a_doubtful_members_interval_covers_both_cases(survey):
    rows = pd.DataFrame({"ra": RA + np.linspace(1, 5, 17), "dec": DEC, "cz_cmb": CZ - 1500})
    table, draws = snvel.predict(survey, rows, draws=True)
    assert (np.diff(table["p_group"]) <= 0).all() and table["p_group"].iloc[-1] == 0
    doubtful = table[table["p_group"].between(0.3, 0.7)]
    assert len(doubtful)
    assert (doubtful["distance_p16"] < table["distance"].iloc[-1] + 3).all()
    assert (doubtful["distance_p84"] > table["distance"].iloc[0] - 3).all()
    # The closed forms agree with the joint draws, of which 68% must fall within the interval.
    z = (1 + table["z_obs"].to_numpy()) / (1 + draws / C) - 1
    distances = z * table["distance"].to_numpy() / table["z_corrected"].to_numpy()
    for column, expected in (("distance_p16", 0.16), ("distance_p84", 0.84)):
        below = (distances < table[column].to_numpy()).mean(axis=0)
        np.testing.assert_allclose(below, expected, atol=4 * np.sqrt(0.16 * 0.84 / len(draws)))
    np.testing.assert_allclose(draws.std(axis=0), table["v_err"], rtol=0.15)


def test_a_poor_redshift_gives_way_to_the_surveys(survey, galaxies):
    exact = galaxies.query("ra > 90 and z_cmb > 0.015")[:5]
    poor = exact.assign(z_cmb=exact["z_cmb"] + 0.002, z_err=0.004)
    expected, found = (snvel.predict(survey, rows) for rows in (exact, poor))
    for column in ("distance", "distance_err"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-4)


def test_a_very_poor_redshift_does_not_match_a_galaxy_far_in_front(survey, galaxies):
    near = galaxies.nsmallest(1, "z_cmb")
    behind = near.assign(dec=near["dec"] + 0.08, z_cmb=0.03, z_err=0.015)
    assert snvel.predict(survey, behind)["distance_err"].item() > 30


def test_a_table_of_predictions_reads_back_as_its_input(survey):
    rows = pd.DataFrame({"ra": RA + np.linspace(1, 5, 17), "dec": DEC, "cz_cmb": CZ - 1500})
    table = snvel.predict(survey, rows)
    again = snvel.predict(survey, rows.join(table[["group", "z_group", "p_group"]]))
    pd.testing.assert_frame_equal(again, table)


def test_without_a_flow_the_small_scales_remain(survey):
    rows = {"ra": [RA, 100], "dec": [DEC, DEC], "cz_cmb": [CZ, CZ]}
    with pytest.warns(UserWarning, match="only the prior's"):
        none, faint = (snvel.predict(survey, rows, fsigma8=value) for value in (0, 0.002))
    np.testing.assert_allclose(none["v_err"], faint["v_err"], rtol=1e-3)


def test_a_fit_leaves_out_the_local_group():
    m31 = pd.DataFrame({"z": [-582 / C], "ra": 10.685, "dec": 41.269, "mu": 24.4, "mu_err": 0.05})
    catalog = snvel.Catalog.from_frame(pd.concat([m31, hubble_table(20)[m31.columns]]))
    left_out = select_rows(catalog, calibrated_settings()).left_out["local_group"]
    assert np.flatnonzero(left_out).tolist() == [0]


def test_the_near_part_must_agree_with_the_whole():
    whole = {"mean": 0.40, "sd": 0.03}
    for near, passes in ((0.43, 0.04), True), ((0.52, 0.055), False), ((0.44, 0.031), False):
        notes, warnings = compare_with_fit(dict(zip(whole, near, strict=True)), whole)
        assert (bool(notes), bool(warnings)) == (passes, not passes)


def test_a_distance_gives_back_the_redshift_that_gave_it(survey):
    rows = pd.DataFrame({"ra": [RA, 100, 200, 300], "dec": DEC, "cz_cmb": [CZ, 3000, 5000, 7000]})
    distances = snvel.predict(survey, rows, h0=68)
    back = snvel.predict(survey, rows[["ra", "dec"]].assign(distance=distances["distance"]), h0=68)
    np.testing.assert_allclose(C * back["z_expected"], rows["cz_cmb"], atol=5)
    assert list(back["group"]) == ["=A 1", "", "", ""]
    assert C * back["z_expected_err"][0] == pytest.approx(DISPERSION, rel=0.2)
    np.testing.assert_allclose(back["v_err"][1:], distances["v_err"][1:], rtol=0.01)


def test_a_fit_names_the_group_and_does_not_take_its_motions_for_a_flow(survey, theory, tmp_path):
    hosts = members(12, 1).assign(mu_err=0.05, doppler=0)
    mu = theory.background.distance_modulus(np.array([CZ / C]))
    hosts["mu"] = mu + 0.05 * np.random.default_rng(2).standard_normal(12)
    table = pd.concat([hosts, Universe(theory, 1).supernovae()[hosts.columns]], ignore_index=True)
    catalog = snvel.Catalog.from_frame(table)
    fit = snvel.fit(catalog, galaxies=survey, outliers=False, **SHORT)
    fit.save(tmp_path / "fit")
    rows = snvel.load(tmp_path / "fit").velocities[:12]
    assert (rows["group"] == "=A 1").all()
    assert rows["v"].std() > 400 and rows["v_group"].std() < 120
    # Another member learns its distance from the fitted ones.
    other = {"ra": RA - 0.1, "dec": DEC + 0.3, "cz_cmb": CZ + 1000}
    alone, given_fit = (
        snvel.predict(source, other, h0=73) for source in (survey, tmp_path / "fit")
    )
    assert given_fit["distance_err"][0] < alone["distance_err"][0]
    assert given_fit["mu"][0] == pytest.approx(mu[0], abs=0.1)
    ignored = snvel.fit(catalog, galaxies=survey, outliers=False, groups=False, **SHORT)
    held_out = [each.summary["goodness"]["log_predictive"] for each in (fit, ignored)]
    assert held_out[0] > held_out[1] + 3


def test_the_density_is_the_counts_over_their_expectation():
    rng = np.random.default_rng(0)
    field, randoms = rng.uniform(-40, 40, (2, 20_000, 3))
    clump = 20 * unit_vectors(0.0, 0.0) + np.zeros((200, 3))
    environment = Environment(np.r_[field, clump], np.ones(20_200), randoms)
    places = np.array([clump[0], [-20, 0, 0], [500, 0, 0]])
    expected = 20_000 / 80**3 * (2 * np.pi * 4**2) ** 1.5
    density = environment.density(places, environment.mean_density(places))
    np.testing.assert_allclose(density, [1 + 200 / expected, 1, 2], rtol=0.25)


def test_galaxy_distances_take_fsigma8_from_the_predicted_flow_alone(survey_file, theory):
    """A zero point that varies across the sky raises the residual amplitude, and not fσ8."""
    table = Universe(theory, 1).supernovae(300, error=0.1)
    pattern = 0.25 * np.sin(np.radians(3 * table["ra"])) * np.cos(np.radians(table["dec"]))
    settings = SHORT | {"galaxies": survey_file, "tracer": "galaxies", "outliers": False}
    with pytest.warns(UserWarning):
        clean, spoilt = (
            snvel.fit(snvel.Catalog.from_frame(rows), **settings).summary["parameters"]
            for rows in (table, table.assign(mu=table["mu"] + pattern))
        )
    assert spoilt["residual_fsigma8"]["mean"] > 1.5 * clean["residual_fsigma8"]["mean"]
    assert spoilt["fsigma8"]["sd"] < 0.2
    assert abs(spoilt["fsigma8"]["mean"] - clean["fsigma8"]["mean"]) < 2 * spoilt["fsigma8"]["sd"]
