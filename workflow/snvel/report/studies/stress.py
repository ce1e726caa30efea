"""The stress test of one N-body survey: fits at each step, and scans in the linearised model.

The case is the survey's depth, as the settings name it under `stress.depths`. Each of the `STEPS`
adds a complication to the control, which is the same universe in linear theory. σ_u is the damping
scale that suppresses the flow on small scales.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snvel.catalogs.catalog import HubbleDiagram
from snvel.fits.calibrated import CalibratedSampler
from snvel.fits.resolve import resolve
from snvel.fits.running import run_until_converged
from snvel.galaxies.survey import GalaxySurvey
from snvel.model.settings import calibrated_settings
from snvel.model.survey_prior import prior_for
from snvel.model.velocity_prior import VelocityPrior
from snvel.report.simulate.galaxies import galaxy_survey
from snvel.report.statistics.damping import MockLikelihood
from snvel.report.studies.realisation import (
    Realisation,
    growth_ratio,
    parameter,
    rms,
    velocity_pulls,
)
from snvel.report.studies.steps import STEPS
from snvel.seeds import stream
from snvel.simulate.description import read_survey
from snvel.simulate.supernovae import survey_of

_NEAR = 0.1  # the redshift below which velocities are judged
_HOST_STEPS = {"random": "clustered", "dense": "dense"}  # the step that has each kind of host
_TRACER_STEPS = {"unbiased": "galaxies", "growing bias": "biased"}


class _Universe:
    """An N-body box and its linear counterpart, as one observer sees them."""

    def __init__(self, mock: Realisation) -> None:
        assert mock.source
        rng = stream(mock.settings["seed"], f"stress/{mock.case}/{mock.number}")
        self.theory = mock.theory
        self.settings = mock.settings
        self.box = mock.nbody_box()
        self.linear_box = self.box.linear(mock.theory, rng)
        self.seed = int(rng.integers(2**31))
        self.labels = {"depth": mock.case, "survey": mock.number, "box": mock.source.stem}

    def supernovae(self, name: str) -> HubbleDiagram:
        """Simulate the supernova survey of one step."""
        step = STEPS[name]
        limit = {"magnitude_limit": self.settings["limit"]} if step.fit.get("selection") else {}
        survey = read_survey(self.settings["survey"], **step.survey | limit)
        box = self.box if step.clustered else self.linear_box
        return survey_of(survey, box, self.theory, self.seed)

    def galaxies(self, name: str) -> GalaxySurvey | None:
        """Simulate the galaxy survey of one step, or return None if the step has none."""
        if (bias_growth := STEPS[name].bias_growth) is None:
            return None
        return galaxy_survey(self.box, self.theory, self.seed, bias_growth)

    def control_power(self) -> float:
        """Return (fσ8 / truth)² as estimated from the linear flow at the hosts' true positions."""
        return MockLikelihood(self.supernovae("control"), VelocityPrior(self.theory), True).power()


def fit_each_step(mock: Realisation) -> Iterator[dict[str, Any]]:
    """Fit each step's survey, and yield how well it recovers fσ8, H0 and the nearby velocities."""
    universe, theory = _Universe(mock), mock.theory
    for name in mock.settings["steps"] or STEPS:
        catalog = universe.supernovae(name)
        changes = STEPS[name].fit | {"seed": universe.seed}
        settings = calibrated_settings(**mock.settings["fit"] | changes)
        problem = resolve(catalog, settings, universe.galaxies(name), theory=theory)
        fit = run_until_converged(
            problem, CalibratedSampler(problem, at_true_places=name == "control")
        )
        growth = growth_ratio(fit, theory)
        pulls = velocity_pulls(fit.velocities.query(f"z_obs < {_NEAR}"))
        yield {
            "step": name,
            "hosts": len(catalog),
            "sigma_nl": parameter(fit, "sigma_nl").value,
            "ratio": growth.value,
            "precision": growth.sd,
            "fsigma8_pull": growth.pull,
            "h0_pull": parameter(fit, "h0", theory.truth["h0"]).pull,
            "v_width": rms(pulls),
            "v_cover": (pulls.abs() < 1).mean(),
            **universe.labels,
        }


def scan_dampings(mock: Realisation) -> Iterator[dict[str, Any]]:
    """Yield the linearised (fσ8 / truth)² at each σ_u in Mpc, for random and for dense hosts."""
    universe = _Universe(mock)
    control = universe.control_power()
    for hosts, step in _HOST_STEPS.items():
        catalog = universe.supernovae(step)
        for damping in mock.settings["dampings"]:
            power = MockLikelihood(catalog, VelocityPrior(mock.theory, damping)).power()
            record = {"hosts": hosts, "damping": damping, "power": power, "control": control}
            yield record | universe.labels


def scan_galaxies(mock: Realisation) -> Iterator[dict[str, Any]]:
    """Yield the expected fσ8 over the truth, for each kind of galaxy tracer and of host.

    `ratio` has σ_u fitted, and `fixed` has it held fixed. `v_width` is the r.m.s. pull of the
    velocities that the galaxies alone predict, for the hosts within the galaxy survey's depth.
    """
    # This scan is of the large scales, so σ_nl takes all the small-scale motions.
    settings = calibrated_settings(**mock.settings["fit"] | {"small_scale_power": 0})
    universe = _Universe(mock)
    control = universe.control_power()
    catalogs = {hosts: universe.supernovae(step) for hosts, step in _HOST_STEPS.items()}
    prior_alone = prior_for(catalogs["random"].mock, mock.theory, settings)
    alone = {hosts: MockLikelihood(catalog, prior_alone) for hosts, catalog in catalogs.items()}
    for tracers, step in _TRACER_STEPS.items():
        prior = prior_for(catalogs["random"].mock, mock.theory, settings, universe.galaxies(step))
        assert prior.survey
        for hosts, catalog in catalogs.items():
            model = MockLikelihood(catalog, prior)
            residuals = model.v - model.means @ prior.node_weights(prior.damping)
            squares = residuals**2 / (model.flow.diagonal() + prior.own_motion**2)
            yield {
                "tracers": tracers,
                "hosts": hosts,
                **model.with_the_mean(settings.survey_damping)._asdict(),
                "fixed": model.with_the_mean((prior.damping, 0.01)).ratio,
                "v_width": np.sqrt(squares[catalog.z < prior.survey.z_max].mean()),
                "control": control,
                "power_alone": alone[hosts].power(),
                "precision_alone": alone[hosts].precision,
                **universe.labels,
            }
