"""Cosmicflows' tables of groups: their redshifts, and the groups that are in the wrong place."""

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

import snvel
from samples import C, hubble_table, shared
from snvel.catalogs.catalog import load_catalog, save_catalog
from snvel.catalogs.compilation import compiled
from snvel.catalogs.measurements.galaxies import as_tracer, at_individual_places
from snvel.cosmology.sky import cmb_redshift
from snvel.fits.rows import divide_rows
from snvel.galaxies.description import Description
from snvel.galaxies.survey import GalaxySurvey
from snvel.model.settings import calibrated_settings

SETTINGS = calibrated_settings()
read = snvel.Catalog.from_frame
VIRGO, HYDRA, FORNAX = 41220, 31478, 13418
TRUE_PLACES = {VIRGO: (187.4, 8.0), HYDRA: (159.2, -27.5), FORNAX: (54.6, -35.5)}


def mistaken(ra, dec, share):
    """Return the position of a group if this share of its members has the table's mistake."""
    place = SkyCoord(ra, dec, unit="deg")
    right, wrong = place.supergalactic, place.galactic
    mean = SkyCoord(
        (1 - share) * right.sgl + share * wrong.l,
        (1 - share) * right.sgb + share * wrong.b,
        frame="supergalactic",
    ).icrs
    return mean.ra.deg, mean.dec.deg


def groups(places):
    """Return a table in Cosmicflows-4's layout, with these nearby groups and five distant ones."""
    places = places | {900_000 + row: (70.0 * row, 20.0) for row in range(5)}
    table = pd.DataFrame(places.values(), columns=["RAdeg", "DEdeg"])
    cz = np.where(table.index < len(table) - 5, 2000.0, 9000.0)
    sky = SkyCoord(table["RAdeg"], table["DEdeg"], unit="deg")
    cz_hel = cz - C * cmb_redshift(0 * cz, sky.ra.deg, sky.dec.deg)
    sheet = cz_hel + np.array([-26, 317, -8]) @ sky.galactic.cartesian.xyz.value
    moduli = {"1PGC": list(places), "DMzp": 5 * np.log10(cz / 75) + 25, "e_DMzp": 0.3}
    return table.assign(**moduli, V3k=cz, Vh=cz_hel.round(), Vls=sheet.round())


def left_out(catalog, flag="wrong_position", survey=None):
    return set(catalog.name[divide_rows(catalog, SETTINGS, survey).left_out[flag]].astype(int))


@pytest.fixture(scope="module")
def published():
    shares = {VIRGO: 0.25, HYDRA: 0.25, FORNAX: 0.25}
    return groups({key: mistaken(*TRUE_PLACES[key], shares[key]) for key in shares})


def test_the_listed_groups_are_left_out_unless_the_user_keeps_them(published):
    catalog = read(published)
    assert left_out(catalog) == left_out(read(catalog.to_frame())) == set(TRUE_PLACES)
    assert "3 nearby groups in the wrong place" in " ".join(catalog.notes)
    kept = read(published, release_cuts=False)
    assert divide_rows(kept, SETTINGS).fitted.all() and "wrong place" in kept.warnings[0]


@pytest.mark.parametrize("row, number", list(enumerate(TRUE_PLACES)))
def test_a_group_that_the_user_corrected_is_kept(published, row, number):
    table = published.copy()
    table.loc[row, ["RAdeg", "DEdeg"]] = TRUE_PLACES[number]
    assert left_out(read(table)) == set(TRUE_PLACES) - {number}


def test_a_corrected_table_and_the_table_of_galaxies_lose_nothing(published):
    assert not left_out(read(groups(TRUE_PLACES)))
    titles = {"DMzp": "DM", "e_DMzp": "e_DM", "V3k": "Vcmb"}
    galaxies = read(published.rename(columns=titles).assign(PGC=published["1PGC"]))
    assert divide_rows(galaxies, SETTINGS).fitted.all() and not galaxies.group_redshift.any()


def test_a_survey_finds_the_mistake_and_spares_faint_groups():
    true = [(30.0, 10.0), (140.0, -20.0), (200.0, -30.0), (330.0, -40.0), (250.0, 50.0)]
    places = {
        500_001: mistaken(*true[0], 1),
        500_002: mistaken(*true[1], 0.5),
        500_003: true[2],
        500_004: mistaken(*true[3], 1),  # That galaxy has another redshift.
        500_005: mistaken(*true[4], 1),  # Another galaxy confirms this position.
        500_006: (100.0, 60.0),  # It is too faint for the survey.
    }
    distant = np.c_[np.linspace(0, 359, 600), np.linspace(-80, 80, 600)]
    ra, dec = np.r_[true, [places[500_005]], distant].T
    z = np.r_[2050, 1950, 2000, 3000, 2000, 2000, np.full(600, 9000)] / C
    survey = GalaxySurvey("ours", ra, dec, z, Description())
    catalog = read(groups(places))
    assert divide_rows(catalog, SETTINGS).fitted.all()
    both = compiled([catalog, read(hubble_table(10, 0.1, 1, (0.005, 0.01)))])
    for each in (catalog, both):
        assert left_out(each, "position_not_in_survey", survey) == {500_001, 500_002}
        assert len(divide_rows(each, SETTINGS, survey).rows) == len(each) - 2


def test_the_published_table_loses_the_known_groups_and_no_confirmed_one():
    folder = "data/cosmicflows"
    dropped = left_out(snvel.read_catalog(shared(f"{folder}/CF4_table4.dat.gz")))
    known = set(pd.read_csv(shared(f"{folder}/CF4_position_fixes.csv"))["1PGC"])
    checkable = pd.read_csv(shared(f"{folder}/CF3_group_member_catalog.dat"), sep="\t").iloc[:, 0]
    assert dropped & set(checkable) == known and len(dropped) < 200


def test_a_table_of_groups_has_their_redshifts_whatever_is_done_to_it(tmp_path):
    table = groups(TRUE_PLACES)
    third = pd.DataFrame(
        {"latGroup": table["DEdeg"], "longGroup": table["RAdeg"], "czGroupHelio": table["V3k"]}
    ).assign(muGroup=table["DMzp"], muGroupError=0.3)
    for catalog in (read(table), read(third), read(table, tracer="supernovae")):
        catalog = as_tracer(as_tracer(catalog, "supernovae"), "galaxies")
        both = compiled([catalog, read(hubble_table(10, 0.1, 1))]).take(np.arange(6, 10))
        save_catalog(catalog.take(np.arange(3)), tmp_path / "catalog.npz")
        assert load_catalog(tmp_path / "catalog.npz").group_redshift.tolist() == [True] * 3
        assert both.group_redshift.tolist() == [True, True, False, False]


def test_grouping_keeps_the_redshifts_and_errors_of_the_other_rows():
    table = hubble_table(10, 0.4, 2, (0.01, 0.05)).rename(columns={"z": "zHEL"})
    table.loc[:1, ["ra", "dec", "zHEL"]] = [[10, 10, 0.02], [10, 10, 0.024]]
    table = table.assign(zHEL_err=1e-3, group=[7, 7, 8, *[0] * 7])
    catalog = read(table, tracer="galaxies")
    assert catalog.group_redshift.tolist() == [True] * 2 + [False] * 8
    np.testing.assert_allclose(catalog.z_hel, [0.022, 0.022, *table["zHEL"][2:]])
    np.testing.assert_allclose(catalog.z_err, [0, 0, *[1e-3] * 8])
    np.testing.assert_allclose(at_individual_places(catalog).z_hel, table["zHEL"])
