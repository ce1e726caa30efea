"""Cloud-in-cell operations for particles on a periodic mesh. Positions are in units of cells."""

import numpy as np

from snvel.arrays import FloatArray
from snvel.numerics.compiled import kernel, step


@step
def _cell(place: float, cells: int) -> tuple[int, float]:
    """Return the index of the node below a coordinate, and the fraction of a cell beyond it."""
    below = np.floor(place)
    return int(below) % cells, place - below


@step
def _wrap(index: int, cells: int) -> int:
    """Wrap an index that has run past the end of the periodic mesh."""
    return index - cells if index >= cells else index


@kernel
def paint(places: FloatArray, cells: int) -> FloatArray:
    """Return the number of particles at each node, by cloud-in-cell assignment."""
    mesh = np.zeros((cells, cells, cells), np.float32)
    for n in range(len(places)):
        i, x = _cell(places[n, 0], cells)
        j, y = _cell(places[n, 1], cells)
        k, z = _cell(places[n, 2], cells)
        for a in range(2):
            for b in range(2):
                for c in range(2):
                    weight = (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
                    mesh[_wrap(i + a, cells), _wrap(j + b, cells), _wrap(k + c, cells)] += weight
    return mesh


@kernel
def interpolate(mesh: FloatArray, places: FloatArray) -> FloatArray:
    """Interpolate the mesh trilinearly at `places`, which have the shape (particle, 3)."""
    cells, values = len(mesh), np.zeros(len(places))
    for n in range(len(places)):
        i, x = _cell(places[n, 0], cells)
        j, y = _cell(places[n, 1], cells)
        k, z = _cell(places[n, 2], cells)
        for a in range(2):
            for b in range(2):
                for c in range(2):
                    weight = (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
                    node = _wrap(i + a, cells), _wrap(j + b, cells), _wrap(k + c, cells)
                    values[n] += weight * mesh[node]
    return values


@step
def _slope(far_below: float, below: float, above: float, far_above: float) -> float:
    """Return the derivative per cell, by a four-point central difference."""
    return (8 * (above - below) - (far_above - far_below)) / 12


@kernel
def kick(places: FloatArray, momenta: FloatArray, potential: FloatArray, factor: float) -> None:
    """Add `factor` times the force to `momenta`, in place.

    The force is minus the gradient of `potential`, by four-point differences.
    """
    cells, p = len(potential), potential
    for n in range(len(places)):
        i0, x = _cell(places[n, 0], cells)
        j0, y = _cell(places[n, 1], cells)
        k0, z = _cell(places[n, 2], cells)
        gx = gy = gz = 0.0
        for a in range(2):
            for b in range(2):
                for c in range(2):
                    weight = (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
                    i, j, k = _wrap(i0 + a, cells), _wrap(j0 + b, cells), _wrap(k0 + c, cells)
                    i1, j1, k1 = _wrap(i + 1, cells), _wrap(j + 1, cells), _wrap(k + 1, cells)
                    i2, j2, k2 = _wrap(i + 2, cells), _wrap(j + 2, cells), _wrap(k + 2, cells)
                    gx += weight * _slope(p[i - 2, j, k], p[i - 1, j, k], p[i1, j, k], p[i2, j, k])
                    gy += weight * _slope(p[i, j - 2, k], p[i, j - 1, k], p[i, j1, k], p[i, j2, k])
                    gz += weight * _slope(p[i, j, k - 2], p[i, j, k - 1], p[i, j, k1], p[i, j, k2])
        momenta[n, 0] -= factor * gx
        momenta[n, 1] -= factor * gy
        momenta[n, 2] -= factor * gz
