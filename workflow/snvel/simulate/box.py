"""A periodic box of candidate host galaxies at z = 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from snvel.archives import Archived
from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.simulate import mesh
from snvel.simulate.field import Field

_GAUSSIAN_CELL = 6.25  # Mpc; the cell size that a Gaussian box's grid aims for


@dataclass(frozen=True)
class Box(Archived):
    """The candidate hosts in a periodic box whose side is `size` Mpc.

    Positions are in Mpc and velocities in km/s, each with shape (host, 3).
    """

    size: float
    position: FloatArray
    velocity: FloatArray
    missing_flow: float  # the r.m.s. velocity per axis from modes that are longer than the box
    # The initial positions of the same hosts, and their velocities in linear theory:
    lattice: FloatArray | None = None
    linear_velocity: FloatArray | None = None

    def linear(self, theory: LinearTheory, rng: np.random.Generator) -> "Box":
        """Return the same universe in linear theory, without clustering.

        If the box's initial conditions are unknown, a new Gaussian box is drawn instead.
        """
        if self.lattice is None or self.linear_velocity is None:
            return gaussian_box(theory, self.size, rng)
        return _unclustered(self.size, self.lattice, self.linear_velocity, self.missing_flow)

    @property
    def clustered(self) -> bool:
        """Whether the hosts have moved from their initial lattice."""
        return self.position is not self.lattice

    @cached_property
    def density(self) -> FloatArray:
        """The density at each host relative to the mean, smoothed over about five neighbours."""
        cells = int(np.clip(2.2 * len(self.position) ** (1 / 3), 8, 384))
        places = self.position * np.float32(cells / self.size)
        counts = ndimage.gaussian_filter(mesh.paint(places, cells), 1.5, mode="wrap")
        return mesh.interpolate(counts, places) * cells**3 / len(places)


def _unclustered(size: float, position: FloatArray, velocity: FloatArray, missing: float) -> Box:
    """Return a box whose hosts are still on their lattice, and have linear velocities."""
    return Box(size, position, velocity, missing, position, velocity)


def missing_flow(theory: LinearTheory, size: float) -> float:
    """Return the r.m.s. velocity per axis, in km/s, that a box of `size` Mpc is too small to hold.

    Its square is the variance of linear theory less that of the box's discrete modes. Both are
    tapered in the same way at high k.
    """
    fundamental, reach = 2 * np.pi / size, 24  # Modes are summed up to this harmonic on each axis.
    n = np.arange(-reach, reach + 1) ** 2
    k = fundamental * np.sqrt(n[:, None, None] + n[:, None] + n).ravel()
    k, k_continuous = k[k > 0], np.geomspace(theory.k[0], reach * fundamental, 2000)

    def tapered(k: FloatArray) -> FloatArray:
        return theory.power_at(k) * np.exp(-((3.5 * k / (reach * fundamental)) ** 2))

    in_box = (tapered(k) / k**2).sum() / size**3
    total = tapered(k_continuous) @ np.gradient(k_continuous) / (2 * np.pi**2)
    return theory.velocity_scale * float(np.sqrt(max(total - in_box, 0) / 3))


def chosen_nodes(cells: int, count: int, rng: np.random.Generator) -> IntArray:
    """Return the sorted flat indices of up to `count` random nodes of a cubic lattice."""
    return np.sort(rng.choice(cells**3, min(count, cells**3), replace=False, shuffle=False))


def lattice_positions(nodes: IntArray, cells: int) -> FloatArray:
    """Convert flat indices of lattice nodes to positions in cells, with shape (node, 3)."""
    return np.column_stack(np.unravel_index(nodes, (cells,) * 3)).astype(np.float32)


def gaussian_box(theory: LinearTheory, size: float, rng: np.random.Generator) -> Box:
    """Draw a box of unclustered hosts with linear velocities, on half the nodes of a lattice."""
    # The grid has 64 to 384 cells on a side, in multiples of 32 for fast transforms.
    cells = 32 * int(np.clip(round(size / _GAUSSIAN_CELL / 32), 2, 12))
    field, nodes = Field.draw(theory, size, cells, rng), chosen_nodes(cells, cells**3 // 2, rng)
    indices = np.unravel_index(nodes, (cells,) * 3)
    velocity = np.column_stack([grid[indices] for grid in field.velocity_grids()])
    position = lattice_positions(nodes, cells) * np.float32(field.cell_size)
    return _unclustered(size, position, velocity, missing_flow(theory, size))
