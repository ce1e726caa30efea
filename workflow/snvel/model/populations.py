"""The true x1 and c of a survey, integrated out in closed form.

x1 is Gaussian. The colour is a Gaussian plus an exponential, which is the dust's red tail.
Unless a survey's selection is modelled, their means may drift with redshift, as selection makes
them. Without that, its far end is pulled toward its near one (Rubin & Hayden 2016).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from snvel.arrays import FloatArray, IntArray
from snvel.model.curves import Curves
from snvel.model.surveys import Surveys
from snvel.parameters import LogStudent, Normal, Parameter

Range = tuple[float, float] | None
_NAMES = ("sigma_int", "x1_mean", "x1_sd", "c_mean", "c_sd", "c_skewness", "x1_drift", "c_drift")
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def declare(values: FloatArray, drifting: bool) -> list[Parameter]:
    """Of a survey with these observed m_B, x1 and c. The priors matter only to the smallest."""
    x1, c = values[1:].mean(axis=1)
    drifts = (
        ("x1_drift", (-2, 2), r"\Delta\bar{x}_1", Normal(0, 0.3), 0),
        ("c_drift", (-0.2, 0.2), r"\Delta\bar{c}", Normal(0, 0.03), 0),
    )
    return [
        Parameter(name, bounds, label=label, prior=prior, start=start, detail=True)
        for name, bounds, label, prior, start in (
            ("x1_mean", (-5, 5), r"\bar{x}_1", Normal(0, 1), x1),
            ("x1_sd", (0.06, 5), r"\sigma_{x_1}", LogStudent(1, 0.3), 1),
            ("c_mean", (-1, 1), r"\bar{c}", Normal(0, 0.1), c),
            ("c_sd", (0.008, 0.8), r"\sigma_c", LogStudent(0.08, 0.4), 0.08),
            ("c_skewness", (0.02, 1.9), r"\gamma_c", None, 0.8),
            *(drifts if drifting else ()),
        )
    ]


class Population(NamedTuple):
    """Each over the surveys, or over their light curves."""

    scatter: FloatArray  # σ_int²
    x1_mean: FloatArray
    x1_variance: FloatArray
    c_centre: FloatArray  # of the Gaussian part
    c_variance: FloatArray
    tail: FloatArray  # the mean of the exponential part
    x1_drift: FloatArray  # of the mean, for each standard deviation of the survey's redshifts
    c_drift: FloatArray

    @classmethod
    def at(cls, at: Mapping[str, float], surveys: Surveys, which: IntArray) -> "Population":
        scatter, x1, x1_sd, c, c_sd, skewness, *drifts = surveys.values(at, _NAMES, which)
        tail = c_sd * np.cbrt(skewness / 2)
        return cls(scatter**2, x1, x1_sd**2, c - tail, c_sd**2 - tail**2, tail, *drifts)

    def of(self, survey: IntArray, depth: FloatArray | float = 0) -> "Population":
        own = Population(*np.array(self).take(survey, axis=1))
        x1, c = own.x1_mean + own.x1_drift * depth, own.c_centre + own.c_drift * depth
        return own._replace(x1_mean=x1, c_centre=c)


def dust(
    offset: FloatArray, variance: FloatArray, tail: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Of a colour that lies `offset` from the centre of a Gaussian with this variance: ln of its
    density, and the mean and the variance of its exponential part.
    """
    width = np.sqrt(variance)
    t = offset / width - width / tail
    level = log_ndtr(t) + t * t / 2
    ratio = np.exp(-level) / _ROOT_TWO_PI
    log_density = level - offset * offset / (2 * variance) - np.log(tail)
    return log_density, width * (t + ratio), variance * np.maximum(1 - ratio * (t + ratio), 0)


def standardise(
    curves: Curves, population: Population, alpha: float, beta: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The standardised magnitudes, their variances, and ln p(x1, c).

    The noise of m_B + α x1 − β c is partly known once x1 and c are seen against their population,
    and that part is taken out. What is left is skewed by a few hundredths, and counts as Gaussian.
    """
    own = population.of(curves.survey, curves.depth)
    (m, x1, c), covariance = curves.values, curves.covariance
    with_m, with_x1, with_c = covariance[0] + alpha * covariance[1] - beta * covariance[2]
    variance = with_m + alpha * with_x1 - beta * with_c + own.scatter
    # First x1, then the colour given x1.
    x1_offset, x1_variance = x1 - own.x1_mean, covariance[1, 1] + own.x1_variance
    lean, x1_share = covariance[1, 2] / x1_variance, with_x1 / x1_variance
    c_offset = c - own.c_centre - lean * x1_offset
    c_variance = covariance[2, 2] + own.c_variance - lean * covariance[1, 2]
    c_share = (with_c - lean * with_x1) / c_variance
    log_density, reddening, doubt = dust(c_offset, c_variance, own.tail)
    log_density -= (x1_offset**2 / x1_variance + np.log(x1_variance)) / 2
    noise = x1_share * x1_offset + c_share * (c_offset - reddening)
    variance += c_share**2 * (doubt - c_variance) - x1_share * with_x1
    return m + alpha * x1 - beta * c - noise, variance, log_density


def within_cuts(own: Population, errors: FloatArray, x1_range: Range, c_range: Range) -> FloatArray:
    """ln of the chance to pass the cuts. `errors` are the variances of x1 and of c."""
    chance = np.ones(errors.shape[1:])
    if x1_range:
        edges = np.reshape(x1_range, (2, 1, 1)) - own.x1_mean
        chance *= np.diff(ndtr(edges / np.sqrt(own.x1_variance + errors[0])), axis=0)[0]
    if c_range:
        edges, variance = np.reshape(c_range, (2, 1, 1)) - own.c_centre, own.c_variance + errors[1]
        density = np.exp(dust(edges, variance, own.tail)[0])
        chance *= np.diff(ndtr(edges / np.sqrt(variance)) - own.tail * density, axis=0)[0]
    return np.log(np.maximum(chance, 1e-6))
