"""Any supernova may be an outlier, with a broad density that allows for being faint.

All its light curves are outliers together. No row is ever clipped.
"""

import math

from snvel.model.data import Data
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import Exponential, Parameter
from snvel.settings import CalibratedSettings


class Outliers(Term):
    order = 80
    kinds = ("p_outlier",)

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        possible = not (data.noise.dense or data.absolute.all())
        return settings.outliers and possible and settings.outlier_share_prior[1] > 0

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        mean = settings.outlier_share_mean
        self.parameters = (
            Parameter(
                "outlier_share",
                settings.outlier_share_prior,
                label=r"f_\mathrm{out}",
                prior=Exponential(mean),
                start=mean / 3,
                may_vanish=True,
            ),
        )
        self.outlier = 1.0 * (layout.kind == 1)
        changed = self.outlier * ~data.absolute[layout.supernova]  # those are the same either way
        self.offset = settings.outlier_offset * changed
        self.variance = settings.outlier_width**2 * changed

    def apply(self, at: Values, prediction: Prediction) -> None:
        share = at["outlier_share"]
        prediction.observed = prediction.observed - self.offset
        prediction.variance = prediction.variance + self.variance
        odds = math.log(share / (1 - share)) * self.outlier
        prediction.log_weight = odds + (prediction.log_weight + math.log1p(-share))
