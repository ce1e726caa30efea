"""A periodic box of possible hosts, today."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.files import read_arrays, write_arrays
from snvel.simulate import mesh
from snvel.simulate.field import Field, interpolate

_GAUSSIAN_CELL = 6.25  # Mpc


@dataclass(frozen=True)
class Box:
    """Positions in Mpc and velocities in km/s, each over (host, axis)."""

    size: float
    position: FloatArray
    velocity: FloatArray
    missing_flow: float  # on each axis, the r.m.s. velocity of the waves that are longer than it
    # The same hosts before they moved, and their velocities in linear theory:
    lattice: FloatArray | None = None
    linear_velocity: FloatArray | None = None

    def linear(self, theory: LinearTheory, rng: np.random.Generator) -> "Box":
        """The same universe without clustering; or another, where its start is not known."""
        if self.lattice is None or self.linear_velocity is None:
            return gaussian_box(theory, self.size, rng)
        return _unclustered(self.size, self.lattice, self.linear_velocity, self.missing_flow)

    @property
    def clustered(self) -> bool:
        return self.position is not self.lattice

    @cached_property
    def density(self) -> FloatArray:
        """Around each host, over the mean: within about five mean neighbours."""
        cells = int(np.clip(2.2 * len(self.position) ** (1 / 3), 8, 384))
        places = self.position * np.float32(cells / self.size)
        counts = ndimage.gaussian_filter(mesh.paint(places, cells), 1.5, mode="wrap")
        return interpolate(counts, places) * cells**3 / len(places)

    def save(self, path: Path) -> None:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        write_arrays(path, {name: value for name, value in values.items() if value is not None})

    @classmethod
    def load(cls, path: Path) -> "Box":
        arrays = read_arrays(path)
        return cls(**{each.name: arrays[each.name] for each in fields(cls) if each.name in arrays})


def _unclustered(size: float, position: FloatArray, velocity: FloatArray, missing: float) -> Box:
    return Box(size, position, velocity, missing, position, velocity)


def missing_flow(theory: LinearTheory, size: float) -> float:
    """Linear theory's variance less that of the box's own modes, both faded out alike."""
    fundamental, reach = 2 * np.pi / size, 24
    n = np.arange(-reach, reach + 1) ** 2
    k = fundamental * np.sqrt(n[:, None, None] + n[:, None] + n).ravel()
    k, smooth = k[k > 0], np.geomspace(theory.k[0], reach * fundamental, 2000)

    def faded(k: FloatArray) -> FloatArray:
        return theory.power_at(k) * np.exp(-((3.5 * k / (reach * fundamental)) ** 2))

    held = (faded(k) / k**2).sum() / size**3
    whole = faded(smooth) @ np.gradient(smooth) / (2 * np.pi**2)
    return theory.velocity_scale * float(np.sqrt(max(whole - held, 0) / 3))


def chosen_nodes(cells: int, count: int, rng: np.random.Generator) -> IntArray:
    return np.sort(rng.choice(cells**3, min(count, cells**3), replace=False, shuffle=False))


def lattice_positions(nodes: IntArray, cells: int) -> FloatArray:
    """In cells."""
    return np.column_stack(np.unravel_index(nodes, (cells,) * 3)).astype(np.float32)


def gaussian_box(theory: LinearTheory, size: float, rng: np.random.Generator) -> Box:
    """Unclustered hosts that move as linear theory says, on half the nodes of a lattice."""
    cells = 32 * int(np.clip(round(size / _GAUSSIAN_CELL / 32), 2, 12))
    field, nodes = Field.draw(theory, size, cells, rng), chosen_nodes(cells, cells**3 // 2, rng)
    at = np.unravel_index(nodes, (cells,) * 3)
    velocity = np.column_stack([grid[at] for grid in field.velocity_grids()])
    position = lattice_positions(nodes, cells) * np.float32(field.cell_size)
    return _unclustered(size, position, velocity, missing_flow(theory, size))
