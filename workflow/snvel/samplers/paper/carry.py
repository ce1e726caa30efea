"""Moves that carry all the z* along with the cosmology, or along a mode that many rows share.

A row's place x ∈ (−1, 1) in its window goes to (x + t)/(1 + t x). That maps the window onto
itself, so no row can veto the move by leaving it, and −t undoes it. Each row's t is linear in the
step, sized by the guide so that the row follows its conditional mean.
"""

from typing import Any

from snvel.cosmology.hubble_law import Curve, modulus
from snvel.numerics.compiled import step
from snvel.numerics.vector_math import log
from snvel.samplers.paper.blocks import LANES, Model
from snvel.samplers.paper.guide import SMALLEST_Z
from snvel.samplers.paper.sweeps import dot, flat_residuals


@step
def carry(
    model: Model, state: Any, trial: Any, directions: tuple[int, int], sizes: tuple[float, float]
) -> float:
    """Put the carried z* in `trial`, and return the log of the map's Jacobian."""
    first, second = directions
    log_jacobian = 0.0
    for block in range(len(state)):
        rows, old, new = model.rows[block], state[block], trial[block]
        jacobian = 1.0
        for lane in range(LANES):
            t = sizes[0] * model.directions[first, block, lane]
            t += sizes[1] * model.directions[second, block, lane]
            t = min(max(t, -0.9), 0.9)
            half, offset = rows.half[lane], old.z[lane] - rows.middle[lane]
            shrink = half / (half + t * offset)
            new.z[lane] = max(rows.middle[lane] + (offset + t * half) * shrink, SMALLEST_Z)
            jacobian *= (1 - t * t) * shrink * shrink
        log_jacobian += log(jacobian)
    return log_jacobian


@step
def evaluate(model: Model, state: Any, curve: Curve) -> float:
    """Fill in the logarithms and the residuals from the z*, and return χ²."""
    chi2 = 0.0
    for block in range(len(state)):
        rows, here = model.rows[block], state[block]
        for lane in range(LANES):
            here.log_z[lane] = log(here.z[lane])
        for lane in range(LANES):
            residual = rows.mu[lane] - modulus(curve, here.z[lane], here.log_z[lane])
            here.residual[lane] = residual
            chi2 += rows.weight[lane] * residual * residual
    if model.precision.size:
        residuals = flat_residuals(model, state)
        for row in range(model.size):
            chi2 += 2 * residuals[row] * dot(model.precision, row, residuals, row)
    return chi2
