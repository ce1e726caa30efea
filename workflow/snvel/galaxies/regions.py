"""The regions of a survey: disjoint parts of the sky, each with one magnitude limit.

A direction belongs to the deepest of the maps that cover it. Where a shallower map covers it too,
that map gives the completeness of the galaxies that are brighter than its limit. So a region's
galaxies fall into magnitude bins, each with its own completeness on the sky.

Regions that the shallowest map covers form one sample. Its brightest galaxies are selected alike in
all of them, and so show which of those regions is denser at each distance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.sky import angles
from snvel.errors import InputError
from snvel.galaxies.footprint import Sky

# A function that returns the completeness, from 0 to 1, at equatorial (ra, dec) in degrees.
SkyMap = Callable[[FloatArray, FloatArray], FloatArray]

_MAP_SAMPLES = 120_000  # the number of directions at which the surveyed sky's maps are read
_MAX_LATTICE = 3_000_000  # the most directions that are tried in order to find those
_MAX_OUTSIDE = 0.1  # a map contradicts the galaxies if it has no completeness for more of them
_NEGLIGIBLE = 0.002  # the fraction of the galaxies that may be left out without a warning
_MIN_OVERLAP = 0.9  # the fraction of a region that a map must cover for it to join that sample
CHECK_MAP = "Check that each map belongs to this table, and that its frame and ordering are right."


class Depth(NamedTuple):
    """The completeness of a survey down to one apparent magnitude. It is 0 outside the region."""

    completeness: SkyMap
    magnitude_limit: float


@dataclass(frozen=True)
class Region:
    """A part of the sky whose galaxies share one radial density and one bias."""

    number: int  # its index in the survey's depths
    sample: int  # the index of the map that selects its brightest galaxies; often its own
    sky: float  # the fraction of the whole sky that it covers
    randoms: FloatArray  # unit vectors that fill it, shape (randoms, 3)
    completeness: FloatArray  # of each magnitude bin at each random, shape (bins, randoms)
    magnitude_bin: IntArray  # of each galaxy of the survey; −1 if it lies in another region

    @classmethod
    def whole(cls, randoms: FloatArray, sky: float, galaxies: int) -> "Region":
        """Return the one region of a survey whose completeness its randoms alone describe."""
        return cls(0, 0, sky, randoms, np.ones((1, len(randoms))), np.zeros(galaxies, int))

    @property
    def members(self) -> BoolArray:
        """Whether each galaxy of the survey lies in this region."""
        return self.magnitude_bin >= 0

    @property
    def thinned_randoms(self) -> FloatArray:
        """The randoms, thinned so that their density follows the bins' mean completeness."""
        completeness = self.completeness.mean(axis=0)
        # Multiples of an irrational number thin a lattice more evenly than random numbers do.
        uniform = np.arange(len(completeness)) * np.sqrt(2) % 1
        return self.randoms[uniform * completeness.max() < completeness]

    def take(self, rows: BoolArray) -> "Region":
        """Return this region for a subset of the survey's galaxies."""
        return replace(self, magnitude_bin=self.magnitude_bin[rows])


def samples_of(regions: Sequence[Region]) -> list[list[Region]]:
    """Group the regions by their sample."""
    numbers = sorted({region.sample for region in regions})
    return [[region for region in regions if region.sample == number] for number in numbers]


def members_of(regions: Sequence[Region]) -> BoolArray:
    """Return whether each galaxy of the survey lies in any of these regions."""
    return np.any([region.members for region in regions], axis=0)


def _deepest(values: FloatArray, limits: FloatArray) -> IntArray:
    """Return the deepest map that covers each direction, or −1, from values of shape (maps, n)."""
    covered = values > 0
    return np.where(covered.any(axis=0), np.where(covered.T, limits, -np.inf).argmax(axis=1), -1)


def _bin_completeness(values: FloatArray, limits: FloatArray, edges: FloatArray) -> FloatArray:
    """Return each magnitude bin's completeness: that of the shallowest map that reaches its edge.

    `values` has the shape (maps, directions), and the result (bins, directions).
    """
    reaching = [values * (limits >= edge)[:, None] for edge in edges]
    return np.array([maps[_deepest(maps, -limits), np.arange(maps.shape[1])] for maps in reaching])


