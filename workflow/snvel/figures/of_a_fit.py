"""The figures that `snvel fit` writes."""

from pathlib import Path

import pandas as pd

from snvel.figures import bulk_flow, fig08_pantheonplus, hubble, sky
from snvel.figures.marks import corner_plot
from snvel.figures.style import LABELS, Drawing, save, styled
from snvel.infer.result import Fit
from snvel.statistics.hubble import hubble_residuals


def save_figures(fit: Fit, flows: pd.DataFrame | None, folder: Path) -> None:
    title = Path(fit.summary["provenance"]["input"]).name
    notice = "" if fit.summary["converged"] else "NOT CONVERGED"
    names = list(fit.summary["parameters"])
    draws = pd.DataFrame({name: fit.draws.shared[name].ravel() for name in names})
    with styled():
        corner = corner_plot(draws, [LABELS[name] for name in names], None, width=4.8)
        drawings = {
            "hubble_diagram": hubble.draw(hubble_residuals(fit), title),
            "velocities": fig08_pantheonplus.draw(fit.velocities, title),
            "corner": Drawing(corner, draws),
        }
        if len(fit.velocities.dropna(subset=["v", "ra"])):
            drawings["sky"] = sky.draw(fit.velocities, title)
        if flows is not None:
            drawings["bulk_flow"] = bulk_flow.draw(flows, title)
        for name, drawing in drawings.items():
            save(drawing, folder / name, notice)
