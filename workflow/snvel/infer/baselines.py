"""The two runs of emcee: the linear model's cosmology, and a joint random walk."""

import emcee
import numpy as np

from snvel.arrays import FloatArray
from snvel.cosmology.distances import SPEED_OF_LIGHT, doppler_term
from snvel.infer.hubble_law import hubble_law, moduli_and_slopes
from snvel.infer.linear import LinearModel
from snvel.infer.paper.posterior import PaperPosterior

_ACCEPTANCE = 0.234  # the best for a random walk in many dimensions
_TUNING = (10, 300)  # rounds, and steps in each


def _start(coordinates: FloatArray, rng: np.random.Generator) -> emcee.State:
    """emcee keeps a legacy generator of its own."""
    return emcee.State(
        coordinates, random_state=np.random.RandomState(rng.integers(2**32)).get_state()
    )


def sample_linear_cosmology(
    model: LinearModel, walkers: int, steps: int, rng: np.random.Generator
) -> FloatArray:
    """Draws of Ω_m and H0 over (walker, step, parameter), after a fifth is discarded."""
    near = model.best_fit + 1e-3 * np.ptp(model.bounds, axis=0) * rng.uniform(-1, 1, (walkers, 2))
    inside = np.minimum(np.maximum(near, 2 * model.bounds[0] - near), 2 * model.bounds[1] - near)
    log_posterior = model.tabulated()
    sampler = emcee.EnsembleSampler(walkers, 2, lambda x: log_posterior(*x.T), vectorize=True)
    sampler.run_mcmc(_start(inside, rng), steps)
    return sampler.get_chain(discard=steps // 5).swapaxes(0, 1)


class JointWalk:
    """Our reading of the paper's sampler: one Gaussian step in Ω_m, H0 and every z* at once."""

    def __init__(self, posterior: PaperPosterior) -> None:
        self.posterior = posterior
        self.law = hubble_law(posterior.z_upper.max(), posterior.w, posterior.doppler)
        self.mu = posterior.mu - posterior.doppler * doppler_term(SPEED_OF_LIGHT * posterior.z_obs)
        self.lower = np.append(posterior.bounds[0], posterior.z_lower)
        self.upper = np.append(posterior.bounds[1], posterior.z_upper)

    def log_density(self, point: FloatArray) -> float:
        """`PaperPosterior.log_density` with the compiled moduli, so that the race is fair."""
        if (point <= self.lower).any() or (point > self.upper).any():
            return -np.inf
        residuals = self.mu - moduli_and_slopes(self.law, point[0], point[1], point[2:])[0]
        chi2, dof = float(residuals @ self.posterior.noise.solve(residuals)), self.posterior.dof
        return -chi2 / 2 if dof is None else (dof - 2) / 2 * np.log(chi2) - chi2

    def _sampler(self, walkers: int, step: FloatArray) -> emcee.EnsembleSampler:
        move = emcee.moves.GaussianMove(step**2)
        return emcee.EnsembleSampler(walkers, len(step), self.log_density, moves=move)

    def run(
        self, start: FloatArray, widths: FloatArray, steps: int, kept: int, rng: np.random.Generator
    ) -> tuple[FloatArray, float]:
        """Draws over (walker, draw, parameter), and the share of steps that were accepted.

        All z* take steps of one size, and the cosmology steps in proportion to its `widths`.
        """
        step = np.append(widths[:2], np.full(len(widths) - 2, np.quantile(widths[2:], 0.02)))
        step *= 2.38 / np.sqrt(len(step))
        state = _start(np.clip(start, self.lower + 1e-9, self.upper - 1e-9), rng)
        for _ in range(_TUNING[0]):
            sampler = self._sampler(len(start), step)
            state = sampler.run_mcmc(state, _TUNING[1], skip_initial_state_check=True)
            step *= np.exp(2.5 * (sampler.acceptance_fraction.mean() - _ACCEPTANCE))
        sampler = self._sampler(len(start), step)
        sampler.run_mcmc(state, kept, thin_by=max(1, steps // kept), skip_initial_state_check=True)
        return sampler.get_chain().swapaxes(0, 1), float(sampler.acceptance_fraction.mean())
