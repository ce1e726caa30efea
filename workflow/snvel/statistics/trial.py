"""One mock of the ensemble, fitted three ways and reduced to its pulls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from snvel.arrays import FloatArray
from snvel.catalogs.catalog import Catalog
from snvel.cosmology.distances import SPEED_OF_LIGHT, true_redshift
from snvel.cosmology.spectrum import LinearTheory
from snvel.infer.baselines import sample_linear_cosmology
from snvel.infer.diagnostics import summarise
from snvel.infer.fitting import run_fit
from snvel.infer.linear import LinearModel
from snvel.infer.selection import select
from snvel.seeds import stream
from snvel.settings import CalibratedSettings, PaperSettings

_LINEAR_RUN = (8, 500)  # walkers and steps


def _shared(method: str, name: str, draws: FloatArray, truth: float) -> pd.DataFrame:
    found = {key: values[0] for key, values in summarise(list(draws[..., None])).items()}
    line = {"truth": truth, "mean": found["mean"], "sd": found["sd"], "ess": found["ess"]}
    return pd.DataFrame(
        [{"method": method, "quantity": name, **line, "rank": np.mean(draws < truth)}]
    )


def run_trial(
    mock: Catalog,
    theory: LinearTheory,
    truths: Mapping[str, float],
    paper: PaperSettings,
    calibrated: CalibratedSettings,
) -> pd.DataFrame:
    """A line for each method and quantity. `rank` is the posterior's mass below the truth."""
    assert mock.v_true is not None
    z = true_redshift(mock.z, mock.v_true)
    known = pd.DataFrame({"quantity": "v", "truth": mock.v_true, "z": z})
    known["ratio"] = np.abs(mock.v_true) / (SPEED_OF_LIGHT * z)
    tables = []
    for method, settings in (("calibrated", calibrated), ("paper", paper)):
        fit = run_fit(
            mock, settings.model_copy(update={"stored_rows": len(mock)}), 1, theory=theory
        )
        draws, found = fit.draws, fit.velocities
        tables += [
            _shared(method, name, draws.shared[name], truth)
            for name, truth in truths.items()
            if name in draws.shared
        ]
        rank = pd.Series((draws.v < mock.v_true[draws.rows]).mean(axis=(0, 1)), draws.rows)
        tables.append(
            known.assign(
                method=method, mean=found["v"], sd=found["v_err"], ess=found["ess"], rank=rank
            )
        )
    v, v_err = found["v_linear"], found["v_linear_err"]
    tables.append(
        known.assign(method="linear", mean=v, sd=v_err, rank=ndtr((mock.v_true - v) / v_err))
    )
    model = LinearModel.of(select(mock, paper), paper)
    walk = sample_linear_cosmology(model, *_LINEAR_RUN, stream(paper.seed, "emcee"))
    tables += [
        _shared("linear", name, walk[..., n], truths[name])
        for n, name in enumerate(("omega_m", "h0"))
    ]
    return pd.concat(tables).dropna(subset="mean")
