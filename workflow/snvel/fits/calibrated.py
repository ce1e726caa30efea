"""The `calibrated` analysis: the model of terms, under the generic sampler."""

from collections.abc import Iterator, Mapping

import numpy as np

from snvel.catalogs.catalog import HubbleDiagram
from snvel.cosmology.distances import modulus_slope
from snvel.cosmology.spectrum import LinearTheory, cached_theory
from snvel.model.data import reduce
from snvel.model.flow import velocity_prior
from snvel.model.posterior import Posterior
from snvel.samplers.chain import Batch, Description
from snvel.samplers.generic.sampler import tune
from snvel.seeds import stream
from snvel.settings import CalibratedSettings


class CalibratedSampler:
    compiled = False

    def __init__(
        self,
        catalog: HubbleDiagram,
        settings: CalibratedSettings,
        theory: LinearTheory | None = None,
    ) -> None:
        self.settings, data = settings, reduce(catalog, settings)
        flow = velocity_prior(data, theory or cached_theory(settings.cosmology), settings)
        self.posterior = posterior = Posterior(data, flow, settings)
        self.tuned = tune(posterior, settings.pilot, stream(settings.seed, "pilot"))
        z = np.maximum(data.z, 1e-4)
        slopes = modulus_slope(z, settings.cosmology.omega_m, settings.w) * (1 + z)
        self.description = Description(
            parameters=tuple(each for each in posterior.parameters if each.reported),
            latent=data.hosts.host,
            noise=np.bincount(data.host, data.noise.precision_diagonal) ** -0.5 / slopes,
            notes=tuple(posterior.notes),
            warnings=data.hosts.warnings,
            merges=data.hosts.merges,
            resolved={"damping": flow.damping},
        )

    def sample(
        self, rng: np.random.Generator, draws: int, state: Mapping[str, np.ndarray]
    ) -> Iterator[Batch]:
        return self.tuned.sample(rng, draws, self.settings.warmup, self.settings.thin, state)

    def columns(self, averages: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        data = self.posterior.data
        hosts = np.array([f"host{number + 1}" for number in data.hosts.host], dtype=object)
        return {
            "host": hosts,
            **{name: values[data.supernova] for name, values in averages.items()},
        }

    def flags(self, v: np.ndarray, v_err: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def remarks(self, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        return [remark for term in self.posterior.terms for remark in term.remarks(found)]
