"""The hosts of a survey's supernovae, as one observer in a box sees them."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri
from scipy.stats import poisson

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.kinematics import observed_redshift
from snvel.cosmology.sky import angles
from snvel.cosmology.spectrum import LinearTheory
from snvel.errors import InputError
from snvel.seeds import stream
from snvel.simulate.box import Box
from snvel.simulate.description import Survey
from snvel.simulate.groups import GroupedBox

# A host must have fewer supernovae than this, so that host × MOST_SIBLINGS + order is a unique key.
MOST_SIBLINGS = 1024
_MOST_SUPERNOVAE = 5e6  # the limit on supernovae that are drawn before the cut in redshift
_MARGIN = 0.007  # true redshifts are drawn this far beyond the survey's range: about 2000 km/s
_RANDOM_VELOCITY = 250.0  # km/s; the small-scale motion that linear theory lacks
# In a box with groups, the observer lives on one of the hosts nearest to a random point.
_HOME_CANDIDATES = 200
_RICHEST_HOME = 3  # the most hosts in the observer's own group


class SeenHosts(NamedTuple):
    """The hosts that a survey observes, with one row for each supernova."""

    number: IntArray  # the host's index, which is the same in `Box.linear`
    order: IntArray  # the supernova's index among those of its host
    z_true: FloatArray
    z: FloatArray
    ra: FloatArray
    dec: FloatArray
    v: FloatArray


def _seen_from(box: Box, place: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the hosts' positions relative to a place in the periodic box, and their distances."""
    offsets, size = box.position - place.astype(np.float32), np.float32(box.size)
    offsets -= size * np.rint(offsets / size)
    return offsets, np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def _home(box: GroupedBox, distance: FloatArray, rng: np.random.Generator) -> int:
    """Choose a host outside any rich group, among those with the smallest `distance`."""
    quiet = np.flatnonzero(box.richness[box.group] <= _RICHEST_HOME)
    nearest = np.argpartition(distance[quiet], _HOME_CANDIDATES)[:_HOME_CANDIDATES]
    return int(rng.choice(np.sort(quiet[nearest])))


def uniform_by_key(seed: int, name: str, keys: IntArray, count: int) -> FloatArray:
    """Return `count` uniform random numbers for each key, with shape (count, key).

    A key is an integer that identifies a host or a supernova. Its numbers do not depend on the
    other keys, so mocks that share a host give it the same numbers.
    """
    root = int(stream(seed, name).integers(2**62))
    rows = [np.random.default_rng([root, key]).random(count) for key in keys.tolist()]
    return np.reshape(rows, (len(keys), count)).T.clip(1e-12, None)


