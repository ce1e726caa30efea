"""The hosts of a survey's supernovae, as one observer in a box sees them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import poisson

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.cosmology.distances import expansion_rate, observed_redshift
from snvel.cosmology.sky import angles, galactic
from snvel.cosmology.spectrum import LinearTheory
from snvel.errors import InputError
from snvel.seeds import stream
from snvel.simulate.box import Box
from snvel.simulate.description import Survey

_MARGIN = 0.007  # of true redshift beyond the survey's: 2000 km/s
_RANDOM_VELOCITY = 250.0  # km/s, which linear theory lacks


class SeenHosts(NamedTuple):
    """One row for each supernova."""

    number: IntArray  # of the host; the same in the box's linear twin
    order: IntArray  # among that host's supernovae
    z_true: FloatArray
    z: FloatArray
    ra: FloatArray
    dec: FloatArray
    v: FloatArray


def own_numbers(seed: int, name: str, keys: IntArray, count: int) -> FloatArray:
    """Uniform numbers over (count, key) that depend on no other key, so that mocks stay paired."""
    root = int(stream(seed, name).integers(2**62))
    rows = [np.random.default_rng([root, key]).random(count) for key in keys.tolist()]
    return np.reshape(rows, (len(keys), count)).T.clip(1e-12, None)


def _in_footprint(survey: Survey, ra: FloatArray, dec: FloatArray) -> BoolArray:
    (west, east), (south, north) = survey.right_ascensions, survey.declinations
    inside = ((ra - west) % 360 <= ((east - west) % 360 or 360)) & (south <= dec) & (dec <= north)
    if survey.galactic_latitude and inside.any():
        inside[inside] = np.abs(galactic(ra[inside], dec[inside])[1]) >= survey.galactic_latitude
    return inside


def _rate(survey: Survey, theory: LinearTheory, z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Supernovae in each Mpc³ of the footprint; and in each step of `z`, for a whole sky."""
    r, edges = theory.distance(z), np.array(survey.redshifts)
    volume, inside = 4 * np.pi * r**2 * np.gradient(r), (edges[0] <= z) & (z <= edges[-1])
    rate = 1 / (1 + z)  # time dilation
    if survey.shares:  # a smooth density, through the middle of each bin
        heights = np.array(survey.shares) / np.diff(edges)
        rate = np.interp(z, (edges[1:] + edges[:-1]) / 2, heights)
        rate *= expansion_rate(z, theory.omega_m, theory.w) / r**2
    sky = angles(stream(0, "sky").standard_normal((40_000, 3)))
    if not (share := _in_footprint(survey, *sky).mean()):
        raise InputError("the survey's footprint holds no sky. Widen its declinations.")
    rate *= survey.supernovae / share / (rate * volume)[inside].sum()
    return rate, rate * volume


def observe(survey: Survey, box: Box, theory: LinearTheory, seed: int) -> SeenHosts:
    """Hosts beyond half the box's side are unclustered, and their velocities independent."""
    rng, (low, *_, high) = stream(seed, "observer"), survey.redshifts
    grid = np.linspace(max(low - _MARGIN, 2e-4), high + _MARGIN, 4000)
    distances, (rate, counts) = theory.distance(grid), _rate(survey, theory, grid)
    size, place, drift = np.float32(box.size), rng.random(3), rng.normal(0, box.missing_flow, 3)
    offsets = (box.position - (place * size).astype(np.float32) + 1.5 * size) % size - size / 2
    r, luck = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), rng.random(len(offsets))
    expected = np.interp(r, distances, rate * box.size**3 / len(r), 0, 0) * (r < size / 2)
    if survey.density_bias:
        favour = box.density**survey.density_bias
        expected *= favour / favour.mean()
    number = np.flatnonzero(luck > np.exp(-expected))
    repeats = poisson.ppf(luck[number], expected[number]).astype(int)
    order = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    number = np.repeat(number, repeats)
    directions = offsets[number] / r[number, None].astype(float)
    z_true = np.interp(r[number], distances, grid)
    flow = ((box.velocity[number] + drift) * directions).sum(axis=1)

    if (beyond := counts * (distances >= size / 2)).any():
        far = rng.choice(grid, rng.poisson(beyond.sum()), p=beyond / beyond.sum())
        z_true = np.r_[z_true, far + (grid[1] - grid[0]) * (rng.random(len(far)) - 0.5)]
        directions = np.r_[directions, rng.standard_normal((len(far), 3))]
        flow = np.r_[flow, rng.standard_normal(len(far)) * box.velocity[:100_000].std()]
        number, order = np.r_[number, len(r) + np.arange(len(far))], np.r_[order, [0] * len(far)]
    rows = _in_footprint(survey, *angles(directions))
    number, order, z_true, flow = number[rows], order[rows].astype(int), z_true[rows], flow[rows]
    random = survey.random_velocity
    random = _RANDOM_VELOCITY * (not box.clustered) if random is None else random
    v = flow * theory.velocity_growth(z_true) + random * ndtri(own_numbers(seed, "v", number, 1)[0])
    z = observed_redshift(z_true, v)
    hosts = SeenHosts(number, order, z_true, z, *angles(directions[rows]), v)
    return SeenHosts._make(each[(low <= z) & (z <= high)] for each in hosts)
