"""Any supernova may be an outlier, with a broad density that allows for being faint.

All its light curves are outliers together. No row is ever clipped.
"""

import math

import numpy as np

from snvel.model.data import Data
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import Exponential, Parameter
from snvel.settings import CalibratedSettings

_NEVER = -1000.0  # a logarithm of odds


class Outliers(Term):
    order = 80
    kinds = ("p_outlier",)

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        possible = not (data.in_matrix | data.absolute).all()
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
        exempt = (data.in_matrix | data.absolute)[layout.supernova]
        self.sound, self.outlier = (1.0 * (layout.kind == kind) * ~exempt for kind in (0, 1))
        self.never = np.where(exempt & (layout.kind == 1), _NEVER, 0)
        self.offset = settings.outlier_offset * self.outlier
        self.variance = settings.outlier_width**2 * self.outlier

    def apply(self, at: Values, prediction: Prediction) -> None:
        share = at["outlier_share"]
        prediction.observed = prediction.observed - self.offset
        prediction.variance = prediction.variance + self.variance
        chance = math.log(share) * self.outlier + math.log1p(-share) * self.sound + self.never
        prediction.log_weight = prediction.log_weight + chance
