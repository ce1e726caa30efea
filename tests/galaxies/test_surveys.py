"""Reading a galaxy survey and its footprint, and refusing what cannot help."""

import re

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table, real_pantheonplus, saved, shared
from snvel.cosmology.sky import galactic, unit_vectors
from snvel.galaxies.cells import counts_in, relative_weights, shells_of
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.published import TWO_MRS
from snvel.galaxies.regions import Region
from snvel.galaxies.survey import read_galaxy_survey

PLACES = hubble_table(60, z_range=(0.005, 0.025))[["name", "z", "ra", "dec"]]
pytestmark = pytest.mark.filterwarnings("ignore:.*only the prior's")
SPHERE = hubble_table(400, z_range=(0.015, 0.015), sigma_v=0)[["z", "ra", "dec"]]


def described(folder, table, text):
    saved(table, folder / "table.csv")
    (folder / "survey.yaml").write_text(f"path: table.csv\n{text}")
    return folder / "survey.yaml"


def test_a_hole_must_be_declared_by_limits_or_by_randoms(galaxies, survey_file, tmp_path):
    north = galaxies.query("dec > -20")
    with pytest.raises(snvel.InputError, match="footprint"):
        snvel.predict(described(tmp_path, north, ""), PLACES)
    limits = snvel.predict(described(tmp_path, north, "declinations: [-20, 90]"), PLACES)
    saved(hubble_table(60_000)[["ra", "dec"]].query("dec > -20"), tmp_path / "randoms.csv")
    randoms = snvel.predict(described(tmp_path, north, "randoms: randoms.csv"), PLACES)
    whole, south = snvel.predict(survey_file, PLACES), PLACES["dec"] < -40
    assert np.std(limits["v"] - randoms["v"]) < 0.15 * limits["v"].std()
    assert (limits["v_err"] > whole["v_err"])[south].all()
    assert limits["v"].corr(whole["v"]) > 0.7


def test_the_milky_way_is_a_hole_too(galaxies, tmp_path):
    seen = galaxies[np.abs(galactic(galaxies["ra"].to_numpy(), galaxies["dec"].to_numpy())[1]) > 8]
    with pytest.raises(snvel.InputError, match="footprint"):
        snvel.predict(described(tmp_path, seen, ""), PLACES)
    assert snvel.predict(described(tmp_path, seen, "galactic_latitude: 8"), PLACES)["v"].std() > 80


@pytest.mark.parametrize(
    ("change", "text", "message"),
    [
        (lambda table: table[:300], "", "too sparse"),
        (lambda table: table[:900].eval("z_cmb = 6 * z_cmb"), "", "too sparse"),
        (lambda table: table, "z_max: 0.003", "too sparse"),
        (lambda table: table.drop(columns="ra"), "", "ra"),
        (lambda table: table.drop(columns="z_cmb"), "", "redshift"),
        (lambda table: table, "galactic_lattitude: 5", "survey.yaml.*galactic_latitude"),
        (lambda table: table, "columns: {mu: ra}", "does not use the column role 'mu'"),
        (lambda table: table, "randoms: absent.csv", "absent.csv"),
    ],
)
def test_a_survey_that_cannot_help_is_refused(galaxies, tmp_path, change, text, message):
    with pytest.raises(snvel.InputError, match=message):
        snvel.predict(described(tmp_path, change(galaxies), text), PLACES)


def thinned(table, chance):
    return table[np.random.default_rng(0).random(len(table)) < chance]


def southern_completeness(table, south=0.3):
    return np.where(table["dec"] < 0, south, 1.0)


def northward_flow(survey):
    """Return the dipole of the predicted velocities toward the equatorial north, in km/s."""
    v = snvel.predict(survey, SPHERE)["v"]
    return 3 * np.mean(v * np.sin(np.radians(SPHERE["dec"])))


