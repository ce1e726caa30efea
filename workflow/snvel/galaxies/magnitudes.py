"""The test that a survey's galaxies are equally faint across each of its regions.

At one redshift, the distribution of apparent magnitudes hardly depends on the density. So the
magnitudes reveal a depth that varies over the sky without the cosmic variance that hides it in the
counts. Each galaxy is ranked by magnitude among those of its redshift. The ranks are uniform
between 0 and 1, and where the faintest fraction f of the galaxies is missing, their mean falls by
f/2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from snvel.arrays import FloatArray
from snvel.cosmology.sky import angles
from snvel.errors import InputError
from snvel.galaxies.footprint import even_directions
from snvel.galaxies.regions import Region

_PEERS = 200  # the number of galaxies of nearly one redshift that are ranked together
_PIXELS, _CENTRES = 3000, 300  # the ranks are summed in pixels, and then in caps about the centres
_RADII = (20, 30, 45, 65, 90)  # of the caps, in degrees
# A cap is refused if its difference is both significant and large. Clusters and the errors of the
# photometry make smaller differences, which a large survey can detect.
_MIN_SIGNIFICANCE, _MIN_MISSING = 7.0, 0.1


class DepthStep(NamedTuple):
    """A cap whose galaxies are brighter or fainter than those elsewhere at the same redshifts."""

    ra: float  # of its centre, in degrees
    dec: float
    radius: float  # degrees
    missing: float  # the fraction of the galaxies that it lacks; negative if the rest lacks them
    significance: float  # in standard deviations


def _ranks(z: FloatArray, magnitude: FloatArray, regions: Sequence[Region]) -> FloatArray:
    """Rank each galaxy from −1/2 to 1/2 among those that are selected alike, or give it NaN."""
    # The brightest magnitude bin is common to the regions of one sample.
    selection = np.full(len(z), -1)
    for region in regions:
        bins = region.magnitude_bin[region.members]
        owner = np.where(bins == 0, region.sample, region.number)
        selection[region.members] = owner + bins * (1 + max(other.number for other in regions))
    ranks = np.full(len(z), np.nan)
    for label in np.unique(selection[selection >= 0]):
        rows = np.flatnonzero((selection == label) & np.isfinite(magnitude))
        for peers in np.array_split(rows[np.argsort(z[rows])], 1 + len(rows) // _PEERS):
            signs = np.sign(magnitude[peers, None] - magnitude[peers])
            ranks[peers] = signs.sum(axis=1) / (2 * len(peers))
    return ranks


def strongest_depth_step(
    directions: FloatArray, z: FloatArray, magnitude: FloatArray, regions: Sequence[Region]
) -> DepthStep:
    """Find the cap whose magnitudes come nearest to being refused, or go furthest beyond that."""
    ranks, pixels = _ranks(z, magnitude, regions), even_directions(_PIXELS)
    known, centres = np.isfinite(ranks), even_directions(_CENTRES)
    pixel = KDTree(pixels).query(directions[known])[1]
    caps = np.vstack([centres @ pixels.T > np.cos(np.radians(radius)) for radius in _RADII])
    inside, sums = (caps @ np.bincount(pixel, each, _PIXELS) for each in (None, ranks[known]))
    # The ranks sum to zero, so sums / pairs is the mean inside a cap less the mean outside it.
    pairs = np.maximum(inside * (1 - inside / max(len(pixel), 1)), 1)
    missing, significance = -2 * sums / pairs, np.abs(sums) / np.sqrt(pairs / 12)
    best = np.minimum(significance / _MIN_SIGNIFICANCE, np.abs(missing) / _MIN_MISSING).argmax()
    ra, dec = angles(centres[best % _CENTRES])
    return DepthStep(
        float(ra), float(dec), _RADII[best // _CENTRES], missing[best], significance[best]
    )


def refuse_uneven_depth(name: str, step: DepthStep) -> None:
    """Refuse a survey whose magnitudes show that its depth varies where none was declared."""
    if step.significance > _MIN_SIGNIFICANCE and abs(step.missing) > _MIN_MISSING:
        raise InputError(
            f"{name}: the survey is not equally deep across its footprint, which would make a "
            f"false flow. Within {step.radius}° of ra = {step.ra:.0f}°, dec = {step.dec:.0f}°, its "
            f"galaxies are {'brighter' if step.missing > 0 else 'fainter'} than elsewhere at the "
            f"same redshifts, at {step.significance:.0f}σ. The shallower part lacks about "
            f"{abs(step.missing):.0%} of its galaxies. In the survey's YAML file, give or correct "
            "its depths, or cut the table to one magnitude limit. If the survey was not selected "
            "by these magnitudes, remove their column."
        )
