"""The fσ8 that a simulated survey would give, from its true velocities and without sampling.

In the linearised model, the likelihood's quadratic estimator can be averaged over the magnitudes'
noise in closed form, so that only the variance of the flow itself is left. Throughout, A is the
ratio of fσ8 to its true value, σ_nl is each host's independent motion, and σ_u is the damping scale
that suppresses the flow on small scales.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.model.velocity_prior import VelocityPrior
from snvel.numerics.gaussian import LinearGaussian
from snvel.seeds import stream

_SIGMA_NL = 300.0  # km/s; like the true fσ8, it only sets the weights
_ZERO_POINT_ERR = 0.02  # mag; the width of the prior on an offset of all the moduli
_PROBES = 200  # the number of random vectors that estimate the traces


class Expected(NamedTuple):
    """The result that is expected from a fit with a galaxy survey."""

    ratio: float  # fσ8 over its true value
    precision: float  # the error of that ratio
    damping: float  # σ_u, in Mpc


class MockLikelihood:
    """The linearised likelihood of a mock's true velocities, with H0 free.

    The model is v ~ N(A m, A² C + σ_nl² + the magnitudes' noise), where m and C are the mean and
    the covariance of the prior, which must have no small scales. With `true_places`, the hosts are
    placed at their true redshifts.
    """

    def __init__(
        self, mock: HubbleDiagram, prior: VelocityPrior, true_places: bool = False
    ) -> None:
        v_true, z_true = mock.mock.v_true, mock.mock.z_true
        assert v_true is not None and z_true is not None
        hosts = prior.place(z_true if true_places else mock.z, mock.ra, mock.dec)
        self.prior, self.v, self.means = prior, v_true, hosts.means
        self.flow = flow = prior.covariance(hosts, hosts).astype(np.float32)
        per_mag = 1 / prior.theory.background.magnitudes_per_km_s(mock.z)
        zero_point = (_ZERO_POINT_ERR * per_mag[:, None]).astype(np.float32)
        noise = _SIGMA_NL**2 + (mock.mu_err * per_mag) ** 2
        self.model = LinearGaussian(noise, (zero_point,), dense=flow)
        # The traces of the Fisher matrix of A² and σ_nl² are estimated with random vectors of ±1.
        probes = stream(0, "probes").choice([-1, 1], (len(mock), _PROBES)).astype(np.float32)
        solved, solved_flow = self.model.solve(probes), self.model.solve(flow @ probes)
        first, second = (flow @ solved, solved), (solved_flow, solved)
        traces = [[np.sum(a * b, dtype=float) / _PROBES for b in second] for a in first]
        # This is half the covariance of the estimates of A² and σ_nl².
        self.inverse = np.linalg.inv(traces)

    def power(self, mean: FloatArray | float = 0) -> float:
        """Estimate A² from the scatter of the velocities about `mean`."""
        weighted = self.model.solve(self.v - mean)
        return float(self.inverse[0] @ [weighted @ self.flow @ weighted, weighted @ weighted])

    @property
    def precision(self) -> float:
        """The error of A when it is estimated from the scatter alone."""
        return float(np.sqrt(2 * self.inverse[0, 0]) / 2)

    def with_the_mean(self, damping_prior: tuple[float, float]) -> Expected:
        """Fit A, σ_u and a scale factor of the mean flow that a galaxy survey predicts.

        `damping_prior` is the mean and the width of a Gaussian prior on σ_u, in Mpc.
        """
        prior, survey = self.prior, self.prior.survey
        assert survey and prior.mean_dampings
        solved = self.model.solve(self.means)
        # The mean is tabulated at a few values of σ_u. The χ² of the velocities about it is reduced
        # to a sum of only as many squares, for `least_squares`.
        values, vectors = np.linalg.eigh(self.means.T @ solved)
        root = (vectors * np.sqrt(values))[:, values > 1e-6 * values[-1]]
        projected = np.linalg.pinv(root) @ (self.v @ solved)

        def misfits(theta: FloatArray, power: float) -> FloatArray:
            ratio, damping, scale = theta
            mean_misfit = ratio * scale * prior.node_weights(damping) @ root - projected
            scatter_misfit = (2 * ratio - 1 - power) / (2 * self.precision)  # A² ≈ 2A − 1
            priors = (
                (damping - damping_prior[0]) / damping_prior[1],
                (scale - 1) / survey.amplitude_err,
            )
            return np.r_[mean_misfit, scatter_misfit, priors]

        theta, (low, high) = np.array([1, prior.damping, 1]), prior.mean_dampings
        # The scatter is measured about the fitted mean, so the two are found in turn.
        for _ in range(3):
            power = self.power(theta[0] * theta[2] * self.means @ prior.node_weights(theta[1]))
            solution = least_squares(
                misfits, theta, bounds=([0, low, 0], [5, high, 5]), args=(power,)
            )
            theta = solution.x
        return Expected(
            theta[0], np.linalg.inv(solution.jac.T @ solution.jac)[0, 0] ** 0.5, theta[1]
        )
