"""Linear theory's covariances of the density in cells: with other cells, and with the flow.

For Gaussian windows W = exp(−k²R²/2), and the separation d from a point to a cell,

    ⟨δ δ_cell⟩ = ∫ dk k² P W j0(kd) / 2π²,        ⟨v δ_cell⟩ = d̂ · aHf ∫ dk k P W j1(kd) / 2π².
"""

from functools import cache

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.spectrum import LinearTheory

K = np.geomspace(2e-4, 1.5, 1200)  # 1/Mpc; no cell's window passes higher wavenumbers
_MAX_SEPARATION = 2500  # Mpc; the tables have one entry per Mpc up to here, and are zero beyond
_FEW_POINTS = 32  # NumPy handles this many in far less time than numba takes to load


@cache
def _bessels() -> tuple[FloatArray, FloatArray]:
    """Return j0(kd) and j1(kd)/d, each with shape (k, d).

    Oscillations that are too fast for the grid of k are faded out.
    """
    x = np.maximum(K[:, None] * np.arange(_MAX_SEPARATION), 1e-3)
    fade, j0 = np.exp(-np.minimum((x / 250) ** 2, 50)), np.sin(x) / x
    fade[:, -2:] = 0
    return j0 * fade, (j0 - np.cos(x)) / x**2 * K[:, None] * fade


def _weights(theory: LinearTheory, windows: FloatArray) -> FloatArray:
    """Return the integration weights dk k P W / 2π², with k along a new last axis."""
    window = np.exp(-np.minimum((K * windows[..., None]) ** 2 / 2, 80))
    return np.gradient(K) * K * theory.power_at(K) / (2 * np.pi**2) * window


def _integrated(weights: FloatArray, bessel: FloatArray) -> FloatArray:
    """Sum over k. `tensordot` does so in one matrix product, where `@` would make many."""
    return np.tensordot(weights, bessel, 1).astype(np.float32)


def density_tables(theory: LinearTheory, windows: FloatArray, filters: FloatArray) -> FloatArray:
    """Tabulate ⟨δ δ_cell⟩ against the separation d, in steps of 1 Mpc.

    `windows` holds Gaussian widths in Mpc. `filters`, with shape (filters, k), multiply the power
    spectrum. The result has shape (*windows.shape, filters, d).
    """
    return _integrated(_weights(theory, windows)[..., None, :] * K * filters, _bessels()[0])


def velocity_tables(theory: LinearTheory, windows: FloatArray, filters: FloatArray) -> FloatArray:
    """Tabulate ⟨v δ_cell⟩ / d in km/s/Mpc, for the velocity towards the cell.

    The arguments and the shape of the result are those of `density_tables`.
    """
    weights = theory.velocity_scale * _weights(theory, windows)[..., None, :] * filters
    return _integrated(weights, _bessels()[1])


class CellKernels:
    """The covariances of the matter density in a survey's cells, with each other and the flow."""

    def __init__(
        self, theory: LinearTheory, centre: FloatArray, shell: IntArray, window: FloatArray
    ) -> None:
        self.theory, self.centre = theory, centre.astype(np.float32)
        self.starts = np.searchsorted(shell, np.arange(shell[-1] + 2))
        self.windows = window[self.starts[:-1]]

    def between(
        self, tables: FloatArray, points: FloatArray, axes: FloatArray | None
    ) -> FloatArray:
        """Return the covariance of each point with each cell, with shape (points, cells).

        With `axes`, the `tables` must be velocity tables, and the covariance is that of the
        velocity along each point's axis. Without, it is that of the density.
        """
        points = np.ascontiguousarray(points, np.float32)
        if len(points) <= _FEW_POINTS:
            return self._between_few(tables, points, axes)
        from snvel.galaxies.interpolation import covariances

        directions = points if axes is None else np.ascontiguousarray(axes, np.float32)
        cells = (np.ascontiguousarray(self.centre.T), self.starts)
        return covariances(
            np.ascontiguousarray(tables), points, directions, *cells, axes is not None
        )

    def _between_few(
        self, tables: FloatArray, points: FloatArray, axes: FloatArray | None
    ) -> FloatArray:
        """Compute `between` without compiled code, which is slow to load."""
        offsets = self.centre - points[:, None]
        separation = np.minimum(np.linalg.norm(offsets, axis=2), _MAX_SEPARATION - 2)
        shell = np.repeat(np.arange(len(tables)), np.diff(self.starts))
        below = separation.astype(int)
        values = tables[shell, below]
        values += separation % 1 * (tables[shell, below + 1] - values)
        if axes is not None:
            values *= np.einsum("pci,pi->pc", offsets, axes)
        return values

    def cell_covariance(self) -> FloatArray:
        """Return the matter's covariance ⟨δ_cell δ_cell⟩, with shape (cells, cells)."""
        pair_windows = np.hypot.outer(self.windows, self.windows)
        tables = density_tables(self.theory, pair_windows, np.ones((1, len(K))))[:, :, 0]
        shells = np.split(self.centre, self.starts[1:-1])
        return np.vstack([self.between(*pair, None) for pair in zip(tables, shells, strict=True)])

    def summed(
        self, tables: FloatArray, points: FloatArray, axes: FloatArray | None, weights: FloatArray
    ) -> FloatArray:
        """Return `between(tables, points, axes) @ weights`, with shape (points,).

        The points are taken in strips that stay in the processor's cache.
        """
        sums, weights = np.empty(len(points)), weights.astype(np.float32)
        for start in range(0, len(points), 128):
            strip = slice(start, start + 128)
            sums[strip] = (
                self.between(tables, points[strip], None if axes is None else axes[strip]) @ weights
            )
        return sums