def _check_left_out(name: str, outside: BoolArray, faint: BoolArray) -> list[str]:
    """Refuse maps that contradict the galaxies, and return warnings on the galaxies left out."""
    where = f"{outside.sum()} of its {len(outside)} galaxies lie where its completeness is zero"
    if outside.mean() > _MAX_OUTSIDE:
        raise InputError(
            f"{name}: {where}. {CHECK_MAP} To use only a part of a survey, remove the other rows."
        )
    too_faint = f"{faint.sum()} galaxies are fainter than their region's magnitude limit"
    return [
        f"In the galaxy survey {name}: {fault}. They are left out."
        for rows, fault in ((outside, where), (faint, too_faint))
        if rows.mean() > _NEGLIGIBLE
    ]


def mapped_regions(
    name: str,
    footprint: Sky,
    directions: FloatArray,
    magnitude: FloatArray,
    completeness: SkyMap | None,
    depths: Sequence[Depth],
) -> tuple[list[Region], list[str]]:
    """Divide a footprint and its galaxies into regions, by the survey's maps.

    Parameters
    ----------
    name : str
        The survey's name, for messages.
    footprint : Sky
        The limits outside which the maps are not used.
    directions : ndarray, shape (galaxies, 3)
        Unit vectors towards the galaxies within the footprint.
    magnitude : ndarray, shape (galaxies,)
        The apparent magnitudes, or NaN.
    completeness : callable or None
        A map that multiplies those of all the depths.
    depths : sequence of Depth
        The maps with magnitude limits. There may be none.

    Returns
    -------
    regions : list of Region
        A galaxy that lies outside the maps, or is too faint, is a member of none.
    warnings : list of str
    """
    limits = np.array([depth.magnitude_limit for depth in depths] or [np.inf])

    def read_maps(vectors: FloatArray) -> FloatArray:
        ra, dec = angles(vectors)
        values = np.array([depth.completeness(ra, dec) for depth in depths] or [np.ones(len(ra))])
        return values * (completeness(ra, dec) if completeness else 1.0)

    randoms, sky = footprint.lattice()
    covered = (read_maps(randoms) > 0).any(axis=0).mean() * sky / footprint.rectangle
    randoms, sky = footprint.lattice(int(_MAP_SAMPLES / max(covered, _MAP_SAMPLES / _MAX_LATTICE)))
    values = read_maps(randoms)
    region_of_random, region_of = _deepest(values, limits), _deepest(read_maps(directions), limits)
    faint = (region_of >= 0) & (magnitude > limits[region_of])
    warnings = _check_left_out(name, region_of < 0, faint)
    has_magnitudes = np.isfinite(magnitude).any()
    if depths and not has_magnitudes:
        warnings.append(
            f"The galaxy survey {name} has no column of magnitudes, so its galaxies are assumed to "
            "be within their regions' limits. To cut them, give the role 'magnitude' in `columns`."
        )
    regions = []
    for number, limit in enumerate(limits):
        inside, members = region_of_random == number, (region_of == number) & ~faint
        if not values[number].any() or (inside.mean() > 0.01 and not members.any()):
            raise InputError(
                f"{name}: entry {number + 1} of its depths has no galaxies that are brighter than "
                f"its magnitude limit of {limit:g}. Check that limit. {CHECK_MAP}"
            )
        if inside.any():  # Deeper maps may cover all of this one.
            edges = np.unique(limits[limits <= limit]) if has_magnitudes else np.array([limit])
            bins = np.where(members, np.searchsorted(edges[:-1], magnitude), -1)
            by_bin = _bin_completeness(values[:, inside], limits, edges)
            covering = (limits == edges[0]) & ((values[:, inside] > 0).mean(axis=1) > _MIN_OVERLAP)
            sample = int(covering.argmax()) if len(edges) > 1 and covering.any() else number
            area = sky * inside.mean()
            regions.append(Region(number, sample, area, randoms[inside], by_bin, bins))
    return regions, warnings
