"""ZTF's DR2 as one table, with corrected redshifts and a table of calibrators beside it."""

import numpy as np
import pandas as pd
import pytest

import snvel
from samples import C, hubble_table, shared
from snvel.catalogs.calibrators.table import read_calibrators
from snvel.cosmology.sky import cmb_redshift
from snvel.fits.rows import divide_rows
from snvel.model.settings import calibrated_settings

read = snvel.Catalog.from_frame
VELOCITIES = np.linspace(-400, 400, 12)


@pytest.fixture
def table():
    rows = hubble_table(12, 0.1, 1, (0.02, 0.06))
    x0 = 10 ** (0.4 * (10.635 + 19.25 - rows["mu"]))
    z = cmb_redshift(*rows[["z", "ra", "dec"]].to_numpy().T)
    return rows[["ra", "dec"]].assign(
        redshift=rows["z"],
        redshift_err=[0.004, *[1e-5] * 11],
        x0=x0,
        x0_err=0.03 * x0,
        x1=np.linspace(-1, 1, 12),
        x1_err=0.1,
        c=0.02,
        c_err=0.03,
        sn_type="snia",
        sub_type=["norm", "", "91t", "91bg/86G", *["norm"] * 8],
        lccoverage_flag=1.0,
        fitquality_flag=1.0,
        iau_name=[f"2019a{letter}" for letter in "abcdefghijkl"],
        redshift_HD=(1 + z) / (1 + VELOCITIES / C) - 1,
    )


def test_the_corrected_redshift_is_only_a_velocity_to_compare_with(table):
    catalog = read(table)
    np.testing.assert_allclose([catalog.z_hel, catalog.z_err], table.iloc[:, 2:4].T)
    assert catalog.already_corrected is None and "MJD 58788" in " ".join(catalog.notes)
    for each in (catalog, read(catalog.to_frame())):
        np.testing.assert_allclose(each.columns["v_survey"], VELOCITIES, atol=1e-6)
    assert (read(table.assign(VPEC=5.0)).columns["v_survey"] == 5).all()
    assert "v_survey" not in read(table.assign(redshift_HD="secret")).columns
    corrected = read(table, columns={"z": "redshift_HD"})
    assert corrected.already_corrected.all() and "v_survey" not in corrected.columns


def test_a_subluminous_supernova_is_left_out_even_if_it_is_not_typed_as_peculiar(table):
    assert np.flatnonzero(~divide_rows(read(table), calibrated_settings()).fitted).tolist() == [3]


def test_calibrators_whose_titles_name_their_method(table):
    calibrators = table[["x0", "x0_err", "x1", "x1_err", "c", "c_err"]].assign(
        SN=table["iau_name"], trgb_mu=31 + np.arange(12) / 10, trgb_muerr=0.04
    )
    found = read_calibrators(calibrators)
    np.testing.assert_allclose(found.mu, calibrators["trgb_mu"])
    np.testing.assert_allclose(found.covariance.diagonal(), 0.04**2 + 0.03**2)
    with pytest.raises(snvel.InputError, match=r"trgb_mu.* --calibrators"):
        read(calibrators)


def test_the_real_sample():
    path = shared("data/supernovae/ztf_data_hd.csv")
    catalog, table = snvel.read_catalog(path), pd.read_csv(path)
    fitted = divide_rows(catalog, calibrated_settings()).fitted
    assert fitted.sum() == 862 and np.abs(catalog.columns["v_survey"]).max() < 500
    assert (C * catalog.z_err[table["source"] == "z_snid"] > 800).all()
    np.testing.assert_allclose(catalog.curves.host_mass, table["globalmass"])
