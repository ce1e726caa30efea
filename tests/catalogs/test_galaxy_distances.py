"""Galaxies as distances: their tables, their groups, and the supernovae that they may hold."""

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table, posterior_of, shared
from snvel.catalogs.matching.hosts import find_hosts
from snvel.cosmology.background import Background
from snvel.cosmology.kinematics import true_redshift
from snvel.cosmology.sky import cmb_redshift
from snvel.fits.combination import combine_catalogs
from snvel.model.settings import calibrated_settings

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:The fit has not converged")
SETTINGS, SHORT = calibrated_settings(), {"chains": 2, "draws": 100, "pilot": 40, "cores": 1}
read = snvel.Catalog.from_frame


def galaxies(rows=40, seed=2, sigma=0.4):
    table = hubble_table(rows, sigma, seed, (0.01, 0.05))
    return table.assign(name=[f"PGC{1000 + 37 * row}" for row in range(rows)])


@pytest.mark.parametrize(
    "file, rows, hosts, warning",
    [
        ("CF4_table4.dat.gz", 38_053, 38_040, ""),
        ("CF3_group_catalog.dat", 11_500, 11_493, ""),
        ("CF3_group_member_catalog.dat", 17_647, 11_500, "from their groups"),
    ],
)
def test_cosmicflows_needs_no_options(file, rows, hosts, warning):
    catalog = snvel.read_catalog(shared(f"data/cosmicflows/{file}"))
    assert len(catalog) == rows and catalog.galaxy.all() and catalog.has_position.all()
    assert find_hosts(catalog, SETTINGS).host.max() + 1 == pytest.approx(hosts, rel=0.002)
    assert warning in " ".join(catalog.warnings) and bool(warning) == bool(catalog.warnings)
    far = catalog.z > 0.02
    h0 = 73 * 10 ** (
        np.median(Background(0.3, 73).distance_modulus(catalog.z[far]) - catalog.mu[far]) / 5
    )
    assert 73 < h0 < 78


def test_the_hosts_that_cosmicflows_measures_by_their_supernovae_are_duplicates():
    members = snvel.read_catalog(shared("data/cosmicflows/CF3_group_member_catalog.dat"))
    supernovae = snvel.read_catalog(shared("data/pantheonplus/Pantheon+SH0ES.dat"))
    whole = combine_catalogs([members, supernovae], SETTINGS)
    hosts = pd.read_csv(shared("data/cosmicflows/CF3_supernova_hosts.csv"))
    known = hosts["pgc"][hosts["supernova"].isin(supernovae.name)].astype(str)
    dropped = set(whole.name[whole.duplicate])
    assert known.isin(dropped).mean() > 0.97 and len(dropped) < 1.5 * len(known)
    assert not whole.duplicate[len(members) :].any()


def test_members_share_their_groups_velocity_however_fast_they_move():
    table = galaxies().assign(group=[7, 7, 7, *[0] * 37])
    table.loc[:2, ["ra", "dec", "z"]] = [[359, 10, 0.012], [1, 10, 0.02], [0, 10, 0.028]]
    catalog = read(table, tracer="galaxies")
    assert np.allclose(catalog.z[:3], 0.02) and np.allclose((catalog.ra[:3] + 1) % 360, 1)
    assert find_hosts(catalog, SETTINGS).host[:4].tolist() == [0, 0, 0, 1]
    given = read(table.assign(zcmb_group=[0.021] * 3 + [np.nan] * 37), tracer="galaxies")
    assert np.allclose(given.z[:4], [0.021] * 3 + [table["z"][3]])
    assert np.array_equal(read(table).z, table["z"])  # supernovae have groups only if asked


