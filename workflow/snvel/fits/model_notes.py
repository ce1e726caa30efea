"""The notes and warnings that say what the model of a `calibrated` fit assumes."""

from collections.abc import Iterator, Mapping

import numpy as np

from snvel.cosmology.spectrum import PLANCK
from snvel.galaxies.observer import observer_note
from snvel.model.data import Data, Reduction
from snvel.model.flow import Flow
from snvel.model.latent.block import RESIDUAL_FSIGMA8
from snvel.model.model import Model
from snvel.priors import Normal


def _reduction_notes(reduction: Reduction) -> Iterator[str]:
    """Yield notes on what one catalogue's moduli include, and how its repeats were averaged."""
    if reduction.doppler is not None:
        verb = "include" if reduction.doppler else "exclude"
        yield f"The distance moduli are assumed to {verb} the Doppler term."
    if reduction.heliocentric:
        yield "The distances are assumed to include the factor (1 + z_hel)/(1 + z_obs)."
    if not reduction.repeats:
        return
    start = f"{reduction.repeats} rows repeat a supernova"
    if reduction.light_curves:
        yield f"{start}. Its light curves are averaged, and share their intrinsic scatter."
    elif reduction.correlation is None:
        yield f"{start}: too few to estimate a correlation, so they count as independent."
    else:
        yield (
            f"{start}. Its light curves are given a correlation of {reduction.correlation:.2f}, "
            "estimated from their differences."
        )


def data_notes(data: Data) -> Iterator[str]:
    """Yield notes on how the rows were grouped into hosts and supernovae."""
    yield data.hosts.note
    for reduction in data.reductions:
        title = f"{reduction.title}: " if len(data.catalog.parts) > 1 else ""
        yield from (title + note for note in _reduction_notes(reduction))
    if data.cut_from_matrix:
        yield (
            f"{data.cut_from_matrix} supernovae share a host with a supernova of another "
            "covariance matrix, so only their variances are used."
        )


def overlap_warnings(flow: Flow, data: Data) -> Iterator[str]:
    """Warn if no host lies within the reach of the galaxy survey."""
    if not (survey := flow.prior.survey):
        return
    if not (data.z[flow.placed] < survey.z_max).any():
        yield (
            f"No host lies within z = {survey.z_max:.3f}, so {survey.name} hardly constrains their "
            "velocities."
        )


def mock_survey_warnings(flow: Flow, data: Data) -> Iterator[str]:
    """Reject the fσ8 of a simulated survey that is given the real universe's galaxies."""
    simulated = data.catalog.mock.spectrum or data.catalog.mock.cell_size  # by snvel itself
    if simulated and flow.prior.known_as:
        yield (
            f"The catalogue is a simulation, and {flow.prior.known_as} shows another universe's "
            "flow, so fσ8 is rejected. Leave out the survey."
        )


def flow_notes(flow: Flow, dense_hosts: int) -> Iterator[str]:
    """Yield notes on the assumptions and approximations of the velocity prior."""
    prior = flow.prior
    if prior.cell_size:
        yield f"The velocity prior has the window of the mock's {prior.cell_size:.3g} Mpc grid."
    if np.allclose(prior.theory.shape, PLANCK):
        yield "The power spectrum has Planck's shape. The setting spectrum controls this."
    if prior.survey:
        yield prior.survey.note
        yield (
            "σ_u damps the flow that the galaxies predict, for hosts that are placed at their "
            f"observed redshifts. The residual flow is damped by {prior.damping:g} Mpc. mean_scale "
            "allows for the error of the galaxies' σ8."
        )
    elif prior.damping:
        yield (
            f"The velocity spectrum is damped by σ_u = {prior.damping:g} Mpc, for hosts that "
            "cluster and are placed at their observed redshifts. The setting damping controls this."
        )
    if any(parameter.name == RESIDUAL_FSIGMA8 for parameter in flow.parameters):
        yield (
            "Errors of galaxy distances can imitate a flow, so fσ8 comes only from the flow that "
            "the survey predicts. The rest of the flow has the amplitude residual_fsigma8."
        )
    if prior.observer is not None:
        yield observer_note(prior.observer)
    if prior.surroundings and prior.surroundings.has_groups:
        probability = flow.located.probability[flow.placed]
        yield (
            f"{(probability >= 0.5).sum()} hosts probably belong to groups of the survey, and take "
            f"their redshifts. For {(np.abs(probability - 0.5) < 0.4).sum()} hosts membership is "
            "doubtful, and the prior covers both cases. The setting groups controls this."
        )
    if flow.blocks and flow.placed.sum() > dense_hosts:
        yield (
            f"With more than {dense_hosts} hosts the velocity prior is low-rank: all share its "
            f"{flow.factor.shape[1]} strongest modes, and the rest is kept within "
            f"{len(flow.blocks.rows)} blocks of neighbours. docs/performance.md gives its accuracy."
        )
    # The first parameter of the flow is fσ8.
    if not flow.placed.any() and not flow.parameters[0].fixed:
        yield "No row has a position, so the velocities are taken as independent."
    elif not flow.placed.any():
        yield (
            "No row has a position, so fσ8 is not fitted (it stays at "
            f"{flow.parameters[0].bounds[0]:.3f}), the velocities are taken as independent, and "
            "the errors are understated."
        )
    elif unplaced := (flow.moving & ~flow.placed).sum():
        yield f"{unplaced} hosts have no position, and are independent of the others."


def amplitude_warnings(flow: Flow, summaries: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    """Warn if the flow that the galaxies predict and the residual flow give different fσ8.

    Only `mean_scale` lets the two differ. Under a sound model, the variance of its posterior mean
    is its prior variance minus its posterior variance.
    """
    # With a galaxy survey, the last parameter is `mean_scale`.
    prior = flow.parameters[-1].prior
    if not (isinstance(prior, Normal) and (scale := summaries.get("mean_scale"))):
        return
    # The floor of half the prior's width guards against a difference that is mostly noise.
    spread = max(prior.sd**2 - scale["sd"] ** 2, (prior.sd / 2) ** 2) ** 0.5
    if (tension := abs(scale["mean"] - 1) / spread) > 3:
        yield (
            "The flow that the galaxies predict implies a "
            f"{'lower' if scale['mean'] < 1 else 'higher'} fσ8 than the rest of the velocities do, "
            f"by {tension:.1f}σ: mean_scale is {scale['mean']:.2f}. So fσ8 is rejected. "
            "Errors of the distances that vary across the sky imitate a flow; `snvel check` or "
            "z_max may show where."
        )


def factor_notes(model: Model) -> Iterator[str]:
    """Yield the notes of the model's factors."""
    for factor in model.factors:
        yield from factor.notes
    if model.data.noise.dense and getattr(model.settings, "outliers", False):
        yield (
            "A dense covariance comes with moduli that are already corrected, so outliers are not "
            "modelled among them."
        )
