"""Our velocities against those that galaxy surveys predict for the same hosts."""

import numpy as np
import pandas as pd


def against_surveys(velocities: pd.DataFrame, low_z: float) -> dict[str, float]:
    """Over the rows below `low_z`: Pearson's correlation, and the slope of ours on theirs."""
    rows = velocities[velocities["z_obs"] < low_z].dropna(subset=["v", "v_survey"])
    if len(rows) < 3 or not rows["v_survey"].std():
        return {"rows": len(rows), "correlation": np.nan, "slope": np.nan}
    return {
        "rows": len(rows),
        "correlation": rows["v"].corr(rows["v_survey"]),
        "slope": rows["v"].cov(rows["v_survey"]) / rows["v_survey"].var(),
    }
