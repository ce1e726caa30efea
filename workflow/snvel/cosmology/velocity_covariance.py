"""The covariance of line-of-sight velocities in linear theory.

`damping` is the scale σ_u, in Mpc, of the factor sinc²(k σ_u) that suppresses the velocities' power
on small scales.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates

from snvel.arrays import FloatArray
from snvel.cosmology.sky import unit_vectors
from snvel.cosmology.spectrum import LinearTheory

# Separations are tabulated evenly in ln(1 + r / _CORE), so that a look-up needs no search.
_CORE = 1.0  # Mpc
_STEP = 0.004
_SEPARATIONS = _CORE * np.expm1(_STEP * np.arange(2601))
_THINNING = 8
_INTEGRATED_AT = _SEPARATIONS[::_THINNING]  # A spline fills in the rest.


def grid_window(k: FloatArray, cell_size: float) -> FloatArray:
    """Return the fraction of the power at |k| that survives a grid and trilinear interpolation.

    The grid is cubic, with `cell_size` in Mpc, and the fraction is averaged over directions.
    """
    midpoints = (np.arange(24) + 0.5) / 24
    longitude, sin_latitude = np.meshgrid(90 * midpoints, midpoints)
    octant = unit_vectors(longitude.ravel(), np.degrees(np.arcsin(sin_latitude.ravel())))
    window = np.zeros_like(k)
    on_grid = k * cell_size < np.pi * np.sqrt(3)
    cycles = k[on_grid, None, None] * octant * cell_size / (2 * np.pi)  # per cell, on each axis
    window[on_grid] = (np.sinc(cycles) ** 4 * (cycles < 0.5)).prod(axis=2).mean(axis=1)
    return window


@cache
def _bessel_kernels(k_min: float, k_max: float, count: int) -> FloatArray:
    """Return the kernels of Ψ∥ and Ψ⊥ on the grid of `_spectrum`, over (2, separation, k)."""
    x = np.maximum(_INTEGRATED_AT[:, None] * np.geomspace(k_min, k_max, count), 1e-3)
    j0 = np.sin(x) / x
    j1_over_x = (j0 - np.cos(x)) / x**2
    # Oscillations too fast for the k grid would cancel in the exact integral. They are faded out
    # so that they do not alias.
    fade = np.exp(-np.minimum((x / 400) ** 2, 50))
    return np.stack([j0 - 2 * j1_over_x, j1_over_x]) * fade


def _spectrum(theory: LinearTheory, damping: float) -> tuple[FloatArray, FloatArray]:
    """Return wavenumbers, and each one's contribution to ⟨|v|²⟩ today, in (km/s)²."""
    k = np.geomspace(theory.k[0], theory.k[-1], 2500)
    weights = np.gradient(np.log(k)) * k * theory.power_at(k)
    weights[[0, -1]] /= 2
    weights *= theory.velocity_scale**2 / (2 * np.pi**2)
    weights *= np.sinc(k * damping / np.pi) ** 2
    return k, weights


def monopole_covariance(theory: LinearTheory, r: FloatArray, damping: float) -> FloatArray:
    """Return the covariance of today's mean outflow through spheres of radii `r`, in (km/s)².

    The radii and `damping` are in Mpc. Each Fourier mode contributes to the outflow as j1(kr).
    """
    k, weights = _spectrum(theory, damping)
    x = np.maximum(np.outer(r, k), 1e-3)
    j1 = (np.sin(x) / x - np.cos(x)) / x
    return j1 * weights @ j1.T


def top_hat(x: FloatArray) -> FloatArray:
    """Return the Fourier transform of a spherical top-hat window at x = k R."""
    x = np.maximum(x, 1e-3)
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


