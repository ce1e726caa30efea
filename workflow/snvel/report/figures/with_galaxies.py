"""fσ8 with and without a galaxy survey, and its velocities against a published map's."""

import pandas as pd

from snvel.figures.style import COLORS, PAGE, Drawing, canvas


def draw(rates: pd.DataFrame, pairs: pd.DataFrame) -> Drawing:
    """Draw the values of fσ8 in `rates`, and the velocities in `pairs` for the first map."""
    figure, (left, right) = canvas(PAGE, max(3.0, 0.19 * len(rates)), 1, 2)
    for height, row in enumerate(rates.itertuples()):
        # The column `galaxies` is empty for published values, so it may have been read as text.
        color = COLORS[str(row.galaxies) == "True"] if row.ours else "0.4"
        left.errorbar(row.mean, height, xerr=row.sd, fmt="o", color=color, linewidth=0.9)
    labels = rates["label"].tolist()
    left.set_yticks(range(len(labels)), labels, parse_math=False)
    left.set(xlabel=r"$f\sigma_8$", ylim=(len(labels) - 0.4, -0.6))
    shown = pairs[pairs["map"] == pairs["map"].iloc[0]]
    right.axline((0, 0), slope=1, color="0.5", linewidth=0.6)
    right.plot(shown["published"], shown["v_galaxies"], ".", color=COLORS[1], markersize=2.5)
    right.set(xlabel=f"{shown['map'].iloc[0]} [km/s]", ylabel="from the galaxies alone [km/s]")
    return Drawing(figure, rates)
