"""The posterior of fσ8 beside Planck's value, and how it moves with the lowest redshift used."""

from itertools import cycle

import pandas as pd

from snvel.figures.style import (
    BLUE,
    GREEN,
    LABELS,
    MARKERS,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    Drawing,
    canvas,
    dataset_label,
)


def draw(densities: pd.DataFrame, cuts: pd.DataFrame, planck: list[float]) -> Drawing:
    figure, (panels,) = canvas(
        PAGE if len(cuts) else PAGE / 2, 2.5, 1, 2 if len(cuts) else 1, squeeze=False
    )
    band = (planck[0] - planck[1], planck[0] + planck[1])
    panels[0].axvspan(*band, color="0.75", label="Planck 2018")
    looks = zip(cycle((BLUE, GREEN, ORANGE, RED)), cycle(MARKERS))
    for (dataset, curve), (color, marker) in zip(
        densities.groupby("dataset", sort=False), looks, strict=False
    ):
        real = (
            {"color": PURPLE, "linewidth": 1.8}
            if dataset == "pantheonplus"
            else {"color": color, "linestyle": "--", "linewidth": 0.8}
        )
        panels[0].plot(
            curve["fsigma8"],
            curve["density"],
            marker=marker,
            markevery=8,
            label=dataset_label(dataset),
            **real,
        )
    panels[0].set(xlabel=LABELS["fsigma8"], ylabel="posterior density", ylim=(0, None))
    panels[0].legend(loc="upper right")
    if len(cuts):
        panels[1].axhspan(*band, color="0.75")
        bars = [cuts["p50"] - cuts["p16"], cuts["p84"] - cuts["p50"]]
        panels[1].errorbar(cuts["z_min"], cuts["p50"], bars, fmt="D", color=PURPLE)
        panels[1].set(
            xlabel="lowest redshift used",
            ylabel=LABELS["fsigma8"] + " from Pantheon+",
            ylim=(0, 1.3 * cuts["p84"].max()),
        )
        panels[1].locator_params(axis="x", nbins=5)
    return Drawing(figure, pd.concat([densities.assign(kind="density"), cuts.assign(kind="cut")]))
