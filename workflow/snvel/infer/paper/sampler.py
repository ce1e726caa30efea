"""Chains of the `paper` analysis: their start, their warm-up and what they keep."""

from collections.abc import Iterator

import numpy as np

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import Catalog
from snvel.infer.chain import Batch, Description
from snvel.infer.paper.blocks import LANES, STATE, aligned, build_model, in_blocks
from snvel.infer.paper.iterate import iterate
from snvel.infer.paper.posterior import PaperPosterior
from snvel.infer.proposal import Proposal
from snvel.settings import PaperSettings

_BATCH_VALUES = 2**19  # velocities per call of the kernel, which bounds a chain's memory


class PaperSampler:
    """Metropolis-within-Gibbs: a sweep over the z*, then a cosmology move that carries them."""

    def __init__(self, catalog: Catalog, settings: PaperSettings) -> None:
        self.settings = settings
        self.posterior = PaperPosterior.of(catalog, settings)
        self.model, self.guide = build_model(self.posterior)
        self.description = Description(
            latent=np.arange(len(catalog)),
            noise=catalog.mu_err * np.exp(self.guide.log_z) / self.guide.slope,
            notes=self._notes(),
            warnings=self._warnings(),
        )

    def _notes(self) -> tuple[str, ...]:
        doppler = ("The moduli include the Doppler term.",) if self.posterior.doppler else ()
        return (
            "The `paper` analysis takes all velocities as independent and M as exact, so its "
            "errors on the cosmology are understated.",
            *doppler,
        )

    def _warnings(self) -> tuple[str, ...]:
        dof, chi2 = self.posterior.dof, self.guide.free_chi2
        if dof is None or chi2 >= dof / 2:
            return ()
        return (
            f"The errors look overstated: without the regulariser χ² would average {chi2:.0f}, "
            f"below k/2 = {dof / 2:.0f}, so the regulariser pushes the fit away from the data. "
            "Correct the errors, or set regulariser=false.",
        )

    def sample(self, rng: np.random.Generator) -> Iterator[Batch]:
        """Warm up from a random cosmology and z* = z_obs, then yield the kept draws."""
        model, settings = self.model, self.settings
        states = (aligned(len(model.rows), STATE), aligned(len(model.rows), STATE))
        states[0]["z"] = in_blocks(self.posterior.z_start)
        cosmology = rng.uniform(model.bounds[0], model.bounds[1])
        most = max(1, _BATCH_VALUES // model.size)

        def advance(
            proposal: Proposal, draws: int, thin: int = 1, tested: bool = True
        ) -> Iterator[tuple[FloatArray, FloatArray]]:
            for start in range(0, draws, most):
                count = min(most, draws - start)
                shared = np.empty((count, 3))
                v = np.empty((count, len(model.rows), LANES), np.float32)
                counter = int(rng.integers(2**62))
                iterate(model, proposal, states, cosmology, counter, thin, tested, shared, v)
                yield shared, v.reshape(count, -1)[:, : model.size]

        # Far from the posterior a row's surrogate is poor, and its test could hold the row back.
        proposal = Proposal.around(self.guide.cosmology, self.guide.covariance, walk_share=0.3)
        for share, tested in ((0.2, False), (0.3, True), (0.5, True)):
            batches = advance(proposal, int(share * settings.warmup), tested=tested)
            visited = np.concatenate([shared[:, :2] for shared, _ in batches])
            if tested:
                proposal = proposal.learn(visited, weight=100, walk_share=0.05)
        for shared, v in advance(proposal, settings.draws, settings.thin):
            yield Batch(dict(zip(("omega_m", "h0", "chi2"), shared.T, strict=True)), v)
