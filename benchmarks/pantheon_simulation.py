"""pantheon_simulation.py FITRES: Ω_m from the Pantheon+ simulation, which has dust, a realistic
selection and its truth. The last fit has the true light curves, and so tests the dust alone.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import snvel


def true_light_curves(table: pd.DataFrame) -> pd.DataFrame:
    """SNANA's true m_B and c are those before dust."""
    reddening = table["SIM_AV"] / table["SIM_RV"]
    return pd.DataFrame(
        {
            "z": table["zCMB"],
            "survey": table["IDSURVEY"],
            "host_mass": table["HOST_LOGMASS"],
            "mB": table["SIM_mB"] + table["SIM_AV"] + reddening,
            "x1": table["SIM_x1"],
            "c": table["SIM_c"] + reddening,
        }
    ).assign(mB_err=0.01, x1_err=0.01, c_err=0.002)


def colour_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Against the relation that the nearby supernovae have with their true colours and dust."""
    table = table[(table["c"].abs() < 0.3) & (table["x1"].abs() < 3)]
    true = np.c_[table[["SIM_c", "SIM_AV"]], table["SIM_AV"] / table["SIM_RV"], np.ones(len(table))]
    near = table["zCMB"] < 0.3
    miss = table["c"] - true @ np.linalg.lstsq(true[near], table["c"][near], rcond=None)[0]
    sides = pd.DataFrame({"miss": miss, "pull": miss / table["cERR"]}).groupby(table["zCMB"] > 0.8)
    return sides.agg({"miss": ["mean", "sem"], "pull": "std"}).rename_axis("beyond z = 0.8")


def main(path: str) -> None:
    table = pd.read_csv(path, sep=r"\s+", comment="#")
    print(colour_errors(table), "| | Ω_m | α | β | converged |", sep="\n")
    fitted, true = snvel.read_catalog(path), snvel.Catalog.from_frame(true_light_curves(table))
    no_offsets: dict[str, Any] = {"survey_offset_err": 0}
    for title, catalog, changes in (
        ("as it is", fitted, {}),
        ("no offsets", fitted, no_offsets),
        ("and the true light curves", true, no_offsets),
    ):
        summary = snvel.fit(catalog, selection=True, **changes).summary
        found = [summary["parameters"][name] for name in ("omega_m", "alpha", "beta")]
        cells = [f"{each['mean']:.4f} ± {each['sd']:.4f}" for each in found]
        print(f"| {title} | {' | '.join(cells)} | {summary['converged']} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