@pytest.mark.parametrize(
    ("chance", "where"),
    [
        (southern_completeness, "Within"),
        (lambda table: np.where(table.eval("dec < 0 and z_cmb > 0.02"), 0.1, 1), "beyond about z"),
        (lambda table: np.where(table["dec"] > 45, 1, 0.25), "Within"),
        (lambda table: 0.6 + 0.4 * np.sin(np.radians(table["dec"])), "Within"),
    ],
    ids=["completeness", "depth", "patch", "gradient"],
)
def test_an_uneven_survey_is_refused_and_the_region_is_named(galaxies, tmp_path, chance, where):
    with pytest.raises(snvel.InputError, match=f"{where}.*give randoms.*narrower") as refusal:
        snvel.predict(described(tmp_path, thinned(galaxies, chance(galaxies)), ""), PLACES)
    declination = float(re.search(r"dec = (-?\d+)°", str(refusal.value))[1])
    is_denser = "times the density" in str(refusal.value)
    assert declination > 30 if is_denser else declination < -30  # the right side of the sky


@pytest.mark.parametrize("remedy", ["randoms", "weighted randoms", "weights"])
def test_randoms_or_weights_that_follow_the_completeness_give_the_right_flow(
    galaxies, survey_file, tmp_path, remedy
):
    """Without either, the false flow would be several hundred km/s."""
    seen = thinned(galaxies, southern_completeness(galaxies, 0.4))
    randoms, text = hubble_table(100_000)[["ra", "dec"]], "randoms: randoms.csv"
    if remedy == "weights":
        seen, text = seen.assign(WEIGHT=1 / southern_completeness(seen, 0.4)), ""
    elif remedy == "randoms":
        saved(thinned(randoms, southern_completeness(randoms, 0.4)), tmp_path / "randoms.csv")
    else:
        saved(randoms.assign(weight=southern_completeness(randoms, 0.4)), tmp_path / "randoms.csv")
    found = northward_flow(described(tmp_path, seen, text))
    assert found == pytest.approx(northward_flow(survey_file), abs=50)


def test_weights_raise_the_shot_noise_as_they_should():
    """Unclustered galaxies have weights of 1 in the north, and of 1 or 7 in the south."""
    rng, sky = np.random.default_rng(0), hubble_table(60_000)
    directions = unit_vectors(sky["ra"].to_numpy(), sky["dec"].to_numpy())
    distances = 120 * rng.random(len(sky)) ** (1 / 3)
    weights = np.where((sky["dec"] < 0) & (rng.random(len(sky)) < 0.25), 7.0, 1.0)
    seen = rng.random(len(sky)) < southern_completeness(sky, 1 / 2.5)
    directions, distances, weights = directions[seen], distances[seen], 40 * weights[seen]
    region = Region.whole(even_directions(100_000), 1, len(distances))
    shells = shells_of(directions, distances, [region], np.array([120]))
    counts = counts_in(shells, distances, relative_weights(weights, distances))
    scaled, south = counts.contrast**2 * counts.expected, counts.centre[:, 2] < 0
    assert [scaled[south].mean(), scaled[~south].mean()] == pytest.approx([1, 1], abs=0.15)


@pytest.mark.parametrize(("weight", "message"), [(np.nan, "have no weight"), (-2, "not negative")])
def test_a_weight_that_is_missing_or_negative_is_refused(galaxies, weight, message):
    with pytest.raises(snvel.InputError, match=message):
        read_galaxy_survey(galaxies.assign(weight=np.r_[weight, np.ones(len(galaxies) - 1)]))


def test_galaxies_beyond_the_randoms_are_left_out(galaxies, tmp_path):
    saved(hubble_table(20_000)[["ra", "dec"]].query("dec > -30"), tmp_path / "randoms.csv")
    survey = read_galaxy_survey(described(tmp_path, galaxies, "randoms: randoms.csv"))
    lowest = np.degrees(np.arcsin(survey.directions[:, 2].min()))
    assert -30.2 < lowest < -29
    assert (galaxies["dec"] > -28).sum() < len(survey.z) <= (galaxies["dec"] > -30).sum()