class Observer(NamedTuple):
    """An observer at a random position in a box. All surveys with the same seed share one.

    In a box with groups the observer lives on a host near that position, and knows the velocity of
    that host's group, as we know the Local Group's. Redshifts are still in the frame of the CMB.
    """

    box: Box
    offsets: FloatArray  # the positions of the box's hosts relative to the observer, in Mpc
    distance: FloatArray
    drift: FloatArray  # km/s; the uniform flow from modes that are longer than the box
    rng: np.random.Generator
    velocity: tuple[float, ...] | None  # km/s; None unless the observer lives on a host

    @classmethod
    def of(cls, box: Box, seed: int) -> "Observer":
        """Place the observer of this seed in the box, and draw the flow that the box lacks."""
        rng, size = stream(seed, "observer"), np.float32(box.size)
        place, drift = rng.random(3), rng.normal(0, box.missing_flow, 3)
        offsets, distance = _seen_from(box, place * size)
        if not isinstance(box, GroupedBox):
            return cls(box, offsets, distance, drift, rng, None)
        home = _home(box, distance, stream(seed, "home"))
        velocity = box.velocity[box.group == box.group[home]].mean(axis=0) + drift
        return cls(box, *_seen_from(box, box.position[home]), drift, rng, tuple(velocity.tolist()))

    def sightlines(self, number: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the directions of the hosts `number`, and their radial velocities at z = 0."""
        directions = self.offsets[number] / self.distance[number, None].astype(float)
        return directions, ((self.box.velocity[number] + self.drift) * directions).sum(axis=1)


def _expected_counts(survey: Survey, theory: LinearTheory, z: FloatArray) -> FloatArray:
    """Return the expected number of supernovae in the footprint, in each step of the grid `z`.

    The grid extends past both ends of the survey's redshift range.
    """
    edges = np.array(survey.redshifts)
    if survey.shares:  # The density is continuous, and gives each bin exactly its share.
        cumulative = PchipInterpolator(edges, np.cumsum([0, *survey.shares]) / sum(survey.shares))
        return survey.supernovae * cumulative(z.clip(*edges[[0, -1]]), 1).clip(0) * np.gradient(z)
    r = theory.distance(z)
    counts = r**2 * np.gradient(r) / (1 + z)  # with time dilation
    lowest, highest = np.interp(edges[[0, -1]], z, np.cumsum(counts) - counts / 2)
    return survey.supernovae * counts / (highest - lowest)


def _in_redshifts(survey: Survey, z: FloatArray) -> BoolArray:
    """Return whether each observed redshift lies in a bin of the survey with a positive share."""
    shares = survey.shares or np.ones(len(survey.redshifts) - 1)
    return np.array([0, *shares, 0])[np.searchsorted(survey.redshifts, z)] > 0


def observe(survey: Survey, observer: Observer, theory: LinearTheory, seed: int) -> SeenHosts:
    """Draw the hosts of a survey's supernovae from the box, and cut them on observed redshift.

    Hosts beyond half the box's side are unclustered, and their velocities are independent.
    """
    box, (low, *_, high) = observer.box, survey.redshifts
    z_grid = np.linspace(max(low - _MARGIN, 2e-4), high + _MARGIN, 4000)
    distances, counts = theory.distance(z_grid), _expected_counts(survey, theory, z_grid)
    if not counts.sum() < _MOST_SUPERNOVAE:
        raise InputError(
            f"the survey's redshifts, {low:g} to {high:g}, are too narrow for {survey.supernovae} "
            "supernovae: velocities mix a far wider range into them. Widen them."
        )
    footprint = survey.lattice()[1]
    rate = counts / (footprint * 4 * np.pi * distances**2 * np.gradient(distances))  # per Mpc³
    rng, r, size = observer.rng, observer.distance, box.size
    uniform = rng.random(len(r))
    expected = np.interp(r, distances, rate * box.size**3 / len(r), 0, 0) * (r < size / 2)
    if survey.density_bias:
        weight = box.density**survey.density_bias
        expected *= weight / weight.mean()
    # Each host's number of supernovae is the Poisson quantile of its uniform number, which is zero
    # up to exp(−expected).
    number = np.flatnonzero(uniform > np.exp(-expected))
    number = number[survey.contains(*angles(observer.offsets[number].astype(float)))]
    repeats = poisson.ppf(uniform[number], expected[number]).astype(int)
    if repeats.max(initial=0) >= MOST_SIBLINGS:
        raise InputError(
            f"the box has too few galaxies for {survey.supernovae} supernovae in so small a "
            "volume. Ask for fewer, or widen the survey."
        )
    order = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    number = np.repeat(number, repeats)
    directions, flow = observer.sightlines(number)
    z_true = np.interp(r[number], distances, z_grid)
    ra, dec = angles(directions)

    if (beyond := counts * (distances >= size / 2)).any():
        drawn = rng.poisson(beyond.sum() * survey.rectangle / footprint)
        sky = survey.from_uniform(rng.random((2, drawn)))
        z_far = rng.choice(z_grid, sky.shape[1], p=beyond / beyond.sum())
        z_true = np.r_[z_true, z_far + (z_grid[1] - z_grid[0]) * (rng.random(len(z_far)) - 0.5)]
        ra, dec = np.r_[ra, sky[0]], np.r_[dec, sky[1]]
        flow = np.r_[flow, rng.standard_normal(len(z_far)) * box.velocity[:100_000].std()]
        number = np.r_[number, len(r) + np.arange(len(z_far))]
        order = np.r_[order, np.zeros(len(z_far), int)]
    random_velocity = survey.random_velocity
    if random_velocity is None:
        random_velocity = 0 if box.clustered else _RANDOM_VELOCITY
    v = flow * theory.velocity_growth(z_true) + random_velocity * ndtri(
        uniform_by_key(seed, "v", number, 1)[0]
    )
    z = observed_redshift(z_true, v)
    hosts, seen = SeenHosts(number, order, z_true, z, ra, dec, v), _in_redshifts(survey, z)
    return SeenHosts._make(column[seen] for column in hosts)
