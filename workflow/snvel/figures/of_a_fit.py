"""The figures that `snvel fit` writes."""

from pathlib import Path

import pandas as pd

from snvel.figures import bulk_flow, fig08_pantheonplus, hubble, sky
from snvel.figures.marks import corner_plot
from snvel.figures.style import Drawing, save, styled
from snvel.fits.result import Fit, varied
from snvel.statistics.hubble import hubble_residuals


def save_figures(fit: Fit, flows: pd.DataFrame | None, folder: Path) -> None:
    title = Path(fit.summary["provenance"]["input"]).name
    notice = "" if fit.summary["converged"] else "NOT CONVERGED"
    names = varied(fit)
    labels = [
        f"${each['label']}$" + f" [{each['unit']}]" * bool(each["unit"]) for each in names.values()
    ]
    draws = pd.DataFrame({name: fit.draws.shared[name].ravel() for name in names})
    with styled():
        drawings = {
            "hubble_diagram": hubble.draw(hubble_residuals(fit), title),
            "velocities": fig08_pantheonplus.draw(fit.velocities, title),
        }
        if names:
            width = max(4.8, 1 + 0.9 * len(names))
            drawings["corner"] = Drawing(corner_plot(draws, labels, None, width), draws)
        if len(fit.velocities.dropna(subset=["v", "ra"])):
            drawings["sky"] = sky.draw(fit.velocities, title)
        if flows is not None:
            drawings["bulk_flow"] = bulk_flow.draw(flows, title)
        for name, drawing in drawings.items():
            save(drawing, folder / name, notice)
