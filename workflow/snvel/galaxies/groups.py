"""The probability that a galaxy belongs to a group of a galaxy survey.

A cluster is seldom round, and its velocities are seldom Gaussian. So a group's density of members,
per steradian and per km/s, is a sum of one kernel for each of its N members in the survey:

    2/(π a²) · (1 + θ²/a²)⁻³ · Gaussian(Δv; h σ),        a = h R,        h = N^(−1/7).

θ and Δv are the angle and the velocity from the kernel's centre, R is the group's r.m.s. radius and
σ its velocity dispersion. The centres are the members, drawn in by the factor √(1 − h²) so that the
sum keeps R and σ. The galaxies outside any group, which are called the field, have the density
n̄ r²/(2 H0). A galaxy belongs to each in proportion to those densities. If it is itself in the
survey, the survey's verdict shifts the odds.
"""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.kinematics import SPEED_OF_LIGHT, peculiar_velocity
from snvel.galaxies.environment import Environment
from snvel.galaxies.members import Members
from snvel.galaxies.observer import local_redshift

_H0 = 73.0  # km/s/Mpc; it only converts angles to lengths
_NEAREST = 3.5  # Mpc; the distance that is assumed for any lower redshift
# A group's size and dispersion are averaged with these, which count as `_PRIOR_MEMBERS` members.
_USUAL_RADIUS, _USUAL_DISPERSION, _PRIOR_MEMBERS = 0.3, 150.0, 2  # Mpc and km/s
_REACH = 4.0  # members are sought within this many radii and dispersions
_SAME_DISTANCE, _SAME_VELOCITY = 0.05, 400.0  # Mpc on the sky and km/s, within one galaxy
_FIELD_SCATTER = 2.5  # Mpc; the scatter of field galaxies about the Hubble law
# The odds of membership are multiplied by the first if the survey lists the galaxy in that group,
# and by the second if it lists it elsewhere or alone.
_LISTED, _NOT_LISTED = 10.0, 0.3
_FIELD_SHARE = 0.5  # of all galaxies
_TERMS = 1_000_000  # the most kernels that are evaluated at a time
_RICHER = 5  # a group may be a part of one that has this many times its members
PRECISE_REDSHIFT = 100.0  # km/s; a poorer redshift gives way to the survey's


class Membership(NamedTuple):
    """Each galaxy's likeliest group, and its redshift if it is not a member after all."""

    group: IntArray  # −1 if there is none
    probability: FloatArray
    z_otherwise: FloatArray  # its own redshift, or the survey's if that is far more precise
    z_err_otherwise: FloatArray


