"""The linear-theory covariance of the hosts' velocities, as L Lᵀ plus a diagonal."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from snvel.arrays import FloatArray
from snvel.cosmology.distances import SPEED_OF_LIGHT, modulus_slope
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)
from snvel.infer.calibrated.data import HostData
from snvel.seeds import stream
from snvel.settings import CalibratedSettings

_MOST_ENTRIES = 2.5e8  # of a low-rank factor: 1 GB
_PIVOTS = 50  # chosen at a time


@dataclass(frozen=True)
class VelocityPrior:
    """In (km/s)² at fσ8 = 1."""

    factor: FloatArray  # (host, mode), float32
    remainder: FloatArray  # what the factor leaves of each host's variance
    fiducial: float  # fσ8 of the theory
    notes: tuple[str, ...]

    @property
    def variance(self) -> FloatArray:
        return np.einsum("ij,ij->i", self.factor, self.factor) + self.remainder


def _root(covariance: FloatArray, smallest: float) -> tuple[FloatArray, FloatArray]:
    values, vectors = eigh(covariance, driver="evd", check_finite=False)
    return np.sqrt(values[values > smallest]), vectors[:, values > smallest]


def _low_rank(
    correlation: VelocityCorrelation, hosts: Sightlines, weights: FloatArray, rank: int
) -> FloatArray:
    """Randomly pivoted Cholesky (Chen et al. 2025), favouring the hosts that measure most."""
    rng = stream(0, "pivots")  # part of the model's definition, so no seed changes it
    left = correlation.parallel[0] * hosts.growth**2
    factor = np.zeros((rank, len(left)), np.float32)
    done = 0
    for _ in range(2 * rank // _PIVOTS + 2):
        chances = weights * np.maximum(left, 1e-6)
        count = min(_PIVOTS, rank - done, len(left))
        if not count:
            break
        pivots = rng.choice(len(left), count, replace=False, p=chances / chances.sum())
        rows = line_of_sight_covariance(correlation, hosts[pivots], hosts)
        rows -= factor[:done, pivots].T @ factor[:done]
        # A smaller pivot would magnify the error of the tabulated correlation.
        roots, vectors = _root(rows[:, pivots], 2e-3 * correlation.parallel[0])
        new = (vectors / roots).T @ rows
        factor[done : done + len(new)] = new
        left -= (new**2).sum(axis=0)
        done += len(new)
    return factor[:done].T


def velocity_prior(
    data: HostData, theory: LinearTheory, cell_size: float | None, settings: CalibratedSettings
) -> VelocityPrior:
    correlation = VelocityCorrelation.from_theory(theory, cell_size or 0)
    variance = correlation.parallel[0] * theory.velocity_growth(data.z) ** 2
    placed = np.isfinite(data.ra)
    hosts = Sightlines.place(theory, data.z[placed], data.ra[placed], data.dec[placed])
    notes = (
        [f"The velocity prior has the window of the mock's {cell_size:.3g} Mpc grid."]
        if cell_size
        else []
    )
    own: FloatArray
    if not placed.any():
        own = np.empty((0, 0))
        notes.append(
            f"No row has a position, so fσ8 is not fitted (it stays at {theory.fsigma8:.3f}), the "
            "velocities are taken as independent, and the errors are understated."
        )
    elif placed.sum() <= settings.dense_hosts:
        covariance = line_of_sight_covariance(correlation, hosts, hosts)
        roots, vectors = _root(covariance, 1e-8 * correlation.parallel[0])
        own = vectors * roots
    else:
        z = np.maximum(data.z, 1e-3)
        slope = modulus_slope(z, theory.omega_m, theory.w) * (1 + z) / SPEED_OF_LIGHT
        weights = 1 / (1 / (slope**2 * data.noise.precision_diagonal) + variance)[placed]
        rank = min(settings.rank, int(_MOST_ENTRIES / len(z)))
        own = _low_rank(correlation, hosts, weights, rank)
        held = weights @ np.einsum("ij,ij->i", own, own) / (weights @ variance[placed])
        notes.append(
            f"With more than {settings.dense_hosts} hosts the velocity prior is a low-rank plus "
            f"diagonal approximation (pivoted Cholesky). Its {own.shape[1]} modes hold {held:.0%} "
            "of the variance, weighted by the hosts' precision; the rest is taken as independent. "
            "That raises fσ8 a little: see docs/performance.md."
        )
    if placed.any() and not placed.all():
        notes.append(
            f"{(~placed).sum()} hosts have no position, and are independent of the others."
        )
    factor = np.zeros((len(placed), own.shape[1]), np.float32)
    factor[placed] = own
    remainder = np.maximum(variance - np.einsum("ij,ij->i", factor, factor, dtype=float), 0)
    factor /= theory.fsigma8
    return VelocityPrior(factor, remainder / theory.fsigma8**2, theory.fsigma8, tuple(notes))
