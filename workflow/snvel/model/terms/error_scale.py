"""One factor on the given errors. A velocity's effect falls as 1/z, which tells it from σ_nl."""

import math
from collections.abc import Mapping

from snvel.model.data import Data
from snvel.model.guess import first_guess
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import LogStudent, Parameter
from snvel.settings import CalibratedSettings

_NOTABLE = 0.12  # in the logarithm of the factor


class ErrorScale(Term):
    order = 70

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        """Not a published matrix unless asked, since that would shrink its systematics."""
        if not data.has_given_errors.any():  # light curves have an intrinsic scatter instead
            return False
        return not data.has_matrix if settings.error_scale is None else settings.error_scale

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        prior, start = LogStudent(1, settings.error_scale_width), first_guess(data, settings)[2]
        self.parameters = (
            Parameter(
                "error_scale", settings.error_scale_prior, label="s", prior=prior, start=start
            ),
        )
        self.scaled = 1.0 * data.has_given_errors[layout.supernova]

    def apply(self, at: Values, prediction: Prediction) -> None:
        factor = 1 + (at["error_scale"] - 1) * self.scaled
        prediction.variance = prediction.variance * factor**2
        if prediction.systematics is not None:
            prediction.systematics = prediction.systematics * factor

    def remarks(self, found: Mapping[str, Mapping[str, float]]) -> list[str]:
        mean, sd = found["error_scale"]["mean"], found["error_scale"]["sd"]
        if not sd or abs(math.log(mean)) < max(_NOTABLE, 3 * sd / mean):
            return []
        what, cause = (
            ("understated, too small", "lack the intrinsic scatter, or come from the wrong column")
            if mean > 1
            else ("overstated, too large", "still hold a peculiar-velocity term")
        )
        return [
            f"The errors look {what} by a factor of about {max(mean, 1 / mean):.3g}. They may "
            f"{cause}. The fit corrects them by error_scale."
        ]
