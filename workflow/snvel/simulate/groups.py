"""Groups and clusters for a particle-mesh box, whose forces are too coarse to form them.

The particles of dense regions are gathered about the nearest peak of the density. Each group keeps
its centre of mass and its momentum, so the large-scale density and flow remain those of the box.
Its members are spread about that centre, and get the virial motions that suit its mass.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.numerics.compiled import kernel, step
from snvel.simulate import mesh
from snvel.simulate.box import Box

_CRITICAL_DENSITY = 2.775e7  # M☉/Mpc³, for H0 = 1 km/s/Mpc
# The next five constants were chosen so that a simulated 2MRS has groups like Tully's (2015).
_CELL_SIZE = 2.4  # Mpc, of the mesh on which peaks are sought
_THRESHOLDS = (45.0, 10.0, 3.0)  # densities over the mean, above which groups are gathered in turn
_RADIUS = 3.2  # Mpc, the outer radius of a group of 10¹⁵ M☉
_DISPERSION = 790.0  # km/s along each axis, in such a group
# The dispersion grows as this power of the mass. It exceeds the virial theorem's 1/3, because less
# of what is gathered into a poor group has collapsed.
_DISPERSION_SLOPE = 0.48
_SMOOTHING = 5.0  # Mpc, the width of the Gaussian that defines a host's density


@dataclass(frozen=True, kw_only=True)
class GroupedBox(Box):
    """A box whose hosts form groups with virial motions."""

    group: IntArray  # each host's group, numbered from 0; a lone host is a group of one
    density: FloatArray = field()  # at each host over the mean, smoothed over 5 Mpc

    @cached_property
    def richness(self) -> IntArray:
        """The number of hosts in each group."""
        return np.bincount(self.group)

    def without_virial_motions(self) -> "GroupedBox":
        """Return the same box, in which every host moves with its group's centre of mass."""
        return replace(self, velocity=group_means(self.velocity, self.group)[self.group])


def group_means(vectors: FloatArray, group: IntArray) -> FloatArray:
    """Return each group's mean of `vectors`, for groups that are numbered from 0 with no gaps."""
    richness = np.bincount(group)
    means = [np.bincount(group, component) / richness for component in vectors.T]
    return np.column_stack(means).astype(vectors.dtype)


@step
def _densest_neighbour(density: FloatArray, i: int, j: int, k: int) -> tuple[int, int, int]:
    """Return the densest of a node and its 26 neighbours on the periodic mesh."""
    cells, best, highest = len(density), (i, j, k), density[i, j, k]
    for a in ((i - 1) % cells, i, (i + 1) % cells):
        for b in ((j - 1) % cells, j, (j + 1) % cells):
            for c in ((k - 1) % cells, k, (k + 1) % cells):
                if density[a, b, c] > highest:
                    best, highest = (a, b, c), density[a, b, c]
    return best


@kernel
def _peaks(density: FloatArray, nodes: IntArray) -> IntArray:
    """Climb the density from each node, of shape (node, 3), and return its peak's flat index."""
    cells, peaks = len(density), np.empty(len(nodes), np.int64)
    for n in range(len(nodes)):
        i, j, k = nodes[n, 0], nodes[n, 1], nodes[n, 2]
        previous = -1.0
        while density[i, j, k] > previous:
            previous = density[i, j, k]
            i, j, k = _densest_neighbour(density, i, j, k)
        peaks[n] = (i * cells + j) * cells + k
    return peaks


def _on_mesh(box: Box, cell_size: float) -> tuple[FloatArray, IntArray, int]:
    """Return the hosts' positions in cells, their nearest nodes, and the cells along each side."""
    cells = fft.next_fast_len(round(box.size / cell_size))
    places = box.position * np.float32(cells / box.size)
    return places, np.rint(places).astype(np.int16) % cells, cells


def _find_groups(box: Box) -> IntArray:
    """Return each host's group, numbered from 0, or −1 if the host is alone.

    The densest regions are gathered first. The hosts that remain then have peaks of their own, so
    the outskirts of a cluster become small groups and do not fall into it.
    """
    places, nodes, cells = _on_mesh(box, _CELL_SIZE)
    labels = np.full(len(places), -1, np.int32)
    for threshold in _THRESHOLDS:
        free = np.flatnonzero(labels < 0)
        counts = mesh.paint(places[free], cells)
        dense = free[counts[tuple(nodes[free].T)] > threshold * len(places) / cells**3]
        peak = _peaks(counts, nodes[dense].astype(np.int64))
        _, group, richness = np.unique(peak, return_inverse=True, return_counts=True)
        shared = richness[group] > 1
        labels[dense[shared]] = labels.max() + np.cumsum(richness > 1)[group[shared]]
    return labels


def _density_at_hosts(box: Box) -> FloatArray:
    """Return the smoothed density at each host, over the mean."""
    places, nodes, cells = _on_mesh(box, 0.7 * _SMOOTHING)
    width = _SMOOTHING * cells / box.size
    counts = ndimage.gaussian_filter(mesh.paint(places, cells), width, mode="wrap")
    return counts[tuple(nodes.T)] * np.float32(cells**3 / len(places))


def _centres(position: FloatArray, group: IntArray, size: float) -> FloatArray:
    """Return the centres of mass of groups that may straddle the sides of the periodic box."""
    one_member = np.empty((group.max() + 1, 3), position.dtype)
    one_member[group] = position
    offsets = position - one_member[group]
    return one_member + group_means(offsets - size * np.rint(offsets / size), group)


def with_groups(box: Box, theory: LinearTheory, rng: np.random.Generator) -> GroupedBox:
    """Collapse the dense regions of a particle-mesh box into groups with virial motions.

    The hosts must be a random sample of the matter, since their number gives a group's mass. They
    keep their order, and those outside groups keep their positions and velocities.
    """
    labels = _find_groups(box)
    members = np.flatnonzero(labels >= 0)
    group = labels[members]
    matter_density = _CRITICAL_DENSITY * theory.background.h0**2 * theory.background.omega_m
    host_mass = matter_density * box.size**3 / len(labels)
    mass = np.bincount(group)[group, None] * (host_mass / 1e15)
    # The members' radii are uniform, as in an isothermal sphere.
    radii = _RADIUS * np.cbrt(mass) * rng.random(mass.shape)
    offsets, motions = rng.standard_normal((2, len(group), 3), np.float32)
    offsets *= radii / np.linalg.norm(offsets, axis=1, keepdims=True)
    motions *= _DISPERSION * mass**_DISPERSION_SLOPE

    position, velocity = box.position.copy(), box.velocity.copy()
    centres = _centres(position[members], group, box.size) - group_means(offsets, group)
    position[members] = (centres[group] + offsets) % box.size
    velocity[members] = group_means(velocity[members] - motions, group)[group] + motions

    labels[labels < 0] = len(centres) + np.arange(len(position) - len(members))
    return GroupedBox(
        *(box.size, position, velocity, box.missing_flow, box.lattice, box.linear_velocity),
        group=labels,
        density=_density_at_hosts(box),
    )
