"""The `calibrated` analysis: the model of factors, under the generic sampler."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from snvel.catalogs.measurements.tripp import not_positive_definite
from snvel.fits import model_notes
from snvel.fits.resolve import CalibratedProblem
from snvel.fits.verdict import verdict_of
from snvel.galaxies.survey import GalaxySurvey
from snvel.model.flow import flow_of
from snvel.model.model import Model
from snvel.model.posterior import Posterior
from snvel.model.velocity_prior import VelocityPrior
from snvel.samplers.chain import Batch, Description, Outcome, Verdict
from snvel.samplers.generic.pilot import tune
from snvel.seeds import stream


def _prior_provenance(prior: VelocityPrior, survey: GalaxySurvey | None) -> dict[str, Any]:
    """Return the provenance of the velocity prior: the spectrum's shape and any galaxy survey."""
    record: dict[str, Any] = {"spectrum": prior.theory.shape._asdict()}
    if prior.small_scale_power:
        record["small_scale_power"] = prior.small_scale_power
    if prior.observer is not None:
        record["observer_velocity"] = prior.observer.tolist()
    if survey:
        record["galaxies"] = {"name": survey.name, "hash": survey.digest, "damping": prior.damping}
    return record


class CalibratedSampler:
    """The `Sampler` of the `calibrated` analysis."""

    compiled = False

    def __init__(
        self, problem: CalibratedProblem, export: bool = False, at_true_places: bool = False
    ) -> None:
        """Build the posterior, and tune the sampler by a pilot run.

        With `export`, the verdict includes a Hubble diagram for other samplers. With
        `at_true_places`, a simulation's velocity prior is built at its hosts' true redshifts, as a
        control.
        """
        settings, data, z = problem.settings, problem.data, None
        prior, survey = problem.velocity_prior, problem.survey
        self.settings, self.export = settings, export
        self.nominal_flow = "fsigma8" in problem.nominal
        if at_true_places and data.catalog.mock.z_true is not None:
            z = data.catalog.mock.z_true[np.unique(data.hosts.host, return_index=True)[1]]
        model = Model(data, settings)
        flow = flow_of(model, prior, z)
        self.posterior = posterior = Posterior(model, flow)
        self.tuned = tune(posterior, settings.pilot, stream(settings.seed, "pilot"))
        per_km_s = model.fiducial.magnitudes_per_km_s(np.maximum(flow.located.z, 1e-4))
        self.description = Description(
            parameters=(
                *(parameter for parameter in posterior.declared if parameter.reported),
                *posterior.derived,
            ),
            latent=data.hosts.host,
            noise=np.bincount(data.host, data.noise.precision_diagonal) ** -0.5 / per_km_s,
            notes=(
                *model_notes.data_notes(data),
                *model_notes.flow_notes(flow, settings.dense_hosts),
                *model_notes.factor_notes(model),
            ),
            warnings=(
                *data.hosts.warnings,
                *(survey.warnings if survey else ()),
                *model_notes.overlap_warnings(flow, data),
            ),
            unsaved=tuple(
                parameter.name for parameter in posterior.parameters if not parameter.reported
            ),
            merges=data.hosts.merges,
            provenance=_prior_provenance(prior, survey),
            galaxies=prior.survey_arrays(),
        )

    def sample(
        self, rng: np.random.Generator, draws: int, state: Mapping[str, np.ndarray]
    ) -> Iterator[Batch]:
        """Yield `draws` draws of one chain, continuing from `state` unless that is empty."""
        return self.tuned.sample(rng, draws, self.settings.warmup, self.settings.thin, state)

    def columns(self, averages: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return each row's host, and probabilities such as `p_outlier`, for velocities.csv."""
        data = self.posterior.data
        hosts = np.array([f"host{number + 1}" for number in data.hosts.host], dtype=object)
        # The chances are rounded, since the kernels' exponential never quite reaches zero.
        chances: dict[str, Any] = {}
        for name, probabilities in averages.items():
            column = name.partition("[")[0]
            chances[column] = chances.get(column, 0) + probabilities[data.measurement].round(15)
        return {"host": hosts, **chances}

    def flags(self, v: np.ndarray, v_err: np.ndarray) -> dict[str, np.ndarray]:
        """Return a mask of the fitted rows for each flag that this analysis sets."""
        rows = self.posterior.data.catalog
        flags = {"calibrator": rows.calibrated}
        if curves := rows.fitted_curves:
            flags["bad_covariance"] = not_positive_definite(curves.covariance)
        if rows.galaxies:
            flags["doubtful_position"] = rows.galaxies.misplaced
        return flags

    def verdict(self, outcome: Outcome) -> Verdict:
        """Run the checks of the finished fit, and return their notes, warnings and columns."""
        noise = self.description.noise
        return verdict_of(self.posterior, outcome, noise, self.export, self.nominal_flow)
