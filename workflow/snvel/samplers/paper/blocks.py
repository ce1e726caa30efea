"""The sampler's data, laid out in blocks of rows so that every loop over a block vectorises."""

from typing import Any, NamedTuple

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.cosmology.hubble_law import HubbleLaw
from snvel.numerics.noise import Noise
from snvel.samplers.paper.guide import SMALLEST_Z, Guide, find_guide
from snvel.samplers.paper.posterior import PaperPosterior

LANES = 64  # rows in a block
_FITS_THE_CACHE = 500  # rows of a dense covariance
_UNSEEN = 1e-4  # a change of χ²


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.float64, (LANES,)) for name in names], align=True)


ROWS = _record(
    "z_obs",
    "mu",
    "weight",  # the diagonal of C⁻¹; zero in the lanes that only pad the last block
    "middle",  # of the window in z*
    "half",
    "lower",  # of the window in ln z*
    "upper",
    "centre",  # the ln z* at which a linearised residual vanishes, at the guide's cosmology
    "centre_by_omega",  # how the centre follows Ω_m
    "inverse_slope",  # ∂ ln z*/∂μ
    "width",  # in ln z*, of the likelihood raised to β
)
STATE = _record("z", "log_z", "residual")


class Model(NamedTuple):
    """The posterior and its guide, in the form that the kernels take."""

    rows: Any  # an array of ROWS
    size: int  # the number of real rows
    directions: FloatArray  # (direction, block, lane)
    precision: FloatArray  # C⁻¹ off its diagonal if that is dense, else empty
    visits: IntArray  # likewise, the rows that a sweep returns to
    law: HubbleLaw
    bounds: FloatArray
    reference: FloatArray  # the guide's cosmology
    beta: float
    linear: float  # ln P = logarithmic · ln χ² − linear · χ²
    logarithmic: float


def in_blocks(values: FloatArray, fill: float | None = None) -> FloatArray:
    """Split the last axis into (block, lane), padding with `fill` or with the last value."""
    last = values[..., -1:] if fill is None else np.full_like(values[..., -1:], fill)
    padded = np.concatenate([values, last.repeat(-values.shape[-1] % LANES, axis=-1)], axis=-1)
    return np.ascontiguousarray(padded.reshape(*values.shape[:-1], -1, LANES))


def aligned(count: int, dtype: np.dtype) -> Any:
    """Zeroed records that start on a cache line. Vector loads are then never split."""
    raw = np.zeros(count * dtype.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + count * dtype.itemsize].view(dtype)


def _couplings(noise: Noise) -> FloatArray:
    """Reading them takes most of the time, so they are in single precision if χ² cannot tell."""
    if not noise.dense:
        return np.empty((0, 0))
    couplings = noise.precision - np.diag(noise.precision_diagonal)
    if len(couplings) < _FITS_THE_CACHE:
        return couplings
    single = np.where(np.abs(couplings) < 1e-20, 0, couplings).astype(np.float32)  # no subnormals
    # Rounding by δ changes χ² by about √tr(δCδC), and random probes give that trace.
    probes = np.random.default_rng(0).standard_normal((len(single), 8))
    change = np.linalg.norm((single - couplings) @ (noise.covariance @ probes)) / 8**0.5
    return single if change < _UNSEEN else couplings


def build_model(posterior: PaperPosterior) -> tuple[Model, Guide]:
    guide = find_guide(posterior)
    noise = posterior.noise
    z_lower = np.maximum(posterior.z_lower, SMALLEST_Z)
    columns = {
        "z_obs": posterior.z_obs,
        "mu": posterior.shifted_mu,
        "middle": (posterior.z_upper + z_lower) / 2,
        "half": (posterior.z_upper - z_lower) / 2,
        "lower": np.log(z_lower),
        "upper": np.log(posterior.z_upper),
        "centre": guide.log_z + guide.residual / guide.slope,
        "centre_by_omega": -guide.gradient[:, 0] / guide.slope,
        "inverse_slope": 1 / guide.slope,
        "width": 1 / (guide.slope * np.sqrt(guide.beta * noise.precision_diagonal)),
    }
    rows = aligned(-(-len(z_lower) // LANES), ROWS)
    for name, column in columns.items():
        rows[name] = in_blocks(column)
    rows["weight"] = in_blocks(noise.precision_diagonal, fill=0)
    model = Model(
        rows=rows,
        size=len(z_lower),
        directions=in_blocks(guide.directions, fill=0),
        precision=_couplings(noise),
        visits=guide.visits,
        law=posterior.law,
        bounds=np.ascontiguousarray(posterior.bounds),
        reference=guide.cosmology,
        beta=float(guide.beta),
        linear=posterior.powers[0],
        logarithmic=posterior.powers[1],
    )
    return model, guide
