import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import snvel
from samples import hubble_table, notes

read = snvel.Catalog.from_frame
TABLE = hubble_table(30)
BARE = TABLE.drop(columns=["ra", "dec"])
SKY = SkyCoord(TABLE["ra"], TABLE["dec"], unit="deg")
GALACTIC = SKY.galactic


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"GLON": GALACTIC.l.deg, "GLAT": GALACTIC.b.deg}, "Galactic"),
        ({"l": GALACTIC.l.rad, "b": GALACTIC.b.rad}, "radians"),
        ({"ra": SKY.ra.rad, "dec": SKY.dec.rad}, "radians"),
        ({"ra": SKY.ra.wrap_at("180d").rad, "dec": SKY.dec.rad}, "radians"),
        ({"ra [rad]": SKY.ra.rad, "dec_rad": SKY.dec.rad}, "dec_rad"),
        ({"ra": SKY.ra.hour, "dec": SKY.dec.deg}, "hours"),
    ],
)
def test_frames_and_units(columns, words):
    table = BARE.assign(**columns)
    table.loc[5, list(columns)] = -999
    catalog, placed = read(table), TABLE.index != 5
    np.testing.assert_allclose(catalog.ra[placed], TABLE["ra"][placed], atol=1e-8)
    np.testing.assert_allclose(catalog.dec[placed], TABLE["dec"][placed], atol=1e-8)
    assert not catalog.has_position[5] and words in notes(catalog)


def test_a_deep_field_near_the_origin_is_asked_about():
    field = hubble_table(30, z_range=(0.15, 1)).assign(ra=SKY.ra.rad, dec=SKY.dec.rad)
    with pytest.raises(snvel.InputError, match="angles=radians or --set angles=degrees"):
        read(field)
    np.testing.assert_allclose(read(field, angles="degrees").ra, SKY.ra.rad)
    np.testing.assert_allclose(read(field, angles="radians").ra, TABLE["ra"])
    np.testing.assert_allclose(read(field.rename(columns={"ra": "RAdeg"})).ra, SKY.ra.rad)


def test_a_bare_l_and_b_that_are_no_angles_are_passed_over():
    assert not read(BARE.assign(L=1e9, B=15.0)).has_position.any()


def test_a_host_position_fills_in_and_is_remembered():
    table = TABLE.assign(HOST_RA=TABLE["ra"] + 0.001, HOST_DEC=TABLE["dec"])
    table.loc[3, "ra"] = -999
    for catalog in (read(table), read(read(table).to_frame())):
        assert list(np.flatnonzero(catalog.host_position)) == [3]
        assert catalog.ra[3] == TABLE["ra"][3] + 0.001 and catalog.ra[4] == TABLE["ra"][4]
