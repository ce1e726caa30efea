"""A factor on each catalogue's errors. It differs from σ_nl, whose effect falls as 1/z."""

import math
from collections.abc import Mapping

import numpy as np

from snvel.model.data import Data
from snvel.model.guess import first_guess
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import LogStudent, Parameter, labelled
from snvel.settings import CalibratedSettings

_NOTABLE = 0.12  # in the logarithm of the factor


class ErrorScale(Term):
    order = 70

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        return bool(data.scaled(settings))

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        prior, start = LogStudent(1, settings.error_scale_width), first_guess(data, settings)[2]
        parts, names = data.scaled(settings), data.named("error_scale")
        self.parameters = tuple(
            Parameter(
                names[part],
                settings.error_scale_prior,
                label=labelled("s", names[part]),
                prior=prior,
                start=start,
            )
            for part in parts
        )
        scaled = [data.has_given_errors & (data.part == part) for part in parts]
        self.scaled = np.array(scaled, float)[:, layout.supernova]

    def apply(self, at: Values, prediction: Prediction) -> None:
        factor = 1 + np.dot([at[each.name] - 1 for each in self.parameters], self.scaled)
        prediction.variance = prediction.variance * factor**2
        if prediction.systematics is not None:
            prediction.systematics = prediction.systematics * factor

    def remarks(self, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        return [line for each in self.parameters for line in self._misstated(each.name, found)]

    def _misstated(self, name: str, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        mean, sd = found[name]["mean"], found[name]["sd"]
        if not sd or abs(math.log(mean)) < max(_NOTABLE, 3 * sd / mean):
            return []
        what, cause = (
            ("understated, too small", "lack the intrinsic scatter, or come from the wrong column")
            if mean > 1
            else ("overstated, too large", "still hold a peculiar-velocity term")
        )
        return [
            f"The errors look {what} by a factor of about {max(mean, 1 / mean):.3g}. They may "
            f"{cause}. The fit corrects them by {name}."
        ]
