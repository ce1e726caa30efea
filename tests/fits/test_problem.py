"""The automatic choices of a fit, and the settings that record them."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import snvel
from samples import brief_fit, hubble_table, saved, shared, snvel_command
from snvel.catalogs.matching.matches import part_of_row
from snvel.cosmology.spectrum import PLANCK
from snvel.fits.combination import combine_catalogs
from snvel.fits.resolve import resolve
from snvel.fits.variations import Variation, refit
from snvel.model.flow_priors import sigma_nl_copies
from snvel.model.settings import calibrated_settings
from snvel.priors import Normal, prior_of
from snvel.report.pipeline.config import workflow_settings
from snvel.report.pipeline.plan import Plan
from snvel.settings import paper_settings

NEARBY = hubble_table(60, 0.12, z_range=(0.01, 0.06))
read = snvel.Catalog.from_frame


def resolved(catalog, **settings):
    return resolve(catalog, calibrated_settings(**settings))


def light_curves(seed=0, **changes):
    return snvel.simulate_survey("ztf", seed, **{"supernovae": 700} | changes)


def test_the_recorded_settings_repeat_a_fit_exactly(tmp_path):
    """The first fit lengthens its chains by itself, and reads its table by options."""
    table = NEARBY.eval("peak = mu - 19.4").drop(columns="mu").rename(columns={"z": "zCMB"})
    fit = ["fit", saved(table, tmp_path / "t.csv"), "--no-figures", "--cores=1", "--out"]
    first = {"absolute_magnitude": -19.4, "first_draws": 10, "max_draws": 40, "pilot": 40}
    columns = "--columns=m=peak,m_err=mu_err"
    assert snvel_command(*fit, tmp_path / "a", columns, chains=2, **first).exit_code == 3
    recorded = yaml.safe_load((file := tmp_path / "a" / "settings.yaml").read_text())
    assert (recorded["omega_m_prior"], recorded["draws"]) == ("0.3+-0.02", 40)
    again = snvel_command(*fit, tmp_path / "b", "--settings", file)
    assert "changes nothing" not in again.stderr
    a, b = (snvel.load(tmp_path / name) for name in "ab")
    pd.testing.assert_frame_equal(a.velocities, b.velocities, check_exact=True)
    assert a.summary["parameters"] == b.summary["parameters"]

    snvel_command(*fit, tmp_path / "c", "--settings", file, w=-0.9, omega_m_prior="0.2,0.2")
    changed = snvel.load(tmp_path / "c").summary["provenance"]["settings"]
    assert (changed["cosmology"]["w"], changed["omega_m_prior"]) == (-0.9, [0.2, 0.2])


@pytest.mark.parametrize("kind", ["moduli", "light curves", "masers"])
def test_resolved_settings_leave_nothing_to_choose(kind):
    catalog = read(NEARBY)
    if kind == "light curves":  # one survey is small, and has another prior on its scatter
        table = light_curves(supernovae=300).to_frame()
        catalog = read(table.assign(survey=np.where(table.index < 10, "small", "large")))
    elif kind == "masers":
        catalog = read(
            NEARBY[:6].drop(columns=["mu", "mu_err"]).assign(distance=50, distance_err=5)
        )
    first = resolved(catalog)
    second = resolved(catalog, **first.settings.model_dump(mode="json"))
    assert first.choices and second.settings == first.settings and not second.warnings
    assert {each.key for each in second.choices} <= {"sigma_int_prior"}  # whose names are checked


@pytest.mark.parametrize(("given", "expected"), [(None, "0.3+-0.02"), ([0.1, 0.5], (0.1, 0.5))])
def test_the_workflow_and_the_command_choose_alike(given, expected):
    changes = {"omega_m_prior": given} if given else {}
    job = Plan(workflow_settings({"fit": changes})).fit("calibrated")
    in_the_workflow, alone = resolved(read(NEARBY), **job), resolved(read(NEARBY), **changes)
    assert in_the_workflow.settings == alone.settings
    assert alone.settings.omega_m_prior == expected


def test_the_paper_keeps_its_priors():
    assert (paper_settings().omega_m_prior, paper_settings().h0_prior) == ((0.1, 0.5), (50, 80))
    with pytest.raises(snvel.InputError, match="only uniform"):
        paper_settings(h0_prior="70+-1")


def test_a_high_h0_does_not_distort_omega_m():
    table = hubble_table(100, 0.1).assign(doppler=0)
    table["mu"] -= 5 * np.log10(84 / 73)
    found = brief_fit(table, draws=100).summary["parameters"]
    for name, truth, largest_error in (("h0", 84, 1.5), ("omega_m", 0.3, 0.07)):
        assert found[name]["sd"] < largest_error
        assert found[name]["mean"] == pytest.approx(truth, abs=3 * found[name]["sd"])


def test_written_priors_have_their_densities():
    assert prior_of("h0", calibrated_settings(h0_prior="70 ± 2").h0_prior).shape == Normal(70, 2)
    shape, values = prior_of("sigma_nl", "log-t 284 0.25").shape, np.array([100, 284, 700])
    exact = stats.t(4, np.log(284), 0.25).logpdf(np.log(values)) - np.log(values)
    assert np.ptp([shape(value) for value in values] - exact) < 1e-12
    for text in ("70", "70+-0", "500+-1", "70+-nan"):
        with pytest.raises(snvel.InputError, match="h0_prior"):
            calibrated_settings(h0_prior=text)
    with pytest.raises(snvel.InputError, match=r"no parameter sigma_nl\[x\]"):
        resolved(read(NEARBY), sigma_nl_prior={"sigma_nl[x]": [0, 100]})


@pytest.mark.parametrize(("key", "value"), [("omega_m", 0.315), ("n_s", 0.95)])
def test_a_changed_cosmology_changes_only_that_of_the_spectrum(key, value):
    problem = resolved(read(NEARBY), **{f"cosmology.{key}": value})
    assert problem.velocity_prior.theory.shape == PLANCK._replace(**{key: value})
    again = resolved(read(NEARBY), **problem.settings.model_dump(mode="json"))
    assert again.velocity_prior.theory.shape == problem.velocity_prior.theory.shape


IDLE = {
    "survey_damping": (5, 2),
    "absolute_h0_prior": (90, 100),
    "x1_range": (-1, 1),
    "c_range": (-0.1, 0.1),
    "step_mass": 9,
    "galaxy_outlier_width": 2,
    "chains_if_many": 2,
    "fewest_hosts": 10,
    "fewest_in_survey": 10,
    "rank": 10,
    "block_hosts": 100,
    "alpha_prior": (0, 1),
    "magnitude_limit_prior": (17, 18),
    "sigma8_prior": (0, 1),
    "drift_err": 0.3,
}
USED = {"nearby_omega_m_err": 0.05, "usual_damping": 20, "outlier_width": 1, "sigma_nl_width": 0.3}


def test_a_setting_that_changes_nothing_is_warned_of():
    def warned(**settings):
        return {each.split()[2] for each in resolved(read(NEARBY), **settings).warnings}

    assert warned(**IDLE, **USED) == IDLE.keys()
    overruling = {"omega_m_prior": (0, 1), "damping": 0, "outliers": False, "error_scale": False}
    assert warned(**USED, **overruling) == USED.keys()
    assert "lensing changes nothing" in read(NEARBY, lensing=0.5).warnings[0]


@pytest.mark.parametrize("surveys", [1, 9, 12])
def test_a_limit_is_found_however_the_rows_are_labelled(surveys):
    table = light_curves().to_frame()
    problem = resolved(read(table.assign(survey=table.index % surveys)))
    assert problem.settings.selection
    assert any("magnitude limit is fitted" in each.reason for each in problem.choices)


def test_only_a_survey_that_shows_a_limit_gets_one():
    complete = light_curves(1, supernovae=200, redshifts=[0.02, 0.06], magnitude_limit=None)
    tables = [complete.to_frame().assign(survey="A"), light_curves().to_frame().assign(survey="B")]
    assert resolved(read(pd.concat(tables).drop(columns="host"))).settings.selection == ("B",)


def test_no_limit_is_fitted_to_a_cut_in_redshift_or_to_moduli():
    assert resolved(light_curves(supernovae=2000), z_max=0.05).settings.selection is False
    assert resolved(light_curves(standardised=True)).settings.selection is False


@pytest.mark.parametrize(
    ("file", "limited"),
    [
        ("light_curves/jla.csv", False),
        ("catalogues/jla_lcparams.txt", False),
        ("supernovae/ztf_data_hd.csv", False),
        ("light_curves/union3.csv", True),
    ],
)
def test_which_releases_get_a_limit(file, limited):
    assert bool(resolved(snvel.read_catalog(shared(f"data/{file}"))).settings.selection) == limited


@pytest.mark.slow
def test_the_limit_that_is_found_removes_the_bias_of_h0():
    table = light_curves(dust=None, contaminants=0).to_frame()
    table["survey"] = table.index % 9
    settings = {"dust": False, "outliers": False, "survey_offset_err": 0}
    automatic = brief_fit(table, **settings).summary["parameters"]["h0"]
    with pytest.warns(UserWarning, match="drift with redshift"):
        without = brief_fit(table, selection=False, **settings).summary["parameters"]["h0"]
    assert automatic["mean"] == pytest.approx(73, abs=3 * automatic["sd"]) and automatic["sd"] < 1
    assert without["mean"] > automatic["mean"] + automatic["sd"]


def test_a_check_keeps_the_limit_of_the_survey_that_remains():
    table = light_curves(supernovae=180, dust=None, contaminants=0).to_frame()
    catalog = read(table.assign(survey=np.where(table.index % 2, "A", "B")))
    problem = resolved(catalog, chains=1, draws=16, pilot=40, selection=["A", "B"], outliers=False)
    without = Variation("subsample", "without A", {}, catalog.survey == "A")
    found = refit(problem, problem.settings, without)
    assert "magnitude_limit" in found["parameters"]
    assert found["rows"] == (problem.rows.survey == "B").sum()


@pytest.mark.parametrize(
    ("without", "name"), [("", "sigma_int[A]"), ("C", "sigma_int[A]"), ("BC", "sigma_int")]
)
def test_a_check_keeps_the_prior_that_one_survey_was_given(without, name):
    table = light_curves(supernovae=300, dust=None, contaminants=0).to_frame()
    catalog = read(table.assign(survey=np.array(list("ABC"))[table.index % 3]))
    priors = {"sigma_int[A]": [0.3, 0.31], "sigma_int[C]": [0.2, 0.21]}
    problem = resolved(catalog, chains=1, draws=16, pilot=40, sigma_int_prior=priors)
    rows = np.isin(catalog.survey, list(without)) if without else None
    repeat = refit(problem, problem.settings, Variation("", "", {"outliers": False}, rows))
    assert 0.3 < repeat["parameters"][name]["mean"] < 0.31


def test_a_check_drops_only_the_prior_of_a_catalogue_that_is_gone():
    galaxies = read(hubble_table(40, 0.4, z_range=(0.01, 0.05), seed=1), tracer="galaxies")
    catalog = combine_catalogs([read(NEARBY), galaxies], calibrated_settings())
    names = sigma_nl_copies(resolved(catalog).data)[0]
    priors = dict(zip(names, ([700, 710], [100, 110]), strict=True))
    problem = resolved(catalog, chains=1, draws=16, pilot=40, sigma_nl_prior=priors)
    without = Variation("subsample", "without the galaxies", {}, part_of_row(catalog) == 1)
    parameters = refit(problem, problem.settings, without)["parameters"]
    assert 700 < parameters["sigma_nl"]["mean"] < 710 and names[1] not in parameters
