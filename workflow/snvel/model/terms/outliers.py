"""Any supernova may be an outlier, with a broad density that allows for being faint.

All its light curves are outliers together. No row is ever clipped.
"""

import numpy as np

from snvel.model.data import Data
from snvel.model.term import Layout, Prediction, Term, Values
from snvel.parameters import Exponential, LogNormal, Normal, Parameter
from snvel.settings import CalibratedSettings


class Outliers(Term):
    order = 80
    kinds = ("p_outlier",)

    @classmethod
    def wanted(cls, data: Data, settings: CalibratedSettings) -> bool:
        return settings.outliers and not data.noise.dense and settings.outlier_share_prior[1] > 0

    def __init__(self, data: Data, layout: Layout, settings: CalibratedSettings) -> None:
        share, (offset, spread) = settings.outlier_share_mean, settings.outlier_offset
        width = LogNormal(*settings.outlier_width)
        self.parameters = (
            Parameter(
                "outlier_share",
                settings.outlier_share_prior,
                label=r"f_\mathrm{out}",
                prior=Exponential(share),
                start=share / 3,
                may_vanish=True,
            ),
            Parameter(
                "outlier_offset",
                (offset - 8 * spread, offset + 8 * spread),
                prior=Normal(offset, spread),
                reported=False,
            ),
            Parameter(
                "outlier_width",
                (width.median / 2, 30 * width.median),
                prior=width,
                start=width.median,
                reported=False,
            ),
        )
        self.outlier = 1.0 * (layout.kind == 1)

    def apply(self, at: Values, prediction: Prediction) -> None:
        share = at["outlier_share"]
        prediction.observed = prediction.observed - at["outlier_offset"] * self.outlier
        prediction.variance = prediction.variance + at["outlier_width"] ** 2 * self.outlier
        chance = np.log1p(-share) + np.log(share / (1 - share)) * self.outlier
        prediction.log_weight = prediction.log_weight + chance
