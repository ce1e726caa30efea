"""The background of flat wCDM without radiation, and the kinematics of a moving host."""

import numpy as np
from numpy.typing import ArrayLike

from snvel.arrays import FloatArray

SPEED_OF_LIGHT = 299792.458  # km/s
MAGNITUDES_PER_E_FOLD = 5 / np.log(10)  # of distance
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def expansion_rate(z: ArrayLike, omega_m: float, w: float) -> FloatArray:
    """H(z) / H0."""
    stretch = 1 + np.asarray(z, dtype=float)
    return np.sqrt(omega_m * stretch**3 + (1 - omega_m) * stretch ** (3 * (1 + w)))


def comoving_distance(z: ArrayLike, omega_m: float, h0: float, w: float) -> FloatArray:
    """In Mpc, by Gauss–Legendre quadrature in ln(1 + z)."""
    half = np.log1p(np.asarray(z, dtype=float)) / 2
    total = np.zeros_like(half)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        e_folds = half * (1 + node)
        dark_energy = (1 - omega_m) * np.exp((1 + 3 * w) * e_folds)
        total += weight / np.sqrt(omega_m * np.exp(e_folds) + dark_energy)
    return SPEED_OF_LIGHT / h0 * half * total


def distance_modulus(z: ArrayLike, omega_m: float, h0: float, w: float) -> FloatArray:
    """μ = 5 log10[(1 + z) r / Mpc] + 25, at a true redshift z > 0."""
    return 5 * np.log10((1 + np.asarray(z)) * comoving_distance(z, omega_m, h0, w)) + 25


def modulus_slope(z: FloatArray, omega_m: float, w: float) -> FloatArray:
    """dμ/dz, in which H0 cancels."""
    distance = comoving_distance(z, omega_m, SPEED_OF_LIGHT, w)
    return MAGNITUDES_PER_E_FOLD * (1 / (1 + z) + 1 / (expansion_rate(z, omega_m, w) * distance))


def peculiar_velocity(z_obs: FloatArray, z_true: FloatArray) -> FloatArray:
    """Line-of-sight velocity in km/s, positive when receding."""
    return SPEED_OF_LIGHT * (z_obs - z_true) / (1 + z_true)


def true_redshift(z_obs: FloatArray, v: FloatArray) -> FloatArray:
    """Solve 1 + z_obs = (1 + z*)(1 + v/c) for z*."""
    return (z_obs - v / SPEED_OF_LIGHT) / (1 + v / SPEED_OF_LIGHT)


def observed_redshift(z_true: FloatArray, v: FloatArray) -> FloatArray:
    return z_true + (1 + z_true) * v / SPEED_OF_LIGHT


def doppler_term(v: FloatArray) -> FloatArray:
    """What a host's own motion adds to its modulus: 10 log10(1 + v/c)."""
    return 2 * MAGNITUDES_PER_E_FOLD * np.log1p(v / SPEED_OF_LIGHT)
