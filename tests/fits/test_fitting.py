"""What a fit says of its rows and of itself."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table
from snvel.cosmology.background import Background
from snvel.model.settings import calibrated_settings
from snvel.samplers import chain

SHORT = {"chains": 3, "draws": 100, "min_ess": 10, "max_rhat": 1.3}


def fitted(table, analysis="paper", covariance=None, **settings):
    catalog = snvel.Catalog.from_frame(table, covariance=covariance)
    return snvel.fit(catalog, analysis, **SHORT | settings)


@pytest.mark.parametrize("analysis", ["paper", "calibrated"])
def test_numbers_depend_on_the_seed_and_not_on_the_cores(analysis):
    table = hubble_table()
    one, two = (fitted(table, analysis, cores=cores).velocities for cores in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert not one["v"].equals(fitted(table, analysis, cores=1, seed=5).velocities["v"])


def test_every_row_keeps_its_place_and_says_what_became_of_it():
    table = hubble_table(60)
    table.loc[0, ["z", "mu"]] = -0.0005, Background(0.3, 73, -1).distance_modulus(0.001)
    table.loc[1, "z"] = -0.004
    table.loc[2, "mu"] = -999
    table.loc[3, ["z", "mu"]] = 0.01 + 920 / C, Background(0.3, 73, -1).distance_modulus(0.01)
    fit = fitted(table, z_max=0.99)
    flags = fit.velocities["flag"]
    assert list(fit.velocities["name"]) == list(table["name"])
    assert list(flags[[0, 1, 2, 3, 59]]) == [
        "linear_undefined",
        "no_positive_redshift",
        "missing_value",
        "presses_on_prior",
        "redshift_cut",
    ]
    assert list(np.flatnonzero(fit.velocities["v"].isna())) == [1, 2, 59]
    assert fit.velocities["v"][0] == pytest.approx(-0.0015 * C, abs=30)
    assert np.isnan(fit.velocities["v_linear"][0])
    assert (fit.summary["rows"], fit.summary["fitted_rows"]) == (60, 57)


def test_a_cut_or_a_dropped_row_cuts_the_covariance():
    table = hubble_table()
    covariance = 0.05**2 * 0.4 ** np.abs(np.subtract.outer(range(40), range(40)))
    kept = ((table["z"] > 0.01) & (table.index != 20)).to_numpy()
    by_hand = fitted(table[kept], covariance=covariance[np.ix_(kept, kept)])
    table.loc[20, "mu"] = np.nan
    cut = fitted(table, covariance=covariance, z_min=0.01)
    np.testing.assert_array_equal(cut.velocities["v"][kept], by_hand.velocities["v"])


@pytest.mark.filterwarnings("ignore:Without the regulariser")
@pytest.mark.parametrize(
    ("mu_err", "settings", "words"),
    [
        (0.05, {"h0_prior": (50, 72)}, "H0 presses on its prior"),
        (0.05, {"omega_m_prior": (0.33, 0.5)}, "Ω_m presses on its prior"),
        (0.05, {"min_ess": 1e6}, "NOT CONVERGED"),
        (0.11, {}, "errors look overstated"),
    ],
)
def test_warnings(mu_err, settings, words):
    with pytest.warns(UserWarning, match=words):
        fit = fitted(hubble_table(300, z_range=(0.02, 1)).assign(mu_err=mu_err), **settings)
    assert fit.summary["converged"] == ("min_ess" not in settings)
    assert set(fit.summary["warnings"]) <= set(fit.summary["notes"])


def test_sound_data_get_no_warning():
    assert fitted(hubble_table(300)).summary["warnings"] == []


def test_rows_that_are_not_stored_are_summarised_from_moments():
    whole, part = (fitted(hubble_table(), stored_rows=rows) for rows in (40, 10))
    assert list(part.chains["posterior"]["sn"]) == list(range(10))  # the nearest say the most
    np.testing.assert_allclose(part.velocities["v"], whole.velocities["v"], atol=1e-2)
    np.testing.assert_allclose(part.velocities["v_err"], whole.velocities["v_err"], rtol=5e-3)
    assert any("running moments" in note for note in part.summary["notes"])


@pytest.mark.parametrize("stored_rows", [40, 10])
def test_chains_go_on_until_they_converge_and_no_further(stored_rows):
    settings = {"draws": None, "first_draws": 20, "max_rhat": 1.1, "min_ess": 100}
    settings |= {"stored_rows": stored_rows}
    fits = [fitted(hubble_table(), "calibrated", cores=cores, **settings) for cores in (1, 2)]
    length = fits[0].summary["provenance"]["settings"]["draws"]
    assert fits[0].summary["converged"] and 40 < length <= 320
    pd.testing.assert_frame_equal(fits[0].velocities, fits[1].velocities, check_exact=True)
    lengths = calibrated_settings(first_draws=20).lengths(doubling=stored_rows < 40)
    shorter = lengths[lengths.index(length) - 1]
    with pytest.warns(UserWarning, match=f"NOT CONVERGED after {shorter} draws"):
        short = fitted(hubble_table(), "calibrated", **settings | {"draws": shorter}, cores=1)
    np.testing.assert_array_equal(short.draws.v, fits[0].draws.v[:, :shorter])


def test_a_chain_grows_in_small_steps_and_its_averages_weigh_every_draw_alike():
    class Counting:
        settings = calibrated_settings(first_draws=20, max_draws=160)
        description = chain.Description((), np.zeros(1, int), np.ones(1), (), ())

        def sample(self, rng, draws, state):
            for n in state.get("n", 0) + 1.0 + np.arange(draws)[:, None]:
                yield chain.Batch({"n": n}, n[None], {"n": n}, {"n": n})

    found, lengths = None, []
    while chain.next_lengths(Counting(), lengths[-1] if lengths else 0):
        found = chain.run_chain(Counting(), 0, found)
        lengths.append(len(found.v))
    assert lengths == [20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 120, 140, 160]
    np.testing.assert_array_equal(found.shared["n"], np.arange(1, 161))
    assert found.averages["n"] == pytest.approx(80.5)


def test_moments_of_a_chain_that_went_on_are_those_of_all_its_draws(monkeypatch):
    monkeypatch.setattr("snvel.settings._TESTS_PER_DOUBLING", 1)  # Both fits take the same draws.
    settings = {"draws": None, "first_draws": 50, "max_draws": 100, "min_ess": 1e6, "cores": 1}
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        whole, part = [
            fitted(hubble_table(), "calibrated", stored_rows=n, **settings) for n in (40, 10)
        ]
    np.testing.assert_allclose(part.velocities["v"], whole.velocities["v"], atol=1e-2)
    np.testing.assert_allclose(part.velocities["v_err"], whole.velocities["v_err"], rtol=2e-2)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_workers_that_are_not_forked_give_the_same_numbers(monkeypatch):
    catalog, short = (
        snvel.Catalog.from_frame(hubble_table(20)),
        {"chains": 2, "draws": 10, "cores": 2},
    )
    forked = snvel.fit(catalog, **short)
    monkeypatch.setattr("snvel.fits.workers.sys", SimpleNamespace(platform="darwin"))
    np.testing.assert_array_equal(snvel.fit(catalog, **short).draws.v, forked.draws.v)
