"""The part of the sky that a survey covers.

`randoms` are unit vectors that fill this footprint, in proportion to the survey's completeness.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from snvel.arrays import BoolArray, FloatArray
from snvel.cosmology.sky import angles, galactic, unit_vectors
from snvel.errors import InputError
from snvel.settings import Increasing, Section

Latitude = Annotated[float, Field(ge=-90, le=90)]
_GOLDEN = (5**0.5 - 1) / 2
_HOLE = (3, 60)  # a hole is a circle with fewer than 3 galaxies, where 60 are expected
_MAX_HOLE_FRACTION = 0.002  # the fraction of the footprint that may look like holes by chance
_NEVER_EMPTY = 30  # a circle that should hold this many randoms is never empty by chance
_MARGIN = np.radians(0.5)  # the strip that is dropped around the sky that has no randoms


class Sky(Section):
    """A footprint: ranges of right ascension and declination, less the Galactic plane and bulge.

    All angles are in degrees.
    """

    declinations: Annotated[tuple[Latitude, Latitude], Increasing] = (-90, 90)
    right_ascensions: tuple[float, float] = (0, 360)
    galactic_latitude: Annotated[float, Field(ge=0, lt=90)] = 0  # the smallest surveyed |b|
    bulge: tuple[float, float] = (0, 0)  # half-widths in l and b of the excluded Galactic centre

    @property
    def _width(self) -> float:
        """The range of right ascension in degrees, which may wrap through zero."""
        return (self.right_ascensions[1] - self.right_ascensions[0]) % 360 or 360

    @property
    def rectangle(self) -> float:
        """The fraction of the sky within the ranges of right ascension and declination."""
        return self._width / 360 * float(np.ptp(np.sin(np.radians(self.declinations)))) / 2

    def contains(self, ra: FloatArray, dec: FloatArray) -> BoolArray:
        """Return a mask of the positions, in degrees, that lie within the footprint."""
        west, (south, north) = self.right_ascensions[0], self.declinations
        inside = ((ra - west) % 360 <= self._width) & (south <= dec) & (dec <= north)
        longitude, latitude = galactic(ra[inside], dec[inside])
        central = np.abs((longitude + 180) % 360 - 180) < self.bulge[0]
        inside[inside] = np.abs(latitude) >= np.maximum(
            self.galactic_latitude, central * self.bulge[1]
        )
        return inside

    def from_uniform(self, uniform: FloatArray) -> FloatArray:
        """Map uniform numbers in [0, 1], with shape (2, points), to positions in the footprint.

        The points are spread over the ranges of right ascension and declination, and those outside
        the footprint are dropped. The result holds ra and dec in degrees, with shape (2, kept).
        """
        south, north = np.sin(np.radians(self.declinations))
        ra = (self.right_ascensions[0] + self._width * uniform[0]) % 360
        dec = np.degrees(np.arcsin(south + (north - south) * uniform[1]))
        return np.array([ra, dec])[:, self.contains(ra, dec)]

    def lattice(self, count: int = 40_000) -> tuple[FloatArray, float]:
        """Return unit vectors that cover the footprint evenly, and its fraction of the sky."""
        points = self.from_uniform(_fibonacci(count))
        if not points.size:
            raise InputError("the footprint is empty: all of it lies within galactic_latitude.")
        return unit_vectors(*points), self.rectangle * points.shape[1] / count


def _fibonacci(count: int) -> FloatArray:
    """Return a Fibonacci lattice in the unit square, with shape (2, count)."""
    return np.array([np.arange(count) * _GOLDEN % 1, (np.arange(count) + 0.5) / count])


def even_directions(count: int) -> FloatArray:
    """Return unit vectors that cover the whole sky evenly, with shape (count, 3)."""
    return unit_vectors(*Sky().from_uniform(_fibonacci(count)))


def sky_share(randoms: FloatArray) -> float:
    """Estimate the fraction of the sky that these unit vectors fill, from their typical spacing."""
    # The cap out to a point's 21st nearest random, counting itself, holds 20 others and covers
    # chord²/4 of the sky.
    chord = KDTree(randoms).query(randoms[:: 1 + len(randoms) // 5000], [21])[0]
    return float(min(np.median(chord**2 / 4) * len(randoms) / 20, 1))


def shared_footprint(galaxies: FloatArray, randoms: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return which galaxies and which randoms lie in the sky that the randoms cover.

    Galaxies beyond the randoms would crowd the cells at the edge. The uncovered sky is made of all
    circles that hold no random, although they are wide enough for dozens. Both sets lose the same
    margin around it, so that their edges agree.
    """
    radius = max(2 * np.sqrt(_NEVER_EMPTY * sky_share(randoms) / len(randoms)), 4 * _MARGIN)
    centres = even_directions(200_000)  # less than a margin apart
    empty = np.isinf(KDTree(randoms).query(centres, distance_upper_bound=radius)[0])
    uncovered = KDTree(centres[empty])
    galaxy_is_out, random_is_out = (
        np.isfinite(uncovered.query(directions, distance_upper_bound=radius + _MARGIN)[0])
        for directions in (galaxies, randoms)
    )
    if galaxy_is_out.sum() <= 2 * random_is_out.mean() * len(galaxies):  # The edges agree already.
        return np.ones(len(galaxies), bool), np.ones(len(randoms), bool)
    return ~galaxy_is_out, ~random_is_out


def refuse_holes(source: str, galaxies: FloatArray, randoms: FloatArray, advice: str = "") -> None:
    """Refuse a survey whose footprint includes sky without galaxies.

    Such a hole would be mistaken for a void, and would repel the flow. `galaxies` and `randoms` are
    unit vectors. Any `advice` replaces the usual advice in the message.
    """
    remedy = advice or "Describe the survey in a YAML file, with {}."
    latitudes = [np.abs(galactic(*angles(sample))[1]) for sample in (galaxies, randoms)]
    for limit in (20, 15, 10, 5, 2):
        seen, expected = (np.mean(sample < limit) * len(galaxies) for sample in latitudes)
        if expected > 30 and seen < 0.15 * expected:
            raise InputError(
                f"{source}: within {limit}° of the Galactic plane it has {seen:.0f} galaxies, "
                f"where its footprint leads one to expect {expected:.0f}. "
                + remedy.format(f"galactic_latitude: {limit} or more")
            )
    tested = randoms[:: 1 + len(randoms) // 6000]
    galaxy_radius = KDTree(galaxies).query(tested, [_HOLE[0]])[0][:, 0]
    # The randoms are thinned, so that no more are counted than the test needs.
    needed = int(np.ceil(max(_HOLE[1] * len(randoms) / len(galaxies), 12)))
    thinned = randoms[:: 1 + needed // 150]
    needed = min(int(np.ceil(needed * len(thinned) / len(randoms))), len(thinned))
    # A place is in a hole if the randoms for 60 galaxies lie nearer to it than its third galaxy.
    empty = KDTree(thinned).query(tested, [needed])[0][:, 0] < galaxy_radius
    if empty.mean() > _MAX_HOLE_FRACTION:
        ra, dec = angles(tested[np.argmax(galaxy_radius * empty)])
        raise InputError(
            f"{source}: {empty.mean():.1%} of its footprint is a hole without galaxies, the "
            f"largest around ra = {ra:.0f}°, dec = {dec:.0f}°. "
            + remedy.format("its declinations, right_ascensions, randoms or completeness")
        )
