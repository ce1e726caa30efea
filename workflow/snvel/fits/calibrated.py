"""The `calibrated` analysis: the model of factors, under the generic sampler."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.measurements.tripp import not_positive_definite
from snvel.catalogs.probes import Probe
from snvel.cosmology.spectrum import LinearTheory, cached_theory
from snvel.fits import notes
from snvel.fits.provenance import of_the_prior
from snvel.fits.verdict import verdict_of
from snvel.galaxies.survey import GalaxySurvey
from snvel.model.anchors import suited
from snvel.model.data import reduce
from snvel.model.flow import flow_of, prior_for
from snvel.model.model import Model
from snvel.model.posterior import Posterior
from snvel.samplers.chain import Batch, Description, Outcome, Verdict
from snvel.samplers.generic.sampler import tune
from snvel.seeds import stream
from snvel.settings import CalibratedSettings, unchosen

_FEW, _MANY, _MANY_CURVES = 100, 10_000, 200  # rows


def _paced(catalog: HubbleDiagram, settings: CalibratedSettings) -> CalibratedSettings:
    """R-hat asks as much of each chain however many there are, so dear fits take fewer."""
    changes, rows = {}, len(catalog)
    if rows <= _FEW and catalog.standardised and unchosen(settings, "first_draws"):
        changes["first_draws"] = settings.first_draws_if_few
    if all(unchosen(settings, key) for key in ("chains", "draws", "first_draws")):
        if rows > _MANY or (rows >= _MANY_CURVES and not catalog.standardised):
            changes["chains"] = settings.chains_if_many
        if rows > _MANY:
            changes["first_draws"] = 2 * settings.first_draws
    return settings.model_copy(update=changes)


class CalibratedSampler:
    compiled = False

    def __init__(
        self,
        catalog: HubbleDiagram,
        settings: CalibratedSettings,
        theory: LinearTheory | None = None,
        at_true_places: bool = False,
        survey: GalaxySurvey | None = None,
        measured: tuple[Probe, ...] = (),
        export: bool = False,
    ) -> None:
        """`at_true_places` builds a simulation's prior where its hosts are, for a control.
        With `export`, the verdict has a Hubble diagram for other samplers.
        """
        theory = theory or cached_theory(settings.cosmology)
        settings, adjusted = suited(catalog, settings, theory.fsigma8, measured)
        settings = _paced(catalog, settings)
        self.settings, data, z = settings, reduce(catalog, settings, measured), None
        self.export = export
        if at_true_places and catalog.mock.z_true is not None:
            z = catalog.mock.z_true[np.unique(data.hosts.host, return_index=True)[1]]
        model = Model(data, settings)
        prior = prior_for(data.catalog.mock, theory, settings, survey)
        flow = flow_of(model, prior, z)
        self.posterior = posterior = Posterior(model, flow)
        self.tuned = tune(posterior, settings.pilot, stream(settings.seed, "pilot"))
        per_km_s = model.fiducial.magnitudes_per_km_s(np.maximum(data.z, 1e-4))
        self.description = Description(
            parameters=(
                *(each for each in posterior.declared if each.reported),
                *posterior.derived,
            ),
            latent=data.hosts.host,
            noise=np.bincount(data.host, data.noise.precision_diagonal) ** -0.5 / per_km_s,
            notes=(
                *adjusted,
                *notes.on_the_data(data),
                *notes.on_the_flow(flow, settings.dense_hosts),
                *notes.on_the_model(model),
            ),
            warnings=(
                *data.hosts.warnings,
                *notes.idle_settings(model),
                *(survey.warnings if survey else ()),
                *notes.on_the_overlap(flow, data),
            ),
            forgotten=tuple(each.name for each in posterior.parameters if not each.reported),
            merges=data.hosts.merges,
            resolved={} if survey else {"damping": prior.damping},
            provenance=of_the_prior(prior, survey),
            galaxies=prior.survey.arrays() if prior.survey else {},
        )

    def sample(
        self, rng: np.random.Generator, draws: int, state: Mapping[str, np.ndarray]
    ) -> Iterator[Batch]:
        return self.tuned.sample(rng, draws, self.settings.warmup, self.settings.thin, state)

    def columns(self, averages: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        data = self.posterior.data
        hosts = np.array([f"host{number + 1}" for number in data.hosts.host], dtype=object)
        # Rounded, since the kernels' exponential never quite reaches zero.
        chances: dict[str, Any] = {}
        for name, own in averages.items():
            column = name.partition("[")[0]
            chances[column] = chances.get(column, 0) + own[data.supernova].round(15)
        return {"host": hosts, **chances}

    def flags(self, v: np.ndarray, v_err: np.ndarray) -> dict[str, np.ndarray]:
        rows = self.posterior.data.catalog
        flags = {"calibrator": rows.calibrated}
        if curves := rows.fitted_curves:
            flags["bad_covariance"] = not_positive_definite(curves.covariance)
        if rows.galaxies:
            flags["doubtful_position"] = rows.galaxies.misplaced
        return flags

    def verdict(self, outcome: Outcome) -> Verdict:
        return verdict_of(self.posterior, outcome, self.description.noise, self.export)
