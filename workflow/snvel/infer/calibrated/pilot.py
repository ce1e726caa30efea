"""The short run that tunes the chains: it centres the map, and learns the proposal and the step."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.distances import peculiar_velocity
from snvel.infer.calibrated.moves import Walker
from snvel.infer.calibrated.posterior import CalibratedPosterior
from snvel.infer.calibrated.shared import SharedProposal
from snvel.infer.calibrated.transport import Transport
from snvel.infer.hubble_law import cosmology_gradient
from snvel.infer.linear import newton_step

_MORE_MOVES = 3  # of the shared parameters than a chain makes, since their spread is what is learnt
_ACCEPTANCE = 0.85  # aimed at by the Hamiltonian step
_TYPICAL_SIGMA_NL = 250.0  # km/s; where the search starts
# Stages: share of the iterations; the share of random-walk moves afterwards; a new map or not.
_STAGES = (
    (0.1, 0.7, False),
    (0.1, 0.5, False),
    (0.15, 0.3, True),
    (0.25, 0.2, False),
    (0.4, 0.2, False),
)


class Tuning(NamedTuple):
    transport: Transport
    shared: FloatArray
    proposal: SharedProposal
    step: float


def first_guess(posterior: CalibratedPosterior) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The shared parameters, their covariance and the velocities, were the hosts independent."""
    data, (lower, upper) = posterior.data, posterior.bounds
    margin = 0.01 * (upper - lower)
    shared = np.array([*(lower + upper)[:2] / 2, posterior.prior.fiducial, _TYPICAL_SIGMA_NL])
    shared = np.clip(shared, lower + margin, upper - margin)
    if not posterior.prior.factor.size:
        shared[2] = posterior.prior.fiducial
    variance = shared[2] ** 2 * posterior.prior.variance + shared[3] ** 2 + data.redshift_variance
    box = np.array([lower + margin / 10, upper - margin / 10])[:, :2]
    z_true = np.maximum(data.z, 1e-3)
    for _ in range(30):  # Gauss–Newton
        residuals, slopes = posterior.residuals(shared, z_true)
        misfit = residuals - slopes * peculiar_velocity(data.z, z_true)
        weights = 1 / (1 / data.noise.precision_diagonal + slopes**2 * variance)
        design = cosmology_gradient(posterior.law, shared[0], shared[1], z_true)
        information = (design.T * weights) @ design + np.diag(12 / (upper - lower)[:2] ** 2)
        shift = newton_step(shared[:2], (weights * misfit) @ design, information, box) - shared[:2]
        shared[:2] += shift
        v = -variance * slopes * weights * (misfit - design @ shift)
        change = (peculiar_velocity(data.z, z_true) - v) * slopes  # of the modulus
        z_true = np.minimum(
            z_true * 10 ** np.clip(0.14 * change, -0.2, 0.2), 0.99 * posterior.z_limit
        )
    measured = ((variance * slopes**2 * weights) ** 2).sum()  # how many velocities, in effect
    covariance = np.diag(np.array([1, 1, 1.2, 500]) ** 2 / measured)
    covariance[:2, :2] = 2 * np.linalg.inv(information)
    return shared, covariance, peculiar_velocity(data.z, z_true)


def run_pilot(
    posterior: CalibratedPosterior, zero_point_err: float, iterations: int, rng: np.random.Generator
) -> Tuning:
    shared, covariance, v = first_guess(posterior)
    walker = Walker(Transport(posterior, shared, v), shared, zero_point_err, rng)
    proposal, step = SharedProposal.around(posterior, zero_point_err, shared, covariance), 0.8
    for share, walk_share, rebuild in _STAGES:
        count = int(share * iterations)
        visited, v = [], np.zeros_like(v)
        for turn in range(count):
            chance = walker.move_velocities(step)
            step = float(
                np.clip(step * np.exp((chance - _ACCEPTANCE) / np.sqrt(1 + turn)), 1e-3, 2.5)
            )
            walker.move_calibration()
            for move in range(_MORE_MOVES * walker.shared_moves):
                walker.move_shared(proposal, move)
                visited.append(walker.frame.shared)
            v += walker.point.v / count
        shared = np.mean(visited, axis=0)
        proposal = proposal.learn(np.array(visited), walk_share)
        if rebuild:
            del walker  # and its map, before the next is built
            walker = Walker(Transport(posterior, shared, v), shared, zero_point_err, rng)
    return Tuning(walker.transport, shared, proposal, step)
