"""Choosing the priors of the flow: the spectrum's shape, the damping, fσ8 and σ_nl.

The damping σ_u suppresses the velocity spectrum on small scales, and σ_nl is each host's random
motion. `mock` is what a simulated catalogue records of how it was made.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from snvel.arrays import BoolArray, FloatArray, IntArray
from snvel.catalogs.blocks import Mock
from snvel.choices import Choice, for_each_copy, is_open
from snvel.cosmology.spectrum import PLANCK, LinearTheory, Shape
from snvel.model.data import Data
from snvel.model.factor import Factor
from snvel.model.velocity_prior import TYPICAL_SIGMA_NL, VelocityPrior
from snvel.priors import RANGES, LogStudent, Written
from snvel.settings import CalibratedSettings, SpectrumShape

_WELL_MEASURED = 25.0  # km/s; with a smaller uncertainty, σ_nl needs no informative prior


def velocity_noise(data: Data, theory: LinearTheory, z: FloatArray) -> FloatArray:
    """Return the variance, in (km/s)², that its distance errors give each host's velocity."""
    per_km_s = theory.background.magnitudes_per_km_s(np.maximum(z, 1e-3))
    return 1 / (per_km_s**2 * np.bincount(data.host, data.noise.precision_diagonal))


def sigma_nl_copies(data: Data) -> tuple[list[str], IntArray]:
    """Return the names of the copies of σ_nl, and the index of each host's copy.

    Each catalogue of galaxies has its own copy, unless it is `Data.leading_part`. A host that has
    any other distance takes the plain `sigma_nl`.
    """
    lowest = np.full(len(data.z), len(data.catalog.parts))
    has_own_copy = data.galaxy & (data.part != data.leading_part)
    np.minimum.at(lowest, data.host, np.where(has_own_copy, data.part, -1))
    parts, copy = np.unique(lowest, return_inverse=True)
    return ["sigma_nl" + (data.suffix(part) if part >= 0 else "") for part in parts.tolist()], copy


def _is_sigma_nl_measured(data: Data, noise: FloatArray, hosts: BoolArray) -> bool:
    """Return whether these hosts measure σ_nl well, with the size of the errors marginalised."""
    # The rows are the derivatives of each host's ln variance by σ_nl, and by the log of a factor on
    # the errors' variance.
    scores = np.array([np.full(len(noise), 2 * TYPICAL_SIGMA_NL), noise])
    scores /= noise + data.redshift_variance + TYPICAL_SIGMA_NL**2
    scores[0] *= hosts
    (information, cross), (_, scale) = scores @ scores.T / 2  # the Fisher matrix
    return bool(information - cross**2 / scale > _WELL_MEASURED**-2)


def _choose_sigma_nl_prior(
    data: Data, settings: CalibratedSettings, prior: VelocityPrior, errors_fitted: bool
) -> Choice:
    """Choose a log-t for any σ_nl that the data do not measure.

    A flat prior would favour values near zero, and so understate the velocities' errors.
    """
    (names, copy), noise = sigma_nl_copies(data), velocity_noise(data, prior.theory, data.z)
    unmeasured = [
        name
        for number, name in enumerate(names)
        if errors_fitted
        and not _is_sigma_nl_measured(data, noise, (copy == number) & ~data.calibrated)
    ]
    priors: dict[str, Written] = dict.fromkeys(names, RANGES["sigma_nl"])
    reason, notable = "It is uniform, and far wider than any host's random motion.", False
    if unmeasured and settings.sigma_nl_width:
        median = round(max(prior.typical_sigma_nl, prior.own_motion))
        priors |= dict.fromkeys(unmeasured, str(LogStudent(float(median), settings.sigma_nl_width)))
        symbols, notable = ", ".join(unmeasured).replace("sigma_nl", "σ_nl"), True
        reason = (
            f"Too few hosts are near enough to tell {symbols} from the errors, so it is given a "
            f"broad prior about {median} km/s; sigma_nl_prior replaces that."
        )
    value = for_each_copy("sigma_nl_prior", settings.sigma_nl_prior, priors)
    return Choice("sigma_nl_prior", value, reason, notable, ("sigma_nl_width",) * bool(unmeasured))


def _choose_spectrum(mock: Mock, settings: CalibratedSettings, shape: Shape) -> Choice:
    """Record the spectrum's shape as a choice, by its name if it has one."""
    names = {Shape.of(settings.cosmology): "cosmology", PLANCK: "planck"}
    reason = "Real data get the shape of Planck 2018, but for any changed key of cosmology."
    if mock.is_simulated or mock.spectrum:
        reason = "A mock gets the shape that it was made with."
    return Choice("spectrum", names.get(shape) or SpectrumShape(**shape._asdict()), reason)


def choose(
    data: Data, settings: CalibratedSettings, prior: VelocityPrior, factors: Sequence[type[Factor]]
) -> Iterator[Choice]:
    """Yield the choices behind the velocity `prior`, and the priors of fσ8 and σ_nl."""
    mock = data.catalog.mock
    if settings.spectrum is None:
        yield _choose_spectrum(mock, settings, prior.theory.shape)
    if settings.damping is None and not settings.damping_prior:
        if mock.damping is not None or mock.cell_size:
            yield Choice("damping", prior.damping, "It is what suits this mock, by its record.")
        elif not prior.survey:
            reason = "Without a galaxy survey the damping cannot be fitted, so it is assumed."
            yield Choice("damping", prior.damping, reason, uses=("usual_damping",))
    implied = any("fsigma8" in factor.implied for factor in factors)
    if (
        settings.fsigma8_prior is None
        and not implied
        and np.isfinite(data.ra[~data.calibrated]).any()
    ):
        yield Choice("fsigma8_prior", RANGES["fsigma8"], "It is uniform, and wide.")
    if is_open(settings.sigma_nl_prior):
        errors_fitted = any(factor.fits_the_errors for factor in factors)
        yield _choose_sigma_nl_prior(data, settings, prior, errors_fitted)
