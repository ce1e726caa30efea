"""The chance that a survey keeps a supernova, as a function of its standardised magnitude."""

import numpy as np

from snvel.arrays import FloatArray, IntArray
from snvel.errors import InputError
from snvel.model.data import Data
from snvel.model.populations import C_CENTRE, C_VARIANCE, SCATTER, TAIL, X1_MEAN, X1_VARIANCE, dust
from snvel.model.surveys import OTHER
from snvel.numerics.compiled import kernel, step
from snvel.numerics.curves import look_up
from snvel.numerics.normal import ROOT_TWO_PI, cdf, scaled_cdf
from snvel.numerics.vector_math import exp, log
from snvel.settings import CalibratedSettings

_FIRST, _STEP = -4.5, 0.125  # mag, beyond the limit
_BEYOND = _FIRST + _STEP * np.arange(68)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(22)


def limited_surveys(data: Data, settings: CalibratedSettings) -> IntArray:
    """Those that get a magnitude limit."""
    surveys, source = data.surveys, data.catalog.source
    if not settings.selection:
        return np.empty(0, int)
    if not surveys.names and np.isfinite(data.row_magnitudes).any():
        raise InputError(
            f"{source}: selection cannot be fitted under a dense covariance, which comes with "
            "magnitudes that are already corrected. Leave out one or the other."
        )
    if not surveys.names:
        remedy = (
            "Set standardise=true to fit the table's m_B, x1 and c"
            if data.catalog.curves is not None
            else "Give the light curves' m_B, x1 and c"
        )
        raise InputError(
            f"{source}: selection needs the apparent magnitudes as observed, and these are "
            f"distance moduli, which may be bias-corrected already. {remedy}, or leave it off."
        )
    if isinstance(settings.selection, bool):
        mixed = len(surveys.pooled) > 1 and len(surveys.names) > 1  # they have no one limit
        return np.arange(len(surveys.names) - mixed)
    numbers = {name: number for number, name in enumerate(surveys.names)}
    if len(surveys.pooled) == 1:
        numbers[surveys.pooled[0]] = numbers[OTHER]
    for name in (names := [each.replace("/", "_") for each in settings.selection]):
        if name not in numbers:
            cause = f"is pooled as `{OTHER}`" if name in surveys.pooled else "is not there"
            raise InputError(
                f"{source}: setting 'selection': the survey '{name}' {cause}. Choose from "
                f"{', '.join(surveys.names)}, or say selection=true."
            )
    return np.unique([numbers[name] for name in names])


@step
def _x1_within(mean: float, variance: float, error: float, cut: FloatArray) -> tuple[float, float]:
    """The mean and the variance of the true x1 of those that pass the cut."""
    width = np.sqrt(variance + error)
    low, high = (cut[0] - mean) / width, (cut[1] - mean) / width
    scale = 1 / ROOT_TWO_PI / max(cdf(high) - cdf(low), 1e-6)
    below, above = scale * np.exp(-low * low / 2), scale * np.exp(-high * high / 2)
    change, gain = low * below - high * above - (below - above) ** 2, variance / width
    return mean + gain * (below - above), max(variance + gain**2 * change, 0.0)


@step
def _brightness(
    own: FloatArray, errors: FloatArray, alpha: float, beta: float, cuts: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The observed m_B less the standardised one, as a Gaussian at each of some observed colours:
    their weights, means and variances.
    """
    variance = own[C_VARIANCE] + errors[2, 2]
    bluest, reddest = cuts[1, 0] - own[C_CENTRE], cuts[1, 1] - own[C_CENTRE]
    low = min(max(-4.5 * np.sqrt(variance), bluest), reddest - 0.01)
    high = min(max(4.5 * np.sqrt(variance) + 6 * own[TAIL], bluest + 0.01), reddest)
    x1, x1_variance = _x1_within(own[X1_MEAN], own[X1_VARIANCE], errors[1, 1], cuts[0])
    slope = (beta * own[C_VARIANCE] + errors[0, 2]) / variance
    spread = own[SCATTER] + errors[0, 0] + alpha**2 * x1_variance + beta**2 * own[C_VARIANCE]
    weights, means, variances = np.empty(len(_NODES)), np.empty(len(_NODES)), np.empty(len(_NODES))
    for n in range(len(_NODES)):
        offset = low + (high - low) * (1 + _NODES[n]) / 2
        level, reddening, doubt = dust(offset, variance, own[TAIL])
        weights[n] = _WEIGHTS[n] * exp(max(level, -600.0))
        means[n] = beta * own[C_CENTRE] - alpha * x1 + slope * offset + (beta - slope) * reddening
        variances[n] = max(spread - slope**2 * variance + (beta - slope) ** 2 * doubt, 1e-6)
    return weights / weights.sum(), means, variances


@kernel
def tabulate(
    populations: FloatArray,
    errors: FloatArray,
    alpha: float,
    beta: float,
    cuts: FloatArray,
    widths: FloatArray,
    outliers: tuple[float, float, float],
) -> FloatArray:
    """ln of the chance, over (survey, magnitude beyond the limit).

    `errors` are over (survey, 3, 3). `outliers` are their share, offset and width. Beside that
    width the colours count as Gaussian.
    """
    out, (share, fainter, wider) = np.zeros((len(widths), len(_BEYOND))), outliers
    for survey in range(len(widths)):
        weights, means, variances = _brightness(
            populations[:, survey], errors[survey], alpha, beta, cuts
        )
        chance, centre, square = out[survey], 0.0, wider**2
        for n in range(len(weights)):
            variance = variances[n] + widths[survey] ** 2
            weight, mean, scale = (1 - share) * weights[n], means[n], -1 / np.sqrt(variance)
            centre, square = centre + weights[n] * mean, square + weights[n] * (variance + mean**2)
            for place in range(len(chance)):
                chance[place] += weight * cdf(scale * (_BEYOND[place] + mean))
        scale = -1 / np.sqrt(square - centre**2)
        for place in range(len(chance)):
            chance[place] += share * cdf(scale * (_BEYOND[place] + centre + fainter))
            chance[place] = log(max(chance[place], 1e-200))
    return out


@kernel
def log_kept(margins: FloatArray) -> FloatArray:
    """ln Φ of each."""
    out = np.empty(len(margins))
    for n in range(len(margins)):
        out[n] = scaled_cdf(margins[n])[0] - margins[n] ** 2 / 2
    return out


def log_chance(table: FloatArray, survey: IntArray, beyond: FloatArray) -> FloatArray:
    """`beyond` is over (…, column), and `survey` over the columns."""
    return look_up(table, survey, (beyond - _FIRST) / _STEP)
