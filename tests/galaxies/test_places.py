"""Reading the galaxies to predict: dicts, SkyCoords, distances, and the Local Group's members."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

from snvel.errors import InputError
from snvel.galaxies.local_group import local_group_members
from snvel.galaxies.places import read_placed_galaxies

C = 299792.458
RA, DEC, CZ = np.array([186.549, 197.449]), np.array([12.946, -23.384]), np.array([-224.0, 2916])
HERE = {"ra": RA, "dec": DEC}
KM_S = u.km / u.s


def read(source, columns=None, **settings):
    return read_placed_galaxies(source, columns or {}, settings, "predict")


@pytest.mark.parametrize("frame", ["icrs", "galactic", "fk4", "supergalactic"])
def test_a_sky_coord_in_any_frame_is_read_like_a_table(frame):
    expected = read(pd.DataFrame(HERE | {"cz_helio": CZ})).individual
    angles = SkyCoord(RA * u.deg, DEC * u.deg).transform_to(frame).spherical
    sky = SkyCoord(angles.lon, angles.lat, radial_velocity=1000 * CZ * u.m / u.s, frame=frame)
    for given, rows in ((sky, [0, 1]), (sky[1], [1])):
        galaxies = read(given).individual
        for name in ("ra", "dec", "z"):
            assert getattr(galaxies, name) == pytest.approx(getattr(expected, name)[rows], 1e-6)


def test_a_dict_may_have_scalars_series_and_units():
    given = {"ra": (RA * u.deg).to("hourangle"), "dec": pd.Series(DEC), "cz_cmb": 3e6 * u.m / u.s}
    galaxies = read(given | {"name": ["M86", "007"]})
    assert galaxies.individual.ra == pytest.approx(RA)
    assert galaxies.individual.z == pytest.approx([3000 / C] * 2)
    assert list(galaxies.individual.name) == ["M86", "007"]
    assert galaxies.distance is None
    assert read({"ra": "12:26:11.8", "dec": "-00:30:00", "z_cmb": 0.01}).individual.dec == [-0.5]


@pytest.mark.parametrize(
    ("given", "error"),
    [
        (HERE | {"distance": [10, 100]}, [0, 0]),
        (HERE | {"distance": [1e4, 1e5] * u.kpc, "distance_err": [1, np.nan] * u.Mpc}, [1, 0]),
        (HERE | {"dl": [10, 100], "dl_minus": -1, "dl_plus": 3, "z_cmb": np.nan}, [2, 2]),
        (HERE | {"mu": [30, 35], "mu_err": 0.1}, [0.4605, 4.605]),
        (SkyCoord(RA * u.deg, DEC * u.deg, [0.01, 0.1] * u.Gpc).galactic, [0, 0]),
    ],
)
def test_a_table_without_redshifts_gives_distances_in_mpc(given, error):
    galaxies = read(given)
    assert galaxies.distance == pytest.approx([10, 100])
    assert galaxies.distance_err == pytest.approx(error, 1e-3)
    assert galaxies.grouped.dec == pytest.approx(DEC)
    assert np.isnan(galaxies.grouped.z).all()


def test_redshifts_take_precedence_over_distances():
    assert read(HERE | {"z_cmb": 0.01, "distance": 40}).distance is None
    assert (
        read(SkyCoord(0 * u.deg, 0 * u.deg, 9 * u.Mpc, radial_velocity=0 * KM_S)).distance is None
    )


def test_one_impossible_redshift_is_marked_and_the_rest_are_read():
    galaxies = read({"ra": 150, "dec": 20, "z_cmb": [0.01, 2916, 0.02, np.nan, -224, 0.03]})
    assert list(np.flatnonzero(galaxies.impossible_redshift)) == [1, 4]
    assert galaxies.individual.z[[0, 2, 5]] == pytest.approx([0.01, 0.02, 0.03])
    assert read({"ra": 150, "dec": 20, "cz_cmb": [2, 3, 2916]}).impossible_redshift is None


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({}, {}, "empty"),
        (HERE | {"z_cmb": [0.1] * 3}, {}, "'z_cmb' has 3"),
        (HERE | {"z_cmb": [[0.1], [0.1, 0.2]]}, {}, "one dimension"),
        (HERE | {"z_cmb": [900, 2916]}, {}, "look like velocities"),
        (HERE | {"distance": [4, -4]}, {}, "row 2.*not a distance"),
        (HERE | {"distance": 4 * KM_S}, {}, "its unit"),
        (HERE | {"mu": 300}, {}, "not a distance modulus"),
        (HERE | {"mu": 30}, {"redshift_frame": "cmb"}, "no redshifts.*redshift_frame"),
        (HERE | {"d": 30, "z_cmb": 0.01}, {"columns": {"distance": "d"}}, "has redshifts"),
        (SkyCoord(RA * u.deg, DEC * u.deg), {}, "only positions"),
        (SkyCoord(RA * u.deg, DEC * u.deg, radial_velocity=CZ * KM_S, frame="lsrk"), {}, "lsrk"),
    ],
)
def test_bad_input_is_refused_by_name(given, options, message):
    with pytest.raises(InputError, match=message):
        read(given, **options)


def test_the_local_group_is_matched_by_position_and_velocity():
    rows = {
        "M31": (10.6847, 41.2688, -297, True),
        "the approaching side of M31's disc": (10.0, 40.5, -550, True),
        "30 Doradus": (84.676, -69.101, 270, True),
        "M33": (23.4621, 30.6599, -179, True),
        "a galaxy behind M31": (10.7, 41.3, 5000, False),
        "a galaxy behind the LMC": (80.0, -69.0, 1300, False),
        "M81": (148.888, 69.065, -34, False),
        "M86": (186.549, 12.946, -224, False),
        "no redshift": (10.6847, 41.2688, np.nan, False),
        "no position": (np.nan, np.nan, -297, False),
    }
    ra, dec, cz, expected = zip(*rows.values(), strict=True)
    galaxies = read({"ra": ra, "dec": dec, "cz_helio": cz}).individual
    assert tuple(local_group_members(galaxies.ra, galaxies.dec, galaxies.z)) == expected
