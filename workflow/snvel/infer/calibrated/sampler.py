"""Chains of the `calibrated` analysis."""

from collections.abc import Iterator

import numpy as np

from snvel.catalogs.catalog import Catalog
from snvel.cosmology.spectrum import LinearTheory
from snvel.infer.calibrated.data import host_data
from snvel.infer.calibrated.moves import Walker
from snvel.infer.calibrated.pilot import run_pilot
from snvel.infer.calibrated.posterior import NAMES, CalibratedPosterior
from snvel.infer.calibrated.prior import velocity_prior
from snvel.infer.chain import Batch, Description
from snvel.seeds import stream
from snvel.settings import CalibratedSettings


class CalibratedSampler:
    """Hamiltonian moves of the velocities, between Metropolis moves of the shared parameters."""

    def __init__(
        self, catalog: Catalog, settings: CalibratedSettings, theory: LinearTheory
    ) -> None:
        self.settings = settings
        self.zero_point_err = catalog.zero_point_err or 0.0
        data = host_data(catalog, settings)
        prior = velocity_prior(data, theory, catalog.cell_size, settings)
        self.posterior = CalibratedPosterior(data, prior, settings)
        rng = stream(settings.seed, "pilot")
        self.tuning = run_pilot(self.posterior, self.zero_point_err, settings.pilot, rng)
        slopes = self.posterior.residuals(self.tuning.shared, np.maximum(data.z, 1e-4))[1]
        notes = [*data.notes, *prior.notes]
        if self.zero_point_err:
            notes.append(f"The error of H0 includes that of M, {self.zero_point_err:g} mag.")
        self.description = Description(
            latent=data.host,
            noise=data.noise.precision_diagonal**-0.5 / np.abs(slopes),
            notes=tuple(notes),
            warnings=data.hosts.warnings,
            merges=data.hosts.merges,
        )

    def _start(self, rng: np.random.Generator) -> Walker:
        transport, centre, proposal, _ = self.tuning
        for _ in range(100):
            walker = Walker(transport, proposal.dispersed(centre, rng), self.zero_point_err, rng)
            if np.isfinite(walker.point.log_density):
                return walker
        return Walker(transport, centre, self.zero_point_err, rng)

    def sample(self, rng: np.random.Generator) -> Iterator[Batch]:
        settings, walker = self.settings, self._start(rng)
        for draw in range(-settings.warmup, settings.draws):
            for _ in range(settings.thin):
                walker.iterate(self.tuning.step, self.tuning.proposal)
            if draw >= 0:
                shared = {NAMES[n]: walker.parameters[n : n + 1] for n in self.posterior.free}
                chi2 = self.posterior.chi_squared(walker.frame.shared, walker.point.v)
                shared["chi2"] = np.array([chi2])
                yield Batch(shared, walker.point.v[None])
