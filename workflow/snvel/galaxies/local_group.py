"""The brighter members of the Local Group, whose redshifts say nothing of their distances.

The positions and heliocentric velocities are those of Cosmicflows-3 (Tully, Courtois & Sorce 2016,
AJ 152, 50), which places all of these galaxies within 1.4 Mpc. The velocities of M31 and M32 are
those of 2MRS (Huchra et al. 2012), and the Sagittarius dwarf is from McConnachie (2012, AJ 144, 4).
"""

from typing import NamedTuple

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import cmb_redshift, unit_vectors


class Member(NamedTuple):
    """A galaxy of the Local Group, and how closely a position and a redshift must match it."""

    name: str
    ra: float  # degrees
    dec: float  # degrees
    cz_helio: float  # km/s
    radius: float = 0.2  # degrees; roughly the extent of its stars
    velocity_range: float = 100.0  # km/s either way; covers its rotation and catalogues' errors


MEMBERS = (
    Member("Large Magellanic Cloud", 80.894, -69.756, 284, 6.0, 150),
    Member("Small Magellanic Cloud", 13.158, -72.800, 162, 3.0),
    Member("Sagittarius dwarf spheroidal", 283.831, -30.545, 140, 5.0),
    Member("Ursa Minor dwarf", 227.297, 67.213, -254, 0.7),
    Member("Draco dwarf", 260.054, 57.932, -296, 0.5),
    Member("Sculptor dwarf", 15.039, -33.709, 109, 0.7),
    Member("Sextans dwarf spheroidal", 153.262, -1.614, 224, 1.0),
    Member("Carina dwarf", 100.403, -50.966, 229, 0.5),
    Member("Fornax dwarf", 39.997, -34.449, 32, 1.0),
    Member("Leo I", 152.117, 12.306, 283),
    Member("Leo II", 168.367, 22.153, 86),
    Member("M31", 10.685, 41.269, -300, 2.0, 350),
    Member("M32", 10.674, 40.865, -200),
    Member("M110", 10.092, 41.685, -241),
    Member("M33", 23.462, 30.660, -182, 0.7, 150),
    Member("NGC 147", 8.300, 48.509, -193),
    Member("NGC 185", 9.741, 48.337, -203),
    Member("IC 10", 5.096, 59.293, -345),
    Member("Andromeda I", 11.417, 38.039, -376),
    Member("Andromeda II", 19.123, 33.421, -194),
    Member("Andromeda III", 8.845, 36.505, -345),
    Member("LGS 3", 15.978, 21.890, -285),
    Member("Phoenix dwarf", 27.776, -44.445, -52),
    Member("NGC 6822", 296.237, -14.800, -58, 0.4),
    Member("IC 1613", 16.199, 2.118, -236),
    Member("Leo A", 149.860, 30.746, 24),
    Member("Tucana dwarf", 340.458, -64.421, 194),
    Member("WLM", 0.493, -15.461, -108),
    Member("Aquarius dwarf", 311.715, -12.848, -142),
    Member("Sagittarius dwarf irregular", 292.496, -17.679, -79),
    Member("Pegasus dwarf irregular", 352.151, 14.743, -184),
    # These lie at the edge of the Local Group.
    Member("UGC 4879", 139.011, 52.841, -29),
    Member("NGC 3109", 150.778, -26.159, 403, 0.3),
    Member("Antlia dwarf", 151.017, -27.332, 361),
    Member("Sextans A", 152.753, -4.693, 324),
    Member("Sextans B", 150.000, 5.332, 301),
)


def local_group_members(ra: FloatArray, dec: FloatArray, z_cmb: FloatArray) -> BoolArray:
    """Find the rows that match a listed member of the Local Group in position and in velocity.

    Parameters
    ----------
    ra, dec : ndarray, shape (rows,)
        The equatorial coordinates, in degrees.
    z_cmb : ndarray, shape (rows,)
        The observed redshifts, in the CMB frame.

    Returns
    -------
    ndarray of bool, shape (rows,)
        Whether each row is a member, or lies within one. A row with a missing value is not.
    """
    directions, is_member = unit_vectors(ra, dec), np.zeros(np.shape(z_cmb), bool)
    for member in MEMBERS:
        cosine = directions @ unit_vectors(member.ra, member.dec)
        within = cosine > np.cos(np.radians(member.radius))
        z_helio = np.full(within.sum(), member.cz_helio / SPEED_OF_LIGHT)
        offset = SPEED_OF_LIGHT * (z_cmb[within] - cmb_redshift(z_helio, ra[within], dec[within]))
        is_member[within] |= np.abs(offset) < member.velocity_range
    return is_member