@dataclass(frozen=True)
class _Candidates:
    """Pairs of a galaxy and a group, with the density of the group's members at that galaxy."""

    galaxy: IntArray
    group: IntArray
    density: FloatArray

    def likeliest(self, field: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return each galaxy's likeliest group, or −1, and its probability."""
        total = field + np.bincount(self.galaxy, self.density, len(field))
        group, density = np.full(len(field), -1), np.zeros(len(field))
        # The densest candidate is assigned last, so it is the one that stays.
        order = np.argsort(self.density, kind="stable")
        group[self.galaxy[order]] = self.group[order]
        density[self.galaxy[order]] = self.density[order]
        return group, density / total


class Groups:
    """The groups of a survey, with their `richness`, `direction`, `z`, `radius` and `dispersion`.

    The radius is an angle in radians, and the dispersion is in km/s. `observer` is our velocity, if
    it is known, with which redshifts tell the distances of the nearest groups.
    """

    def __init__(
        self, members: Members, environment: Environment, observer: FloatArray | None
    ) -> None:
        self._members, self._environment, self._observer = members, environment, observer
        rows = members.galaxy_group >= 0
        group, directions = members.galaxy_group[rows], members.galaxy_direction[rows].astype(float)
        self.richness = np.bincount(group)
        self._weight = np.bincount(group, members.galaxy_weight[rows])
        sums = np.column_stack([np.bincount(group, axis) for axis in directions.T])
        self.direction = sums / np.linalg.norm(sums, axis=1, keepdims=True)
        self.z = np.bincount(group, members.galaxy_z[rows]) / self.richness

        def shrunk(squares: FloatArray, usual: FloatArray | float) -> FloatArray:
            """Return each group's r.m.s., which tends to the `usual` one if it has few members."""
            total = np.bincount(group, np.nan_to_num(squares)) + _PRIOR_MEMBERS * usual**2
            measured = np.maximum(np.bincount(group, np.isfinite(squares)) - 1, 0)
            return np.sqrt(total / (measured + _PRIOR_MEMBERS))

        distance = np.maximum(self._distance(self.z, self.direction), _NEAREST)
        offsets = directions - self.direction[group]
        self.radius = shrunk((offsets**2).sum(axis=1), _USUAL_RADIUS / distance)
        velocities = peculiar_velocity(members.galaxy_z_own[rows].astype(float), self.z[group])
        self.dispersion = shrunk(velocities**2, _USUAL_DISPERSION)

        self._bandwidth = self.richness ** (-1 / 7)
        order = np.argsort(group, kind="stable")
        drawn_in = np.sqrt(1 - self._bandwidth**2)[group]
        self._kernel_direction = (self.direction[group] + drawn_in[:, None] * offsets)[order]
        self._kernel_velocity = (drawn_in * np.nan_to_num(velocities))[order]
        self._parent = self._parents()

    def _distance(self, z: FloatArray, directions: FloatArray) -> FloatArray:
        """Return a rough distance in Mpc, which is negative for a galaxy that approaches."""
        return SPEED_OF_LIGHT * local_redshift(z, directions, self._observer) / _H0

    def _field(self, z: FloatArray, directions: FloatArray, v_err: FloatArray) -> FloatArray:
        """Return the density of field galaxies, per steradian and per km/s."""
        r, width = self._distance(z, directions), np.hypot(_FIELD_SCATTER, v_err / _H0)
        x = np.maximum(r / width, -6)
        # This is the mean of the squared true distance, counting only positive distances.
        squared = width**2 * ((1 + x**2) * ndtr(x) + x * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
        places = directions * np.maximum(r, 0)[:, None]
        return _FIELD_SHARE * self._environment.mean_density(places) * squared / _H0

    def _candidates(
        self, z: FloatArray, directions: FloatArray, v_err: FloatArray, virial: bool = True
    ) -> _Candidates:
        """Find the groups within whose reach each galaxy lies.

        Unless `virial`, the redshifts `z` leave out the galaxies' motions within their groups.
        """
        nearby = KDTree(directions).query_ball_point(self.direction, _REACH * self.radius)
        group = np.repeat(np.arange(len(nearby)), [len(galaxies) for galaxies in nearby])
        galaxy = np.fromiter(chain.from_iterable(nearby), int, len(group))
        v = peculiar_velocity(z[galaxy], self.z[group])
        near = np.abs(v) < _REACH * np.hypot(virial * self.dispersion[group], v_err[galaxy])
        galaxy, group, v = galaxy[near], group[near], v[near]
        density = np.empty(len(group))
        # The pairs are taken in strips of about `_TERMS` kernels, to bound the memory.
        strip_of_pair = np.cumsum(self.richness[group]) // _TERMS
        for rows in np.split(np.arange(len(group)), np.flatnonzero(np.diff(strip_of_pair)) + 1):
            at = (directions[galaxy[rows]], v[rows], v_err[galaxy[rows]])
            density[rows] = self._member_density(group[rows], *at, virial)
        return _Candidates(galaxy, group, density)

    def _member_density(
        self,
        group: IntArray,
        directions: FloatArray,
        v: FloatArray,
        v_err: FloatArray,
        virial: bool,
    ) -> FloatArray:
        """Sum the kernels of each `group`, at one direction and one velocity relative to it."""
        counts = self.richness[group]
        pair = np.repeat(np.arange(len(group)), counts)
        kernel = np.arange(len(pair)) + (np.cumsum(self.richness)[group] - np.cumsum(counts))[pair]
        scale_squared = (self._bandwidth * self.radius)[group] ** 2
        width = np.hypot(virial * (self._bandwidth * self.dispersion)[group], v_err)
        offsets = directions[pair] - self._kernel_direction[kernel]
        on_sky = (1 + np.einsum("ti,ti->t", offsets, offsets) / scale_squared[pair]) ** -3
        score = (v[pair] - virial * self._kernel_velocity[kernel]) / width[pair]
        mean = np.bincount(pair, on_sky * np.exp(-(score**2) / 2), len(group)) / counts
        norm = 2 / (np.pi * scale_squared * np.sqrt(2 * np.pi) * width)
        return self._weight[group] * norm * mean

    def _likeliest(
        self, found: _Candidates, z: FloatArray, directions: FloatArray, v_err: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Return each galaxy's likeliest group, or −1, and its probability.

        The field's density is slow to find, and matters only to a galaxy that has a candidate.
        """
        field, rows = np.ones(len(z)), np.unique(found.galaxy[found.density > 0])
        field[rows] = self._field(z[rows], directions[rows], v_err[rows])
        return found.likeliest(field)

    def _parents(self) -> tuple[IntArray, FloatArray]:
        """Return the far richer group that each may be a part of, or −1, and that probability.

        A group finder may cut a cluster's fastest members off, as groups of their own.
        """
        exact = np.zeros(len(self.z))
        found = self._candidates(self.z, self.direction, exact)
        richer = self.richness[found.group] >= _RICHER * self.richness[found.galaxy]
        found = _Candidates(found.galaxy, found.group, found.density * _NOT_LISTED * richer)
        return self._likeliest(found, self.z, self.direction, exact)

    def _in_survey(self, z: FloatArray, directions: FloatArray, v_err: FloatArray) -> IntArray:
        """Return the index of each galaxy in the survey, or −1."""
        members = self._members
        angle, nearest = KDTree(members.galaxy_direction, balanced_tree=False).query(
            directions, [1, 2, 3]
        )
        galaxy_z = members.galaxy_z[nearest].ravel().astype(float)
        distance = self._distance(galaxy_z, members.galaxy_direction[nearest.ravel()])
        # A poor redshift could match a galaxy far in front, whose 50 kpc cover much more sky.
        least = np.maximum(self._distance(z, directions) * (v_err > PRECISE_REDSHIFT), _NEAREST)
        same = angle * np.maximum(distance.reshape(angle.shape), least[:, None]) < _SAME_DISTANCE
        gap = np.abs(peculiar_velocity(z[:, None], members.galaxy_z_own[nearest].astype(float)))
        same &= gap < np.hypot(_SAME_VELOCITY, 3 * v_err)[:, None]
        return np.where(same.any(axis=1), nearest[np.arange(len(z)), same.argmax(axis=1)], -1)

    def at_distance(
        self, z: FloatArray, directions: FloatArray, v_err: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the likeliest group, or −1, and its probability, for galaxies of known distance.

        `z` is the redshift that the flow gives that distance, and `v_err` is its error in km/s.
        """
        found = self._candidates(z, directions, v_err, virial=False)
        return self._likeliest(found, z, directions, v_err)

    def membership(self, z: FloatArray, directions: FloatArray, z_err: FloatArray) -> Membership:
        """Find each galaxy's likeliest group, from its CMB-frame redshift and its unit vector."""
        v_err = SPEED_OF_LIGHT * z_err / (1 + z)
        index = self._in_survey(z, directions, v_err)
        replaced = (index >= 0) & (v_err > PRECISE_REDSHIFT)
        z = np.where(replaced, self._members.galaxy_z_own[index], z)
        z_err, v_err = z_err * ~replaced, v_err * ~replaced

        found = self._candidates(z, directions, v_err)
        is_listed = self._members.galaxy_group[index[found.galaxy]] == found.group
        odds = np.where(index[found.galaxy] < 0, 1, np.where(is_listed, _LISTED, _NOT_LISTED))
        by_pair = found.density * odds
        # A group passes a share of its members on to the cluster that it may be a part of.
        parent, share = (values[found.group] for values in self._parent)
        pairs = np.r_[found.galaxy, found.galaxy] * len(self.z) + np.r_[found.group, parent.clip(0)]
        pairs, pair = np.unique(pairs, return_inverse=True)
        density = np.bincount(pair, np.r_[by_pair * (1 - share), by_pair * share]).astype(float)
        found = _Candidates(*np.divmod(pairs, len(self.z)), density)
        return Membership(*self._likeliest(found, z, directions, v_err), z, z_err)
