"""The chance that a survey keeps a supernova, as a function of its standardised magnitude."""

import numpy as np
from scipy.special import ndtr

from snvel.arrays import FloatArray, IntArray
from snvel.errors import InputError
from snvel.model.data import Data
from snvel.model.populations import Population, Range, dust
from snvel.model.surveys import OTHER
from snvel.numerics.compiled import kernel
from snvel.settings import CalibratedSettings

_FIRST, _STEP = -4.5, 0.125  # mag, beyond the limit
BEYOND = _FIRST + _STEP * np.arange(68)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(22)


def limited_surveys(data: Data, settings: CalibratedSettings) -> IntArray:
    """Those that get a magnitude limit."""
    surveys, source = data.surveys, data.catalog.source
    if not settings.selection:
        return np.empty(0, int)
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
    if data.noise.dense:
        raise InputError(
            f"{source}: selection cannot be fitted under a dense covariance, which comes with "
            "magnitudes that are already corrected. Leave out one or the other."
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


def _x1_within(own: Population, error: FloatArray, cut: Range) -> tuple[FloatArray, FloatArray]:
    """The mean and the variance of the true x1 of those that pass the cut."""
    if not cut:
        return own.x1_mean, own.x1_variance
    width = np.sqrt(own.x1_variance + error)
    edges = (np.reshape(cut, (2, 1, 1)) - own.x1_mean) / width
    heights = np.exp(-edges * edges / 2) / np.sqrt(2 * np.pi)
    heights /= np.maximum(ndtr(edges[1]) - ndtr(edges[0]), 1e-6)
    shift, gain = heights[0] - heights[1], own.x1_variance / width
    change = edges[0] * heights[0] - edges[1] * heights[1] - shift**2
    return own.x1_mean + gain * shift, np.maximum(own.x1_variance + gain**2 * change, 0)


def brightness(
    own: Population, errors: FloatArray, alpha: float, beta: float, x1_range: Range, c_range: Range
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The observed m_B less the standardised one, as a Gaussian at each of some observed colours.

    Returns their weights, means and variances over (survey, colour). `own` is over (survey, 1), and
    `errors` is a covariance over (3, 3, survey, 1).
    """
    variance = own.c_variance + errors[2, 2]
    low, high = -4.5 * np.sqrt(variance), 4.5 * np.sqrt(variance) + 6 * own.tail
    if c_range:
        cuts = c_range[0] - own.c_centre, c_range[1] - own.c_centre
        low, high = np.clip(low, cuts[0], cuts[1] - 0.01), np.clip(high, cuts[0] + 0.01, cuts[1])
    offsets = low + (high - low) * (1 + _NODES) / 2
    log_density, reddening, doubt = dust(offsets, variance, own.tail)
    weights = _WEIGHTS * np.exp(log_density - log_density.max(axis=1, keepdims=True))
    x1_mean, x1_variance = _x1_within(own, errors[1, 1], x1_range)
    slope = (beta * own.c_variance + errors[0, 2]) / variance
    mean = beta * own.c_centre - alpha * x1_mean + slope * offsets + (beta - slope) * reddening
    spread = own.scatter + errors[0, 0] + alpha**2 * x1_variance + beta**2 * own.c_variance
    spread = np.maximum(spread - slope**2 * variance + (beta - slope) ** 2 * doubt, 1e-6)
    return weights / weights.sum(axis=1, keepdims=True), mean, spread


def tabulate(
    weights: FloatArray,
    mean: FloatArray,
    variance: FloatArray,
    outliers: tuple[float, float, float],
) -> FloatArray:
    """ln of the chance, over (survey, BEYOND). `variance` holds the limit's own width.

    `outliers` are their share, offset and width. Beside that width the colours count as Gaussian.
    """
    each = ndtr(-(BEYOND[:, None] + mean[:, None]) / np.sqrt(variance)[:, None])
    chance = (each @ weights[:, :, None])[..., 0]
    share, offset, width = outliers
    if share:
        centre = (weights * mean).sum(axis=1, keepdims=True)
        spread = (weights * (variance + (mean - centre) ** 2)).sum(axis=1, keepdims=True)
        chance += share * (ndtr(-(BEYOND + centre + offset) / np.sqrt(spread + width**2)) - chance)
    return np.log(np.maximum(chance, 1e-200))


@kernel
def look_up(table: FloatArray, survey: IntArray, beyond: FloatArray) -> FloatArray:
    """By cubics through four entries, and level past the ends. `beyond` is over (…, column)."""
    out, last = np.empty(beyond.shape), table.shape[1] - 2.000001
    for row in range(len(beyond)):
        for column in range(len(survey)):
            place = min(max((beyond[row, column] - _FIRST) / _STEP, 1.0), last)
            i, own = int(place), survey[column]
            t, a, b = place - i, table[own, i - 1], table[own, i]
            c, d = table[own, i + 1], table[own, i + 2]
            cubic = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
            out[row, column] = b + 0.5 * t * (c - a + t * cubic)
    return out
