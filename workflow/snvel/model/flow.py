"""The Gaussian prior on the hosts' velocities: linear theory as L Lᵀ + B Bᵀ, plus a diagonal."""

from dataclasses import dataclass, replace

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology import velocity_modes
from snvel.cosmology.distances import SPEED_OF_LIGHT, modulus_slope
from snvel.cosmology.spectrum import LinearTheory
from snvel.cosmology.velocity_covariance import (
    Sightlines,
    VelocityCorrelation,
    damped_variance,
)
from snvel.model.anchors import TYPICAL_SIGMA_NL
from snvel.model.data import Data
from snvel.model.term import Values
from snvel.numerics.blocks import Blocks
from snvel.parameters import LogStudent, Parameter
from snvel.settings import CalibratedSettings, unchosen

_SURPLUS = 4  # times as many modes are found as are kept
_WELL_MEASURED = 25.0  # km/s; an error of σ_nl that needs no prior
_NON_LINEAR = 200.0  # km/s; what N-body hosts that favour dense regions have beyond linear theory


@dataclass(frozen=True)
class Flow:
    """In (km/s)² at fσ8 = 1."""

    factor: FloatArray  # (host, mode), float32
    blocks: Blocks | None  # B, which only a large catalogue has
    remainder: FloatArray  # what those leave of each host's variance
    redshift_variance: FloatArray
    damping: float  # Mpc
    parameters: tuple[Parameter, ...]
    notes: tuple[str, ...]

    def scatter(self, at: Values) -> FloatArray:
        """The part of each velocity's variance that it shares with no other."""
        return at["fsigma8"] ** 2 * self.remainder + (self.redshift_variance + at["sigma_nl"] ** 2)


def _damping(data: Data, settings: CalibratedSettings) -> float:
    """A mock may record its own, and one that was read off a grid keeps that window instead."""
    recorded = 0.0 if data.catalog.cell_size else None
    choices = (settings.damping, data.catalog.damping, recorded, settings.usual_damping)
    return next(choice for choice in choices if choice is not None)


def _needs_scatter_prior(data: Data, noise: FloatArray, settings: CalibratedSettings) -> bool:
    """Where a fitted size of the errors leaves σ_nl unmeasured, a flat prior would favour values
    near zero, and so velocities' errors that are too small. `noise` is each host's, in (km/s)².
    """
    errors_fitted = data.curves or data.scaled(settings)
    if not (errors_fitted and unchosen(settings, "sigma_nl_prior")):
        return False
    scores = np.array([np.full(len(noise), 2 * TYPICAL_SIGMA_NL), noise])
    scores /= noise + data.redshift_variance + TYPICAL_SIGMA_NL**2
    (own, cross), (_, scale) = scores @ scores.T / 2
    measured = own - cross**2 / scale > _WELL_MEASURED**-2
    return not measured


def _parameters(
    fiducial: float, fitted: bool, prior: LogStudent | None, settings: CalibratedSettings
) -> tuple[Parameter, ...]:
    bounds = settings.fsigma8_prior if fitted else (fiducial, fiducial)
    growth = Parameter("fsigma8", bounds, "fσ8", r"f\sigma_8", start=fiducial, reported=fitted)
    label = r"\sigma_\mathrm{nl}"
    scatter = Parameter(
        "sigma_nl", settings.sigma_nl_prior, "σ_nl", label, "km/s", prior, start=TYPICAL_SIGMA_NL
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
    z = np.maximum(data.z, 1e-3)
    slope = modulus_slope(z, theory.omega_m, theory.w) * (1 + z) / SPEED_OF_LIGHT
    noise = 1 / (slope**2 * np.bincount(data.host, data.noise.precision_diagonal))
    prior = None
    if settings.sigma_nl_width and _needs_scatter_prior(data, noise, settings):
        removed = damped_variance(theory, cell_size or 0, correlation)
        median = max(TYPICAL_SIGMA_NL, (removed + _NON_LINEAR**2) ** 0.5)
        prior = LogStudent(round(median), settings.sigma_nl_width)
        notes.append(
            f"Too few hosts are near enough to tell σ_nl from the errors, so it is given a broad "
            f"prior about {prior.median:g} km/s; sigma_nl_prior replaces that."
        )
    own: FloatArray
    blocks = None
    if not placed.any():
        own = np.empty((0, 0))
        notes.append(
            f"No row has a position, so fσ8 is not fitted (it stays at {theory.fsigma8:.3f}), the "
            "velocities are taken as independent, and the errors are understated."
        )
    elif placed.sum() <= settings.dense_hosts:
        own = velocity_modes.whole(correlation, hosts)[0]
    else:
        weights = 1 / (noise + data.redshift_variance + variance)[placed]
        own = velocity_modes.strongest(correlation, hosts, weights, _SURPLUS * settings.rank)[0]
        own = velocity_modes.compressed(own, weights, settings.rank)
        blocks = velocity_modes.in_blocks(correlation, hosts, own, weights, settings.block_hosts)
        rows = np.append(np.flatnonzero(placed), len(placed))[blocks.rows]
        blocks = Blocks(rows, blocks.matrices, len(placed))
        notes.append(
            f"With more than {settings.dense_hosts} hosts the velocity prior is low-rank: all "
            f"share its {own.shape[1]} strongest modes, and the rest is kept within {len(rows)} "
            "blocks of neighbours. docs/performance.md gives its accuracy."
        )
    if placed.any() and not placed.all():
        notes.append(
            f"{(~placed).sum()} hosts have no position, and are independent of the others."
        )
    factor = np.zeros((len(placed), own.shape[1]), np.float32)
    factor[placed] = own
    remainder = np.maximum(variance - np.einsum("ij,ij->i", factor, factor, dtype=float), 0)
    if blocks:
        remainder = np.maximum(remainder - blocks.row_squares(), 0)
        blocks = replace(blocks, matrices=blocks.matrices / np.float32(theory.fsigma8))
    factor /= theory.fsigma8
    parameters = _parameters(theory.fsigma8, bool(placed.any()), prior, settings)
    remainder /= theory.fsigma8**2
    return Flow(
        factor, blocks, remainder, data.redshift_variance, damping, parameters, tuple(notes)
    )
