"""The coordinates in which θ is proposed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from snvel.arrays import FloatArray
from snvel.parameters import Parameter

_TAIL = 4.0


def _by_ratio(parameter: Parameter) -> bool:
    """Bounds that are orders of magnitude apart are spanned in the logarithm."""
    return 0 < 100 * parameter.bounds[0] < parameter.bounds[1]


def _place(parameter: Parameter, value: float) -> float:
    scale = np.log if _by_ratio(parameter) else np.array
    lower, upper, here = scale([*parameter.bounds, value])
    return float((here - lower) / (upper - lower))


def _softened(offsets: FloatArray) -> FloatArray:
    """A logistic of this has tails like a power, as an amplitude that few hosts measure has."""
    return _TAIL * np.arcsinh(offsets / _TAIL)


def _logistic(places: FloatArray) -> tuple[float, float]:
    """The location and scale of the logistic that, cut to [0, 1], best fits these draws."""
    points = np.quantile(places, (np.arange(60) + 0.5) / 60)
    spread = max(float(points.std()), 1e-12)
    scale = spread * np.geomspace(0.3, 5, 30)[:, None, None]
    location = points.mean() + spread * np.sinh(np.linspace(-2.5, 2.5, 61))[:, None]
    location = np.clip(location, -3 * scale, 1 + 3 * scale)
    white = np.abs(_softened((points - location) / scale))
    inside = expit(_softened((1 - location) / scale)) - expit(_softened(-location / scale))
    stretch = scale * inside * np.cosh(white / _TAIL)
    fit = (-white - 2 * np.log1p(np.exp(-white)) - np.log(stretch)).sum(axis=-1)
    row, column = np.unravel_index(fit.argmax(), fit.shape)
    return location[row, column, 0], scale[row, 0, 0]


@dataclass(frozen=True)
class Coordinates:
    """For each free parameter, the number x that is a unit normal if the parameter's place between
    its bounds is logistic. That suits a posterior that is narrow, leans on an edge, or is flat.
    """

    free: Sequence[Parameter]
    fixed: dict[str, float]
    location: FloatArray  # of the logistic, in places
    scale: FloatArray

    @classmethod
    def of(cls, parameters: Sequence[Parameter]) -> "Coordinates":
        """With all but flat logistics."""
        free = [each for each in parameters if not each.fixed]
        fixed = {each.name: each.bounds[0] for each in parameters if each.fixed}
        return cls(free, fixed, *np.outer([0.5, 5], np.ones(len(free))))

    def fitted(self, places: FloatArray) -> "Coordinates":
        location, scale = np.transpose([_logistic(column) for column in places.T])
        return replace(self, location=location, scale=scale)

    @cached_property
    def _ends(self) -> tuple[FloatArray, FloatArray]:
        """The logistic's mass below the lower bound, and between the two."""
        return self._mass(0.0), self._mass(1.0) - self._mass(0.0)

    def _mass(self, places: FloatArray | float) -> FloatArray:
        return expit(_softened((places - self.location) / self.scale))

    def _whites(self, x: FloatArray) -> FloatArray:
        return logit(self._ends[0] + self._ends[1] * ndtr(x))

    def start(self) -> FloatArray:
        places = [0.5 if each.start is None else _place(each, each.start) for each in self.free]
        return self.from_places(np.clip(places, 0.002, 0.99))

    def places(self, x: FloatArray) -> FloatArray:
        return self.location + self.scale * _TAIL * np.sinh(self._whites(x) / _TAIL)

    def from_places(self, places: FloatArray) -> FloatArray:
        mass = (self._mass(places) - self._ends[0]) / self._ends[1]
        return ndtri(mass.clip(1e-12, 1 - 1e-12))

    def values(self, x: FloatArray) -> tuple[dict[str, float], float]:
        """The parameters, and ln of their prior in these coordinates. None, where that is zero."""
        at, log_prior = dict(self.fixed), -0.5 * float(x @ x)
        places = self.places(x)
        whites = np.abs(self._whites(x)).tolist()
        for each, place, white in zip(self.free, places.tolist(), whites, strict=True):
            if not 1e-12 < place < 1 - 1e-12:
                return {}, -np.inf
            lower, upper = each.bounds
            if _by_ratio(each):
                at[each.name] = value = lower * (upper / lower) ** place
                log_prior += math.log(value)
            else:
                at[each.name] = value = lower + (upper - lower) * place
            log_prior += white + 2 * math.log1p(math.exp(-white))
            log_prior += math.log(math.cosh(white / _TAIL))
            log_prior += each.prior(value) if each.prior else 0.0
        return at, log_prior
