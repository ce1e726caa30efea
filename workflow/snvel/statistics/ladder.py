"""Fits of the distance ladder side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def table_of(summaries: Mapping[tuple[str, ...], Mapping[str, Any]]) -> pd.DataFrame:
    """They are keyed by their calibrators, their treatment of the flow, and their cut."""
    lines = []
    for (calibrators, flow, cut), summary in summaries.items():
        h0, magnitude = (summary["parameters"][key] for key in ("h0", "absolute_magnitude"))
        line = {"calibrators": calibrators, "flow": flow, "usual": int(cut == "usual")}
        line |= {"z_min": summary["provenance"]["settings"]["z_min"]}
        line |= {"converged": int(summary["converged"])}
        line |= {"rows": summary["flags"]["calibrator"], "h0": h0["mean"], "h0_err": h0["sd"]}
        line |= {"h0_ess": h0["ess"], "m": magnitude["mean"], "m_err": magnitude["sd"]}
        lines.append(line | {f"from_{key}": x for key, x in summary["h0_budget"].items()})
    return pd.DataFrame(lines)


def explained(table: pd.DataFrame, planck: Sequence[float]) -> dict[str, Any]:
    """For the most precise calibrators. `shift` is from zHD to the flow given galaxies, and
    `room` twice the error that the flow gives H0 without them: each as a share of the gap.
    """
    usual = table[table["usual"] == 1]
    best = usual.loc[usual["h0_err"].idxmin(), "calibrators"]
    fits = usual[usual["calibrators"] == best].set_index("flow").to_dict("index")
    published, alone, given = (fits[flow] for flow in ("zHD", "flow", "galaxies"))
    gap = published["h0"] - planck[0]
    noise = np.hypot(*(fit["h0_err"] / np.sqrt(fit["h0_ess"]) for fit in (published, given)))
    return {
        "calibrators": best,
        "gap": gap,
        "shift": (given["h0"] - published["h0"]) / gap,
        "shift_err": noise / gap,
        "flow_err": alone["from_flow"],
        "room": 2 * alone["from_flow"] / gap,
        "sigma": (given["h0"] - planck[0]) / np.hypot(given["h0_err"], planck[1]),
    }