@pytest.mark.parametrize("method, kept", [(None, False), ("TF", True), ("SN Ia", False)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_supernovas_host_is_kept_only_with_another_method(method, kept, order):
    supernovae, table = hubble_table(30, 0.1, 1, (0.01, 0.3)), galaxies()
    table.loc[0, ["ra", "dec", "z", "mu"]] = supernovae.loc[3, ["ra", "dec", "z", "mu"]] + [
        0.003,
        0,
        1e-4,
        0.2,
    ]
    table = table.assign(method=method) if method else table
    whole = combine_catalogs([read(supernovae), read(table, tracer="galaxies")][::order], SETTINGS)
    assert whole.name[whole.duplicate].tolist() == ([] if kept else ["PGC1000"])
    posterior = posterior_of(whole, SETTINGS)
    flow, data = posterior.flow, posterior.data
    assert len(data.z) == 69 and len(data.mu) == 69 + kept
    assert (
        np.bincount(flow.sigma_nl_index).tolist() == [30, 39]
        and flow.sigma_nl_names[0] == "sigma_nl"
    )
    assert list(data.rough_zero_points) == [
        int(order == 1)
    ]  # the supernovae set H0, in either order


def test_a_position_that_contradicts_the_redshifts_is_warned_of():
    table = galaxies().rename(columns={"z": "zHEL"})
    table["zCMB"] = cmb_redshift(*table[["zHEL", "ra", "dec"]].to_numpy().T)
    assert not read(table, tracer="galaxies").warnings
    table.loc[5, ["ra", "dec"]] = (table["ra"][5] + 180) % 360, -table["dec"][5]
    assert (
        "1 rows contradict" in (warning := read(table, tracer="galaxies").warnings[0])
        and "PGC1185" in warning
    )


def test_a_log_distance_ratio_is_fitted_as_that():
    z, eta = np.linspace(0.02, 0.1, 30), np.linspace(-0.1, 0.1, 30)
    table = galaxies(30)[["name", "ra", "dec"]].assign(
        zcmb=z + 1e-3, zcmb_group=z, logdist_corr=eta, logdist_corr_err=0.1
    )
    posterior = posterior_of(read(table), calibrated_settings(outliers=False, error_scale=False))
    v = np.linspace(900, -900, 30)
    assert posterior.model.settings.h0_prior == (73, 73)
    at = {each.name: 0.0 for each in posterior.parameters} | {"omega_m": 0.4, "h0": 60}
    law = Background(0.4, 60)
    true = np.log10(law.comoving_distance(z) / law.comoving_distance(true_redshift(z, v)))
    true -= np.log10(1 + v / C)  # the ratio compares angular sizes
    zero_point = posterior.data.rough_zero_points[0]
    assert np.allclose(
        posterior.excess(posterior.prepare(at), v), 5 * (eta - true) + zero_point, atol=1e-6
    )
    for given, message in (
        ({"tracer": "supernovae"}, "need tracer=galaxies"),
        ({"analysis": "paper"}, "takes moduli"),
    ):
        with pytest.raises(snvel.InputError, match=message):
            snvel.fit(read(table), **given)


@pytest.mark.filterwarnings("ignore:.* far from all the data")
def test_drifts_and_outliers_on_both_sides_are_found_beside_supernovae(tmp_path):
    table = galaxies(900, sigma=0.15)
    north = table["dec"] > 0
    table["mu"] += (
        0.5 + 0.2 * north - 0.1 * north * (table["z"] - table["z"].mean()) / table["z"].std()
    )
    table.loc[[700, 800], "mu"] += [2, -2]
    catalogs = [read(hubble_table(60, 0.1)), read(table)]
    with pytest.warns(UserWarning, match="2 rows are outliers"):
        fit = snvel.fit(catalogs, tracer=["supernovae", "galaxies"], doppler=False, **SHORT)
    for name, truth, largest_error in (
        ("north_offset", 0.2, 0.02),
        ("north_drift", -0.1, 0.015),
        ("south_drift", 0, 0.015),
        ("zero_point", 0.6, 0.03),
        ("sigma_nl", 300, 45),
    ):
        found = fit.summary["parameters"][f"{name}[catalog2]"]
        assert found["sd"] < largest_error, name
        assert abs(found["mean"] - truth) < 3.5 * found["sd"] + 0.1 * abs(truth), name
    assert (fit.velocities["p_outlier"][[760, 860]] > 0.9).all()
    fit.save(tmp_path / "fit")
    predicted = snvel.predict(tmp_path / "fit", galaxies(5, 9))
    assert predicted["v_err"].between(150, 600).all()
    assert len(snvel.bulk_flow(fit))
