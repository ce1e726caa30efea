"""One chain's state, and the three updates that make an iteration."""

import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.distances import MAGNITUDES_PER_E_FOLD
from snvel.infer.calibrated.shared import SharedProposal
from snvel.infer.calibrated.transport import Transport

_ANGLES = (0.42 * np.pi, 0.58 * np.pi)  # of a trajectory; a quarter turn forgets the start
_MOST_STEPS = 40


class Walker:
    def __init__(
        self,
        transport: Transport,
        shared: FloatArray,
        zero_point_err: float,
        rng: np.random.Generator,
    ) -> None:
        self.transport, self.rng, self.zero_point_err = transport, rng, zero_point_err
        self.free = transport.posterior.free
        # With few hosts the posterior is far from Gaussian, and a move is cheap.
        self.shared_moves = int(np.clip(3000 // len(transport.posterior.data.z), 4, 6))
        self.frame = transport.frame(shared)
        lower, upper = transport.posterior.bounds[:, 1]
        # H0 over the value that the moduli imply. It differs from 1 by the error of M.
        self.calibration = float(np.clip(shared[1], lower + 1e-9, upper - 1e-9) / shared[1])
        for size in (1, 1, 1, 0.5, 0.25, 0):  # a wide start can put some z* below zero
            self.point = transport.point(self.frame, size * rng.standard_normal(transport.size))
            if np.isfinite(self.point.log_density):
                break

    @property
    def parameters(self) -> FloatArray:
        return self.frame.shared * (1, self.calibration, 1, 1)

    def _allowed(self, shared: FloatArray, calibration: float) -> bool:
        lower, upper = self.transport.posterior.bounds
        parameters = (shared * (1, calibration, 1, 1))[self.free]
        return bool(((lower[self.free] < parameters) & (parameters < upper[self.free])).all())

    def _accept(self, log_odds: float) -> bool:
        return bool(-self.rng.exponential() < log_odds)

    def move_velocities(self, step: float) -> float:
        """Hamiltonian Monte Carlo that solves the unit normal's motion exactly, as a rotation, and
        kicks only with the rest of the force (Shahbaba et al. 2014). Returns its acceptance chance.
        """
        transport, frame, point = self.transport, self.frame, self.point
        step *= self.rng.uniform(0.6, 1.2)
        angle = min(self.rng.uniform(*_ANGLES), _MOST_STEPS * step)
        steps = int(np.ceil(angle / step))
        step = angle / steps
        momentum = self.rng.standard_normal(transport.size)
        before = point.log_density - momentum @ momentum / 2
        kick = step / 2 * (transport.gradient(frame, point) + point.white)
        for _ in range(steps):
            momentum = momentum + kick
            white = np.cos(step) * point.white + np.sin(step) * momentum
            momentum = np.cos(step) * momentum - np.sin(step) * point.white
            point = transport.point(frame, white)
            if not np.isfinite(point.log_density):
                return 0.0
            kick = step / 2 * (transport.gradient(frame, point) + white)
            momentum += kick
        log_odds = float(point.log_density - momentum @ momentum / 2 - before)
        if self._accept(log_odds):
            self.point = point
        return float(np.exp(min(log_odds, 0)))

    def move_shared(self, proposal: SharedProposal, turn: int) -> None:
        """Metropolis–Hastings at fixed white numbers, which carries all the velocities along."""
        shared, odds = proposal.draw(self.frame.shared, turn, int(self.rng.integers(2**62)))
        if self._allowed(shared, self.calibration):
            frame = self.transport.frame(shared)
            point = self.transport.point(frame, self.point.white)
            if self._accept(odds + point.log_density - self.point.log_density):
                self.frame, self.point = frame, point

    def iterate(self, step: float, proposal: SharedProposal) -> None:
        self.move_velocities(step)
        for turn in range(self.shared_moves):
            self.move_shared(proposal, turn)
        self.move_calibration()

    def move_calibration(self) -> None:
        """The data do not see M, so it is drawn from its prior, tilted by H0's flat one."""
        if self.zero_point_err:
            width = self.zero_point_err / MAGNITUDES_PER_E_FOLD
            calibration = float(np.exp(self.rng.normal(width**2, width)))
            if self._allowed(self.frame.shared, calibration):
                self.calibration = calibration
