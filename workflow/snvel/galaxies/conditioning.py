"""The distribution of the velocities v, conditioned on a galaxy survey's density contrasts δ.

    v | δ ~ N(X S⁻¹ δ, C − X S⁻¹ Xᵀ),

where S is the covariance of the contrasts, C that of the velocities, and X their cross-covariance.
With S = R Rᵀ, the covariance that the survey explains is A Aᵀ, for A = X R⁻ᵀ.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack
from threadpoolctl import threadpool_limits

from snvel.archives import cached_result
from snvel.arrays import FloatArray
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import grid_window
from snvel.galaxies.field import GalaxyField, covariance
from snvel.galaxies.kernels import CellKernels, K, density_tables, velocity_tables
from snvel.locations import user_cache
from snvel.sources import closure, digest

_Value = TypeVar("_Value")
# The number of results that each subfolder of the cache keeps. A factor R takes 18 MB for 2MRS,
# and a table about 1 MB or less.
_KEPT = {"conditioning/factors": 8, "conditioning/tables": 100}


def _remove_oldest(subfolder: str) -> None:
    """Make room for one more result in a subfolder of the cache."""
    with suppress(OSError):  # The cache may be read-only, or another process may be doing the same.
        files = (user_cache() / subfolder).glob("[!.]*.npz")
        for path in sorted(files, key=os.path.getmtime, reverse=True)[_KEPT[subfolder] - 1 :]:
            path.unlink()


class Conditioning:
    """The mean flow that a survey predicts, and the part of the flow's covariance it explains.

    Velocities are in km/s today, for the theory's fσ8. The hosts' velocities are damped on small
    scales by sinc(k σ_u), where σ_u is the damping scale in Mpc, so X has that factor once. A
    non-zero `cell_size`, in Mpc, adds the window of a mock's grid.
    """

    def __init__(self, field: GalaxyField, theory: LinearTheory, cell_size: float = 0) -> None:
        self.kernels = CellKernels(theory, field.centre, field.shell, field.window)
        self.bias = (field.sigma8 / theory.sigma8).astype(np.float32)
        self.window = np.sqrt(grid_window(K, cell_size)) if cell_size else np.ones(len(K))
        self.is_simulated = "simulated" in field.name
        cells = [field.centre, field.shell, field.noise, field.contrast, self.bias]
        packed, self.weights = self._cached(
            "conditioning/factors", cells, lambda: self._solve(field)
        )
        self.root = lapack.stpttr(len(self.bias), packed, uplo="L")[0]

    def _cached(
        self, subfolder: str, inputs: list[np.ndarray], compute: Callable[[], _Value]
    ) -> _Value:
        """Return a result that depends on the `inputs`, the theory and the cells' windows.

        It comes from the user's cache, unless the survey is simulated, since a study makes hundreds
        of those. It is computed on one thread, so that it is the same whichever command cached it.
        """
        if self.is_simulated:
            return compute()
        theory, code = self.kernels.theory, digest(closure([Path(__file__).resolve()]))
        arrays = [*inputs, self.kernels.windows, theory.power_at(K)]
        recipe = f"{code} {theory.velocity_scale!r}".encode() + b"".join(
            x.tobytes() for x in arrays
        )

        def make_room_and_compute() -> _Value:
            _remove_oldest(subfolder)
            with threadpool_limits(1):
                return compute()

        return cached_result(subfolder, recipe, make_room_and_compute)

    def _solve(self, field: GalaxyField) -> tuple[FloatArray, FloatArray]:
        """Return the lower triangle of R, packed as in LAPACK, and the weights b S⁻¹ δ."""
        total = covariance(self.kernels.cell_covariance(), self.bias, field.noise, field.shell)
        root = cholesky(total.T.astype(float), lower=True, overwrite_a=True, check_finite=False)
        weights = self.bias * cho_solve((root, True), field.contrast, check_finite=False)
        return lapack.strttp(root.astype(np.float32), uplo="L")[0], weights

    def _tables(self, dampings: FloatArray, density: bool) -> FloatArray:
        """Tabulate the density's or the velocity's covariance, with shape (dampings, shells, d).

        The last axis is the separation from a cell, in steps of 1 Mpc.
        """
        filters = np.sinc(np.outer(dampings, K) / np.pi) * self.window
        tabulate = density_tables if density else velocity_tables
        return self._cached(
            "conditioning/tables",
            [filters, np.array(density)],
            lambda: tabulate(self.kernels.theory, self.kernels.windows, filters),
        ).swapaxes(0, 1)

    def through(self, window: FloatArray) -> "Conditioning":
        """Return a copy for the flow smoothed by a further window, given at the wavenumbers `K`."""
        other = copy(self)
        other.window = self.window * window
        return other

    def means(
        self, points: FloatArray, axes: FloatArray | None, dampings: FloatArray
    ) -> FloatArray:
        """Return the conditional mean velocity along each point's axis, or the density contrast.

        The density is returned if `axes` is None. `points` has shape (points, 3) and is in Mpc, as
        are the damping scales. The result has shape (points, dampings).
        """
        tables = self._tables(dampings, axes is None)
        return np.transpose(
            [self.kernels.summed(table, points, axes, self.weights) for table in tables]
        )

    def explained(self, points: FloatArray, axes: FloatArray | None, damping: float) -> FloatArray:
        """Return the factor A of the explained covariance A Aᵀ, with shape (points, cells).

        It is that of the velocity along each point's axis, or of the density if `axes` is None.
        """
        cross = self.kernels.between(
            self._tables(np.array([damping]), axes is None)[0], points, axes
        )
        cross *= self.bias
        return (
            blas.strsm(1, self.root, cross.T, lower=True, overwrite_b=True).T
            if len(cross)
            else cross
        )
