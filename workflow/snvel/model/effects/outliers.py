"""Any supernova may be an outlier, drawn from a broad distribution with a fainter mean.

An outlying galaxy distance may lie on either side. All of a supernova's light curves are outliers
together. No row is ever clipped.
"""

from typing import Annotated

from snvel.arrays import BoolArray
from snvel.model.context import Context
from snvel.model.data import Data
from snvel.model.factor import Values
from snvel.model.mixture import Kind, KindFactor
from snvel.parameters import Parameter, labelled
from snvel.priors import RANGES, Exponential, prior_of
from snvel.settings import AnyPrior, Positive, Section, Share, any_prior, setting


class Outliers(KindFactor):
    """The factor that adds outliers to the mixture of `model.mixture`, and fits their share.

    Supernovae and galaxies each have their own share. `shapes` holds the offset and the width of
    each population of outliers, in mag.
    """

    class Settings(Section):
        outliers: bool = setting(
            True, "Whether outliers are fitted. Moduli with a dense covariance never have any."
        )
        outlier_share_prior: Annotated[AnyPrior, any_prior("outlier_share", Share)] = setting(
            RANGES["outlier_share"],
            "The prior on the fraction of outliers. Between two bounds it is an exponential.",
        )
        outlier_share_mean: Positive = setting(
            0.03, "The mean of the exponential prior on the fraction of outliers."
        )
        outlier_offset: float = setting(
            0.5, "How much fainter an outlying supernova is on average, in mag."
        )
        outlier_width: Positive = setting(
            0.7, "The scatter of outlying supernovae in mag, in addition to their errors."
        )
        galaxy_outlier_width: Positive = setting(
            1.0, "The scatter of outlying galaxies' moduli, in mag."
        )

    @classmethod
    def wanted(cls, data: Data, settings: Settings) -> bool:
        return (
            settings.outliers
            and bool(data.may_be_outlier.any())
            and prior_of("outlier_share", settings.outlier_share_prior).bounds[1] > 0
        )

    def __init__(self, context: Context, settings: Settings) -> None:
        data, self.shapes = context.data, []
        self.kinds = kinds = dict[str, BoolArray]()
        prior = prior_of("outlier_share", settings.outlier_share_prior)
        for rows, tag, shape in (
            (~data.galaxy, "", (settings.outlier_offset, settings.outlier_width)),
            (data.galaxy, "[galaxies]", (0.0, settings.galaxy_outlier_width)),
        ):
            if (rows := rows & data.may_be_outlier).any():
                # The first population that is present has the plain names.
                tag = tag if kinds else ""
                share = Parameter(
                    f"outlier_share{tag}",
                    prior.bounds,
                    label=labelled(r"f_\mathrm{out}", tag),
                    prior=prior.shape or Exponential(settings.outlier_share_mean),
                    start=settings.outlier_share_mean / 3,
                    may_vanish=True,
                )
                self.parameters += (share,)
                kinds[f"p_outlier{tag}"] = rows
                self.shapes.append(shape)

    def kinds_at(self, theta: Values) -> list[Kind]:
        components = zip(self.parameters, self.shapes, strict=True)
        return [Kind(theta[share.name], *shape) for share, shape in components]
