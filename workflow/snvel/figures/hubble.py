"""A Hubble diagram with its residuals."""

import pandas as pd

from snvel.figures import marks
from snvel.figures.style import COLUMN, LABELS, LOOKS, Drawing, canvas


def draw(residuals: pd.DataFrame, title: str) -> Drawing:
    rows = marks.thinned(residuals, "z_obs")
    figure, (top, bottom) = canvas(COLUMN, 3.6, rows=2, sharex=True, height_ratios=(2, 1))
    typical = rows["mu_err"].median()
    opacity = (min(0.9, 12 / len(rows) ** 0.5) * typical / rows["mu_err"]).clip(0.01, 0.9)
    for axes, column in ((top, "mu"), (bottom, "residual")):
        marks.points(
            axes, rows["z_obs"], rows[column], LOOKS["exact"], error=rows["mu_err"], opacity=opacity
        )
    top.plot(
        rows["z_obs"],
        rows["model"],
        color="black",
        linewidth=0.7,
        label="mean cosmology, no velocities",
    )
    top.set(ylabel=r"$\mu$ [mag]", ylim=(rows["model"].min() - 1.5, rows["model"].max() + 1.5))
    top.set_title(title, parse_math=False)
    top.legend(loc="upper left")
    reach = 1.1 * rows["residual"][rows["mu_err"] < 3 * typical].abs().max() + typical
    bottom.set(ylabel="residual [mag]", ylim=(-reach, reach))
    marks.zero_line(bottom)
    marks.redshift_axis(bottom, LABELS["z_obs"])
    return Drawing(figure, rows)
