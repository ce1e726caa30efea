"""The Gaussian prior on the hosts' velocities: linear theory as L Lᵀ, plus a diagonal."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh, lapack

from snvel.arrays import FloatArray
from snvel.cosmology.distances import SPEED_OF_LIGHT, modulus_slope
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    line_of_sight_covariance,
)
from snvel.model.data import Data
from snvel.model.term import Values
from snvel.parameters import Parameter
from snvel.seeds import stream
from snvel.settings import CalibratedSettings

_MOST_ENTRIES = 2.5e8  # of a low-rank factor: 1 GB
_PIVOTS = 50  # chosen at a time
_SMALLEST_PIVOT = 1e-4  # of the variance; the tabulated correlation is hardly better
_TYPICAL_SIGMA_NL = 250.0  # km/s


@dataclass(frozen=True)
class Flow:
    """In (km/s)² at fσ8 = 1."""

    factor: FloatArray  # (host, mode), float32
    remainder: FloatArray  # what the factor leaves of each host's variance
    redshift_variance: FloatArray
    damping: float  # Mpc
    parameters: tuple[Parameter, ...]
    notes: tuple[str, ...]

    def scatter(self, at: Values) -> FloatArray:
        """The part of each velocity's variance that it shares with no other."""
        return at["fsigma8"] ** 2 * self.remainder + (self.redshift_variance + at["sigma_nl"] ** 2)


def _whole(covariance: FloatArray, smallest: float) -> FloatArray:
    """Cholesky with pivoting, which stops where nothing is left to explain."""
    factor, order, rank, _ = lapack.dpstrf(covariance.T, tol=smallest, lower=True, overwrite_a=True)
    return np.tril(factor[:, :rank])[np.argsort(order)]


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


def _damping(data: Data, settings: CalibratedSettings) -> float:
    """A mock may record its own, and one that was read off a grid keeps that window instead."""
    recorded = 0.0 if data.catalog.cell_size else None
    choices = (settings.damping, data.catalog.damping, recorded, settings.usual_damping)
    return next(choice for choice in choices if choice is not None)


def _parameters(
    fiducial: float, fitted: bool, settings: CalibratedSettings
) -> tuple[Parameter, ...]:
    bounds = settings.fsigma8_prior if fitted else (fiducial, fiducial)
    growth = Parameter("fsigma8", bounds, "fσ8", r"f\sigma_8", start=fiducial, reported=fitted)
    label = r"\sigma_\mathrm{nl}"
    scatter = Parameter(
        "sigma_nl", settings.sigma_nl_prior, "σ_nl", label, "km/s", start=_TYPICAL_SIGMA_NL
    )
    return replace(growth, may_vanish=True), replace(scatter, may_vanish=True)


def velocity_prior(data: Data, theory: LinearTheory, settings: CalibratedSettings) -> Flow:
    cell_size, damping = data.catalog.cell_size, _damping(data, settings)
    correlation = VelocityCorrelation.from_theory(theory, cell_size or 0, damping)
    variance = correlation.parallel[0] * theory.velocity_growth(data.z) ** 2
    placed = np.isfinite(data.ra)
    hosts = Sightlines.place(theory, data.z[placed], data.ra[placed], data.dec[placed])
    notes = (
        [f"The velocity prior has the window of the mock's {cell_size:.3g} Mpc grid."]
        if cell_size
        else []
    )
    if damping:
        notes.append(
            f"The velocity spectrum is damped by σ_u = {damping:g} Mpc, for hosts that cluster and "
            "are placed at their observed redshifts. The setting is damping."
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
        own = _whole(covariance, _SMALLEST_PIVOT * correlation.parallel[0])
    else:
        z = np.maximum(data.z, 1e-3)
        slope = modulus_slope(z, theory.omega_m, theory.w) * (1 + z) / SPEED_OF_LIGHT
        precision = np.bincount(data.host, data.noise.precision_diagonal)
        weights = 1 / (1 / (slope**2 * precision) + variance)[placed]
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
    parameters = _parameters(theory.fsigma8, bool(placed.any()), settings)
    remainder /= theory.fsigma8**2
    return Flow(factor, remainder, data.redshift_variance, damping, parameters, tuple(notes))