def test_randoms_without_a_header_can_be_given_columns(galaxies, tmp_path):
    randoms = hubble_table(10_000)[["dec", "ra"]]
    saved(randoms, tmp_path / "randoms.txt", sep=" ", header=False)
    with pytest.raises(snvel.InputError, match=r"`randoms_columns: \{ra: 1, dec: 2\}`"):
        read_galaxy_survey(described(tmp_path, galaxies, "randoms: randoms.txt"))
    text = "randoms: randoms.txt\nrandoms_columns: {ra: 2, dec: 1}"
    heights = read_galaxy_survey(described(tmp_path, galaxies, text)).randoms[:, 2]
    np.testing.assert_allclose(np.sort(heights), np.sort(np.sin(np.radians(randoms["dec"]))))


@pytest.mark.parametrize(
    ("title", "poor", "good"), [("z_unc", 0.015, 3e-5), ("z_tech", "PHOT", "SPEC")]
)
def test_photometric_redshifts_are_left_out(galaxies, title, poor, good):
    is_poor = np.arange(len(galaxies)) % 3 == 0
    survey = read_galaxy_survey(galaxies.assign(**{title: np.where(is_poor, poor, good)}))
    np.testing.assert_array_equal(survey.z, galaxies["z_cmb"][~is_poor])
    assert f"{is_poor.sum()} of {len(galaxies)} redshifts are photometric" in survey.warnings[0]


def test_a_surveys_frame_is_given_in_its_yaml_file(galaxies, tmp_path):
    bare = galaxies.rename(columns={"z_cmb": "z"})
    survey = described(tmp_path, bare, "")
    (warning,) = read_galaxy_survey(survey).warnings
    assert "`redshift_frame: heliocentric`" in warning and "--set" not in warning
    with pytest.warns(UserWarning, match="applied to .* `redshift_frame: heliocentric`"):
        by_setting = snvel.predict(survey, PLACES, redshift_frame="heliocentric")
    moved = read_galaxy_survey(file := described(tmp_path, bare, "redshift_frame: heliocentric"))
    pd.testing.assert_frame_equal(by_setting, snvel.predict(file, PLACES))
    assert not moved.warnings
    assert C * np.abs(moved.z - bare["z"]).max() == pytest.approx(370, rel=0.04)


def test_a_groups_redshift_replaces_its_members(galaxies):
    grouped = np.arange(len(galaxies)) % 2 == 0
    table = galaxies.assign(z_group=galaxies["z_cmb"].where(grouped))
    table["z_cmb"] += 0.002 * grouped
    np.testing.assert_allclose(read_galaxy_survey(table).z, galaxies["z_cmb"])


def test_2mrs_must_be_the_pinned_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SNVEL_DATA", str(tmp_path))
    monkeypatch.setenv("SNVEL_CACHE", str(tmp_path / "cache"))
    with pytest.raises(snvel.InputError, match="is missing: SNVEL_OFFLINE"):
        snvel.predict("2mrs", PLACES)
    (tmp_path / "below").mkdir()
    (tmp_path / "below" / TWO_MRS.name).write_text("cut short")
    with pytest.raises(snvel.InputError, match="not the pinned file"):
        snvel.predict("2MRS", PLACES)


@pytest.mark.slow
def test_2mrs_agrees_with_the_published_velocities(monkeypatch):
    monkeypatch.setenv("SNVEL_DATA", str(shared(f"data/galaxies/{TWO_MRS.name}").parents[1]))
    table = pd.read_csv(real_pantheonplus(), sep=r"\s+").query("zCMB < 0.05")
    found = snvel.predict("2mrs", table[["zCMB", "RA", "DEC"]])
    # VPEC is a flow, without the motions within groups.
    assert np.corrcoef(found["v_group"], table["VPEC"])[0, 1] > 0.7
    assert found["v_group"].std() == pytest.approx(table["VPEC"].std(), rel=0.25)
