"""The mean flow in the supergalactic plane, over the density that it implies."""

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.colors import TwoSlopeNorm
from scipy.ndimage import gaussian_filter

from snvel.figures.style import PAGE, Drawing, canvas

_OPAQUE_SHARE = 0.4  # the map fades where less than this share of the variance is explained
_KEY_SPEED = 300  # km/s; the length of the reference arrow
_WHITE_OUTLINE = [patheffects.withStroke(linewidth=2, foreground="white")]


def draw(flow: pd.DataFrame, title: str) -> Drawing:
    """Draw the table of `statistics.flow_map.plane_table`, with its hosts and named structures."""
    grid, hosts, structures = (flow[flow["kind"] == kind] for kind in ("grid", "host", "structure"))
    x, y, vx, vy, density, explained = (
        grid[key].to_numpy().reshape(2 * [round(len(grid) ** 0.5)])
        for key in ("sgx", "sgy", "vx", "vy", "density", "known")
    )
    density = gaussian_filter(density, 0.6)
    opacity = np.clip(explained / _OPAQUE_SHARE, 0, 1)
    limit = max(np.quantile(np.abs(density), 0.995), 0.05)
    colors = ScalarMappable(TwoSlopeNorm(0, -min(limit, 1), limit), "RdBu_r")  # no void is below −1
    figure, axes = canvas(0.75 * PAGE, 4.5)
    faded = 1 - opacity[..., None] * (1 - colors.to_rgba(density)[..., :3])
    step = x[0, 1] - x[0, 0]
    edge = x.max() + step / 2
    axes.imshow(faded, origin="lower", extent=(-edge, edge, -edge, edge), interpolation="bicubic")
    every_other = np.s_[::2, ::2]
    shades = np.column_stack(
        [np.full((x[every_other].size, 3), 0.1), opacity[every_other].ravel() * 0.9 + 0.06]
    )
    arrows = axes.quiver(
        *(array[every_other] for array in (x, y, vx, vy)),
        color=shades,
        angles="xy",
        scale_units="xy",
        # The faster arrows nearly reach the next one, which is two steps away.
        scale=max(_KEY_SPEED, np.quantile(np.hypot(vx, vy), 0.9)) / (1.875 * step),
        width=0.0025,
    )
    axes.quiverkey(
        arrows,
        0.86,
        1.025,
        _KEY_SPEED,
        f"{_KEY_SPEED} km/s",
        labelpos="E",
        color="0.1",
        labelsep=0.04,
    )
    axes.plot(
        hosts["sgx"],
        hosts["sgy"],
        ".",
        color="#007a55",
        markersize=2.5,
        markeredgewidth=0,
        alpha=min(1, 25 / (1 + len(hosts)) ** 0.5),
    )
    axes.plot(
        0, 0, "+", color="black", markersize=7, markeredgewidth=1.1, path_effects=_WHITE_OUTLINE
    )
    axes.plot(
        structures["sgx"],
        structures["sgy"],
        "o",
        color="black",
        markerfacecolor="gold",
        markersize=5,
    )
    for name, position in zip(
        structures["name"], structures[["sgx", "sgy"]].to_numpy(), strict=True
    ):
        axes.annotate(
            name,
            position,
            (-4 if position[0] < -20 else 2, 4),
            textcoords="offset points",
            ha="right" if position[0] < -20 else "left",
            path_effects=_WHITE_OUTLINE,
        )
    key = f"Faded where the data explain less than {_OPAQUE_SHARE:.0%} of the variance."
    dots = ", and dots are hosts" if len(hosts) else ""
    figure.supxlabel(f"The cross is the observer{dots}. {key}", fontsize="small")
    axes.set(xlabel="SGX [Mpc]", ylabel="SGY [Mpc]")
    axes.set_title(title, parse_math=False, loc="left")
    label = r"← voids      density contrast $\delta$      clusters →"
    figure.colorbar(colors, ax=axes, label=label, shrink=0.85, pad=0.02, extend="both")
    return Drawing(figure, flow)
