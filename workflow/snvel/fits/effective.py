"""The effective redshift at which a fit measures fσ8."""

import numpy as np
from scipy.linalg import solve

from snvel.arrays import FloatArray
from snvel.model.factor import Values
from snvel.model.flow import Flow
from snvel.model.latent.block import RESIDUAL_FSIGMA8


def effective_redshift(flow: Flow, z: FloatArray, noise: FloatArray, at: Values) -> float:
    """Return the hosts' mean redshift, weighted by their Fisher information on fσ8.

    `noise` is each host's measurement error in km/s.

    For v ~ N(m, T) with T = D + L Lᵀ, a host's share of the Fisher information on ln fσ8 is
    m ∘ T⁻¹m + 2 diag(T⁻¹ L Lᵀ T⁻¹ L Lᵀ), and T⁻¹L = D⁻¹L (1 + G)⁻¹ with G = Lᵀ D⁻¹ L.
    Working with G in single precision is eight times faster than `Precision`, for 20,000 hosts and
    500 modes.
    """
    at = {**at, "fsigma8": flow.prior.theory.fsigma8}
    from_mean_alone = at.pop(RESIDUAL_FSIGMA8, None) is not None
    scatter = flow.scatter(at) + noise**2
    if flow.blocks:
        scatter = scatter + at["fsigma8"] ** 2 * flow.blocks.row_squares()
    factor = flow.factor * (at["fsigma8"] / np.sqrt(scatter)).astype(np.float32)[:, None]
    gram = factor.T @ factor
    inverse = solve(gram + np.eye(len(gram)), np.eye(len(gram)), assume_a="pos").astype(np.float32)
    weights = 2 * np.einsum("hm,hm->h", factor @ (inverse - inverse @ inverse), factor)
    mean = (flow.predicted(at) / np.sqrt(scatter)).astype(np.float32)
    weights = weights * (not from_mean_alone) + mean * (mean - factor @ (inverse @ (mean @ factor)))
    return float(weights @ np.maximum(z, 0) / weights.sum())
