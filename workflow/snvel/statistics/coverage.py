"""Pulls and coverage over an ensemble of mocks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_KEYS = ["sigma_m", "method", "quantity"]
_LEVELS = {"cover68": 0.6827, "cover95": 0.95}


def _summarise(rows: pd.DataFrame) -> pd.Series:
    """Errors treat mocks as independent, and the rows of one mock as not."""
    mocks = rows["mock"].nunique()
    line = {"mocks": mocks, "count": len(rows), "pull_width": rows["pull"].std()}
    for name, column in {"pull_mean": "pull", **{key: key for key in _LEVELS}}.items():
        line[name] = rows[column].mean()
        sums = (rows[column] - line[name]).groupby(rows["mock"]).sum()
        line[f"{name}_err"] = np.sqrt((sums**2).sum() * mocks / max(mocks - 1, 1)) / len(rows)
    line |= {"worst_pull": rows["pull"].abs().max(), "mean_sd": rows["sd"].mean()}
    line |= {"mean": rows["mean"].mean(), "truth": rows["truth"].mean()}
    return pd.Series(line | {"min_ess": rows["ess"].min()})


def with_pulls(trials: pd.DataFrame) -> pd.DataFrame:
    covered = {name: (trials["rank"] - 0.5).abs() < level / 2 for name, level in _LEVELS.items()}
    return trials.assign(pull=(trials["mean"] - trials["truth"]) / trials["sd"], **covered)


def coverage(
    pulls: pd.DataFrame, z_edges: Sequence[float], ratio_edges: Sequence[float]
) -> pd.DataFrame:
    """For every quantity as a whole (`by` is "all"), and for velocities in bins of z and |v|/cz."""
    tables = [pulls.groupby(_KEYS).apply(_summarise).reset_index().assign(by="all")]
    velocities = pulls[pulls["quantity"] == "v"]
    for by, edges in (("z", z_edges), ("ratio", ratio_edges)):
        bins = pd.cut(velocities[by], list(edges), labels=False).rename("bin")
        groups = velocities.groupby([*_KEYS, bins])
        table = groups.apply(_summarise).assign(median=groups[by].median(), by=by).reset_index()
        place = table.pop("bin").astype(int)
        tables.append(table.assign(lower=np.take(edges, place), upper=np.take(edges, place + 1)))
    table = pd.concat(tables, ignore_index=True).astype({"mocks": int, "count": int})
    first = [*_KEYS, "by", "lower", "upper", "median"]
    return table[first + [column for column in table if column not in first]]
