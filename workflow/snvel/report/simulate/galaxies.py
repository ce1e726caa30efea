"""Flux-limited galaxy surveys like 2MRS and 2M++, as an observer in a box sees them."""

from collections.abc import Sequence

import numpy as np

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.kinematics import observed_redshift
from snvel.cosmology.sky import angles
from snvel.cosmology.spectrum import LinearTheory
from snvel.galaxies.description import Description
from snvel.galaxies.regions import Depth
from snvel.galaxies.survey import GalaxySurvey
from snvel.report.simulate.group_finder import listed_groups
from snvel.seeds import stream
from snvel.simulate.box import Box
from snvel.simulate.groups import GroupedBox
from snvel.simulate.observer import Observer

GROWING = 0.5  # a `bias_growth` that takes the galaxies' σ8 from 0.8 near us to 1.9 at 200 Mpc
_GALAXIES = 47_000  # the expected number over the whole sky
_DEEPEST = 0.09  # the highest true redshift
SKY_OF_2MRS = Description(galactic_latitude=5, bulge=(30, 8))
LIMIT_OF_2MRS = 11.75  # the magnitude limit of 2MRS, to which the numbers above belong
_Z_GRID = np.linspace(1e-4, _DEEPEST, 900)
_DEEPEST_LISTED = 0.08  # the highest observed redshift in a survey with groups
_NEAREST = 1.5  # Mpc; nearer galaxies belong to the observer's own group, and are not listed
_MAGNITUDE_STEPS = np.arange(0.1, 6, 0.1)  # below the limit, on which magnitudes are resolved

# Like 2M++, this survey is a magnitude deeper on half of the sky.
TWO_DEPTHS = (
    Depth(lambda ra, dec: 1.0 * (dec >= 0), 11.5),
    Depth(lambda ra, dec: 1.0 * (dec < 0), 12.5),
)


def _expected_galaxies(
    box: Box, theory: LinearTheory, particles: IntArray, r: FloatArray, bias_growth: float
) -> FloatArray:
    """Return the expected number of 2MRS galaxies on particles, were they `r` Mpc away."""
    # `counts` is the shape of dN/dz, chosen to resemble that of 2MRS.
    distances = theory.distance(_Z_GRID)
    counts = _Z_GRID**1.31 * np.exp(-((_Z_GRID / 0.0266) ** 1.64))
    density = (
        _GALAXIES * counts / counts.sum() / (4 * np.pi * distances**2 * np.gradient(distances))
    )
    expected = np.interp(np.maximum(r, 20), distances, density, right=0)
    expected = expected * box.size**3 / len(box.position)
    if bias_growth:
        # The weights are divided by their mean at each exponent, so that dN/dz is unchanged.
        powers = np.linspace(0, bias_growth * min(r.max(), distances[-1]) / 100, 12)
        means = [np.mean(box.density[::20] ** power) for power in powers]
        power = np.minimum(bias_growth * r / 100, powers[-1])
        expected *= box.density[particles] ** power / np.exp(
            np.interp(power, powers, np.log(means))
        )
    return expected


def _within_reach(observer: Observer, theory: LinearTheory) -> IntArray:
    """Return the indices of the particles that are near enough to be surveyed."""
    reach = min(theory.distance(_Z_GRID)[-1], observer.box.size / 2)
    return np.flatnonzero(observer.distance < reach)


def _observed(
    observer: Observer, theory: LinearTheory, particles: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return the directions of particles as unit vectors, and their observed redshifts."""
    z_true = np.interp(observer.distance[particles], theory.distance(_Z_GRID), _Z_GRID)
    directions, flow = observer.sightlines(particles)
    return directions, observed_redshift(z_true, flow * theory.velocity_growth(z_true))


def galaxy_survey(
    box: Box, theory: LinearTheory, seed: int, bias_growth: float = 0
) -> GalaxySurvey:
    """Simulate the galaxy survey of the observer who sees the supernova survey with this seed.

    Galaxies are weighted by a power of the local density, whose exponent grows by `bias_growth` for
    each 100 Mpc of distance. This imitates the stronger bias of the bright galaxies that a flux
    limit leaves. Near the observer the box has fewer particles than the survey has galaxies, so
    some particles hold several galaxies, like groups.
    """
    observer = Observer.of(box, seed)
    near = _within_reach(observer, theory)
    expected = _expected_galaxies(box, theory, near, observer.distance[near], bias_growth)
    particles = np.repeat(near, stream(seed, "galaxies").poisson(expected))
    directions, z = _observed(observer, theory, particles)
    survey = GalaxySurvey("a simulated galaxy survey", *angles(directions), z, SKY_OF_2MRS)
    survey.known_to_be_even = True  # so that no false alarm can stop a study of many mocks
    return survey


def grouped_survey(
    box: GroupedBox, theory: LinearTheory, seed: int, depths: Sequence[Depth], bias_growth: float
) -> GalaxySurvey:
    """Simulate a galaxy survey that lists groups, for the observer with this seed.

    Each particle is one galaxy, so the box needs about 0.02 particles per Mpc³. A random rank sets
    its luminosity. A region with a fainter limit sees the same galaxies farther away, so at each
    distance it has its own density and its own bias. `bias_growth` is as for `galaxy_survey`.
    """
    observer, rng = Observer.of(box, seed), stream(seed, "galaxies")
    near = _within_reach(observer, theory)
    near = near[observer.distance[near] > _NEAREST]
    rank = rng.random(len(near))

    def brighter_than(limit: FloatArray, rows: IntArray | slice) -> BoolArray:
        r = observer.distance[near[rows]] * 10 ** (0.2 * (LIMIT_OF_2MRS - limit))
        return rank[rows] < _expected_galaxies(box, theory, near[rows], r, bias_growth)

    # The deepest limit is applied first, so that only a few particles need their angles.
    deepest = np.array(max(depth.magnitude_limit for depth in depths))
    rows = np.flatnonzero(brighter_than(deepest, slice(None)))
    directions, z = _observed(observer, theory, near[rows])
    ra, dec = angles(directions)
    limit = np.select(
        [depth.completeness(ra, dec) > 0 for depth in depths],
        [depth.magnitude_limit for depth in depths],
    )
    seen = SKY_OF_2MRS.contains(ra, dec) & (z < _DEEPEST_LISTED) & brighter_than(limit, rows)
    rows, limit, z = rows[seen], limit[seen], z[seen]

    # A galaxy's magnitude is the brightest limit that would still keep it.
    steps = brighter_than(limit - _MAGNITUDE_STEPS[:, None], rows).sum(axis=0)
    magnitude = limit - _MAGNITUDE_STEPS[0] * (steps + rng.random(len(rows)))
    group, z_group = listed_groups(directions[seen], z, box.group[near[rows]], rng)
    survey = GalaxySurvey(
        *("a simulated galaxy survey", ra[seen], dec[seen], z_group, SKY_OF_2MRS),
        z_own=z,
        group=group,
        magnitude=magnitude,
        depths=depths,
    )
    survey.known_to_be_even = True
    return survey
