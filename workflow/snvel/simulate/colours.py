"""Simulated colours, and what they do to the magnitudes: by one β, or by dust."""

from typing import NamedTuple

import numpy as np

from snvel.arrays import BoolArray, FloatArray
from snvel.simulate.description import Dust, Survey


class Coloured(NamedTuple):
    c: FloatArray
    dimming: FloatArray  # with the mass step
    truth: dict[str, float]  # as a fit names them


def effective(dust: Dust, massive: float) -> tuple[float, FloatArray]:
    """The slope of the dimming on c within the two sides, and its value at c = 0 on each."""
    (centre, width), amount, slope = (
        dust.intrinsic_colour,
        np.array(dust.reddening),
        np.array(dust.r_v) + 1,
    )
    shares = np.array([1 - massive, massive])
    beta = (
        shares
        @ (dust.beta_intrinsic * width**2 + slope * amount**2)
        / (shares @ (width**2 + amount**2))
    )
    return float(beta), dust.beta_intrinsic * centre + slope * amount - beta * (centre + amount)


def coloured(survey: Survey, high: BoolArray, massive: float, numbers: FloatArray) -> Coloured:
    """`high` are the hosts above the step, whose expected share is `massive`. `numbers`
    are two unit normals and an exponential for each.

    R_V is log-normal. M stays the magnitude at c = 0, halfway across the effective step.
    """
    normal, of_the_law, exponential = numbers
    if not (dust := survey.dust):
        c = survey.c[0] + survey.c[1] * normal + survey.c[2] * exponential
        truth = survey.model_dump(include={"beta", "mass_step", "sigma_int"})
        return Coloured(c, survey.beta * c - survey.mass_step * (high - 0.5), truth)
    intrinsic = dust.intrinsic_colour[0] + dust.intrinsic_colour[1] * normal
    reddening, mean = np.take(dust.reddening, high) * exponential, np.take(dust.r_v, high)
    variance = np.log1p((dust.r_v_sd / mean) ** 2)
    r_v = mean * np.exp(np.sqrt(variance) * of_the_law - variance / 2)
    beta, levels = effective(dust, massive)
    dimming = dust.beta_intrinsic * intrinsic + (r_v + 1) * reddening - levels.mean()
    truth = {"beta": beta, "mass_step": levels[0] - levels[1], "sigma_int": dust.sigma_int}
    return Coloured(intrinsic + reddening, dimming, truth | {"beta_intrinsic": dust.beta_intrinsic})
