"""Our velocities against those that galaxy surveys predict for the same hosts.

In a fit's table of velocities, `v_survey` is the catalogue's own published velocity, such as the
VPEC of Pantheon+. `v_galaxies` is what snvel predicts from its galaxy survey alone.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

_MAPS = {"vp_2mpp": "2M++ (Carrick et al. 2015)", "vp_2mrs": "CORAS (Lilow & Nusser 2021)"}


def against_surveys(velocities: pd.DataFrame, low_z: float) -> dict[str, float]:
    """Compare the fitted velocities with `v_survey`, for the rows below `low_z`.

    Return the number of rows, Pearson's correlation and the regression slope of `v` on `v_survey`.
    """
    rows = velocities[velocities["z_obs"] < low_z].dropna(subset=["v", "v_survey"])
    if len(rows) < 3 or not rows["v_survey"].std():
        return {"rows": len(rows), "correlation": np.nan, "slope": np.nan}
    return {
        "rows": len(rows),
        "correlation": rows["v"].corr(rows["v_survey"]),
        "slope": rows["v"].cov(rows["v_survey"]) / rows["v_survey"].var(),
    }


def against_maps(
    velocities: pd.DataFrame, path: str | None, z_range: tuple[float, float]
) -> pd.DataFrame:
    """Pair each host's `v_galaxies` with its velocity in each published map, one pair to a row.

    `path` is the H0 Distance Network's table of those velocities. Without it, the only map is the
    one that Pantheon+ gives.
    """
    hosts = velocities[velocities["z_obs"].between(*z_range)]
    # The published maps do not have the motions within groups.
    hosts = hosts.assign(v_galaxies=hosts["v_galaxies"] - hosts["v"] + hosts["v_group"])
    names = {"v_survey": "2M++, as Pantheon+ has it"}
    if path:
        table = pd.read_csv(path, sep=r"\s+", dtype={"#name": str}).drop_duplicates("#name")
        hosts, names = hosts.join(table.set_index("#name")[[*_MAPS]], "name"), names | _MAPS
    hosts = hosts.drop_duplicates("host").rename(columns=names)
    return hosts.melt("v_galaxies", [*names.values()], "map", "published").dropna()


def agreement(name: Hashable, pairs: pd.DataFrame) -> dict[str, Any]:
    """Summarise how well one map's rows of `against_maps` agree with our velocities."""
    ours, theirs = pairs["v_galaxies"], pairs["published"]
    measures = {"correlation": ours.corr(theirs), "rms": ((ours - theirs) ** 2).mean() ** 0.5}
    return {
        "map": name,
        "hosts": len(pairs),
        "ours": ours.std(),
        "theirs": theirs.std(),
        **measures,
    }