@dataclass(frozen=True)
class VelocityCorrelation:
    """The velocity correlation functions Ψ∥ and Ψ⊥ at z = 0, tabulated in (km/s)².

    They correlate the components along the separation of two points, and across it.
    """

    parallel: FloatArray
    perpendicular: FloatArray

    @classmethod
    def from_theory(
        cls,
        theory: LinearTheory,
        cell_size: float = 0,
        damping: float = 0,
        window: Callable[[FloatArray], FloatArray] | None = None,
    ) -> "VelocityCorrelation":
        """Integrate the velocity power spectrum to obtain Ψ∥ and Ψ⊥.

        The spectrum is multiplied by sinc²(k σ_u), where σ_u is `damping` in Mpc, and by
        `window(k)` if that is given. A positive `cell_size`, in Mpc, also applies the window of a
        grid.
        """
        k, weights = _spectrum(theory, damping)
        if window:
            weights *= window(k)
        if cell_size:
            weights *= grid_window(k, cell_size)
        integrals = _bessel_kernels(k[0], k[-1], len(k)) @ weights
        # This cubic spline loads far faster than scipy.interpolate. Ψ is even, so it is mirrored.
        steps = np.arange(len(_SEPARATIONS)) / _THINNING
        return cls(*(map_coordinates(values, [steps], mode="mirror") for values in integrals))

    def at(self, r: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Interpolate Ψ∥ and Ψ⊥ at separations in Mpc."""
        index = np.minimum(np.log1p(r / _CORE) / _STEP, len(_SEPARATIONS) - 2)
        below = index.astype(np.intp)
        fraction = index - below
        along, across = (
            table[below] + fraction * np.diff(table)[below]
            for table in (self.parallel, self.perpendicular)
        )
        return along, across


@dataclass(frozen=True)
class Sightlines:
    """The positions of hosts, and the growth of velocities at the epoch of each."""

    direction: FloatArray  # equatorial unit vectors, with shape (host, 3)
    distance: FloatArray  # comoving, in Mpc
    growth: FloatArray  # a H f D, relative to today

    @classmethod
    def place(
        cls, theory: LinearTheory, z: FloatArray, ra: FloatArray, dec: FloatArray
    ) -> "Sightlines":
        """Place hosts at the comoving distances of their redshifts. The angles are in degrees."""
        return cls(unit_vectors(ra, dec), theory.distance(z), theory.velocity_growth(z))

    @property
    def position(self) -> FloatArray:
        return self.direction * self.distance[:, None]

    def __getitem__(self, rows: slice | np.ndarray) -> "Sightlines":
        return Sightlines(self.direction[rows], self.distance[rows], self.growth[rows])


def line_of_sight_covariance(
    correlation: VelocityCorrelation, first: Sightlines, second: Sightlines
) -> FloatArray:
    """Return ⟨v_i v_j⟩ in (km/s)², with shape (first, second). It holds at any angle."""
    covariance = np.empty((len(first.distance), len(second.distance)))
    for start in range(0, len(covariance), 128):  # in strips, to bound the temporaries
        strip = first[start : start + 128]
        cosine = strip.direction @ second.direction.T
        r1, r2 = strip.distance[:, None], second.distance
        r_squared = np.maximum((r1 - r2) ** 2 + 2 * r1 * r2 * (1 - cosine), 1e-8)
        along, across = correlation.at(np.sqrt(r_squared))
        # This is the product of the cosines between each line of sight and the separation.
        alignment = np.clip((r1 - r2 * cosine) * (r1 * cosine - r2) / r_squared, -1, 1)
        today = across * cosine + (along - across) * alignment
        covariance[start : start + 128] = today * strip.growth[:, None] * second.growth
    return covariance


def field_covariance(
    correlation: VelocityCorrelation, points: FloatArray, axes: FloatArray, hosts: Sightlines
) -> FloatArray:
    """Return the covariance of today's velocity field at `points` with the hosts' velocities.

    `points` has shape (point, 3), in Mpc. The result has shape (axis + 1, point, host). Its first
    axis runs over the field's components along `axes`, and ends with its divergence, per Mpc.
    """
    offsets = points[:, None] - hosts.position
    r = np.sqrt(np.einsum("phi,phi->ph", offsets, offsets)) + 1e-6
    along, across = correlation.at(r)
    cosine = np.einsum("phi,hi->ph", offsets, hosts.direction) / r
    components = [
        across * (hosts.direction @ axis) + (along - across) * cosine * (offsets @ axis) / r
        for axis in axes
    ]
    # The divergence needs dΨ∥/dr, which is taken by a central difference.
    slope = (correlation.at(1.02 * r)[0] - correlation.at(0.98 * r)[0]) / (0.04 * r)
    return np.array([*components, (slope + 2 * (along - across) / r) * cosine]) * hosts.growth
