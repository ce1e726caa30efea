"""Finding the groups that Cosmicflows-4's table of groups puts in the wrong place.

The table (Tully et al. 2023) gives a group the mean supergalactic longitude and latitude of its
members. For some members below 4500 km/s, the Galactic longitude and latitude entered that mean in
their place. A group's other coordinates and its heliocentric velocity were then computed from the
wrong position. Its CMB-frame velocity is unaffected.

A group is named by the PGC number of its brightest galaxy (1PGC). The original PGC (Paturel et al.
1989) is numbered in order of right ascension, so a number tells roughly where its group belongs.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from snvel.arrays import BoolArray, FloatArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.cosmology.kinematics import SPEED_OF_LIGHT
from snvel.cosmology.sky import angles, galactic, supergalactic_axes, unit_vectors

# The 117 groups that lie over 3° from their galaxy's position in Cosmicflows-3 (Tully et al. 2016),
# of the 8847 that both catalogues have. The right ascensions of the first list show the mistake.
_EVIDENT = """
    1816 2980 4524 6983 12838 17436 18147 18883 18978 19127 23997 24355 24789 24913 25067 25146
    25943 26151 26483 26601 26794 26981 27004 27148 27882 27885 28845 29380 29527 29637 30204 30308
    31478 33418 33871 34028 34160 35088 35417 35429 36304 37061 37969 38524 38950 39659 40375 40496
    41220 41361 42447 42734 43296 43423 43557 44310 44313 44340 44891 44949 45283 45466 45606 45908
    45919 46247 46351 46409 46525 47582 49205 49583 49673 49676 52563 53724 53875 54364 54625 59111
    63339 63620 63988 64192 64607 65172 66000 66069 66318 66549 66934 67023 67817 68291 68469 68743
    69733 69847 69887 70094 70505 71564 71730 71829 72060 73126
"""
_NOT_EVIDENT = "13418 13419 13505 13854 14526 14558 14765 45573 53932 771919 4683839"
# The approximate PGC number at each whole hour of right ascension, from 0 to 24.
_PGC_AT_HOURS = """
    0 3580 7580 11340 14250 16510 18210 19980 22420 25270 28900 33140 37820 44690 49820 53580 56630
    59420 61240 62660 63950 65840 67800 70210 73197
"""
_RA_TOLERANCE = 5.0  # degrees; no group that Cosmicflows-3 confirms is this far from its number's
_HIGHEST_Z = 4500 / SPEED_OF_LIGHT  # no misplaced group is known beyond this redshift

# The check against a survey. Its limits were chosen on the shared groups with even numbers.
_WRONG_SHARES = (1, 2 / 3, 1 / 2, 1 / 3, 1 / 4)  # the shares of members with the wrong coordinates
_SAME_Z = 150 / SPEED_OF_LIGHT
_CONFIRMING_RADIUS, _EXPLAINING_RADIUS = 0.5, 0.3  # degrees


def _numbers(text: str) -> FloatArray:
    """Convert a list of numbers that are separated by spaces."""
    return np.array(text.split(), float)


def check_by_numbers(groups: HubbleDiagram, edited: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Return masks of the misplaced groups, and of the other nearby ones that a survey can check.

    A nearby group is misplaced if its right ascension contradicts its number, so a corrected
    position passes. The few listed groups that this cannot test count as misplaced unless their
    positions are known to be `edited`, or most of the other listed groups have been corrected.
    """
    number = np.asarray(pd.to_numeric(groups.name, errors="coerce"), float)
    expected_ra = np.interp(number, _numbers(_PGC_AT_HOURS), np.linspace(0, 360, 25), right=np.nan)
    nearby = (groups.z < _HIGHEST_Z) & groups.has_position
    wrong = nearby & (np.abs((groups.ra - expected_ra + 180) % 360 - 180) > _RA_TOLERANCE)
    evident, not_evident = (
        nearby & np.isin(number, _numbers(listed)) for listed in (_EVIDENT, _NOT_EVIDENT)
    )
    if 2 * wrong[evident].sum() >= evident.sum():
        wrong |= not_evident & ~edited
    return wrong, nearby & ~(wrong | evident | not_evident)


def check_by_survey(
    groups: HubbleDiagram, directions: FloatArray, z: FloatArray, z_own: FloatArray
) -> BoolArray:
    """Return a mask of the unchecked groups that a galaxy survey shows to be misplaced.

    Such a group has no galaxy of its redshift at its position, but the table's mistake would move
    one there. A group that is merely too faint for the survey therefore passes. The survey's
    galaxies have the equatorial unit vectors `directions`, the redshifts `z` of their groups, and
    the individual redshifts `z_own`.
    """
    assert groups.unchecked_position is not None
    misplaced = np.zeros(len(groups), bool)
    rows = np.flatnonzero(groups.unchecked_position)
    near = np.fmin(z, z_own) < _HIGHEST_Z + _SAME_Z
    directions, redshifts = directions[near], np.c_[z, z_own][near]
    axes = supergalactic_axes()
    stated = unit_vectors(groups.ra[rows], groups.dec[rows]) @ axes.T
    right, mistaken = np.array(angles(directions @ axes.T)), np.array(galactic(*angles(directions)))

    def has_galaxy(wrong_share: float, radius: float) -> BoolArray:
        """Return which rows have a galaxy within `radius` degrees, after that much mistake."""
        moved = KDTree(unit_vectors(*(right + wrong_share * (mistaken - right))))
        pairs = KDTree(stated).sparse_distance_matrix(
            moved, np.radians(radius), output_type="ndarray"
        )
        gaps = np.abs(redshifts[pairs["j"]] - groups.z[rows][pairs["i"], None])
        return np.isin(np.arange(len(rows)), pairs["i"][(gaps < _SAME_Z).any(axis=1)])

    explained = np.any([has_galaxy(share, _EXPLAINING_RADIUS) for share in _WRONG_SHARES], axis=0)
    misplaced[rows] = explained & ~has_galaxy(0, _CONFIRMING_RADIUS)
    return misplaced
