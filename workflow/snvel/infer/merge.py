"""From chains to a Fit: summaries, diagnostics, flags and warnings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from snvel.arrays import BoolArray, FloatArray
from snvel.catalogs.catalog import Catalog
from snvel.cosmology.distances import peculiar_velocity
from snvel.files import plain
from snvel.infer.chain import Chain
from snvel.infer.diagnostics import summarise
from snvel.infer.goodness import check_fit
from snvel.infer.linear import LinearModel
from snvel.infer.moments import summarise_moments
from snvel.infer.provenance import provenance
from snvel.infer.result import FORMAT, Draws, Fit
from snvel.infer.selection import fitted_rows, left_out, select
from snvel.settings import FitSettings, PaperSettings, analysis_name

SYMBOLS = {"omega_m": "Ω_m", "h0": "H0", "fsigma8": "fσ8", "sigma_nl": "σ_nl"}
_CARRIED = ("mu", "mu_err", "ra", "dec", "z_err", "v_true", "v_survey")


def _velocity_statistics(chains: Sequence[Chain], threads: int) -> dict[str, FloatArray]:
    """For each latent redshift: from the draws where they are kept, else from running moments."""
    from_draws = summarise([chain.v for chain in chains], threads)
    if not chains[0].moments.size:
        return from_draws
    statistics = summarise_moments([chain.moments for chain in chains], len(chains[0].v))
    for name, values in from_draws.items():
        statistics[name][chains[0].stored] = values
    return statistics


def _parameters(shared: dict[str, FloatArray]) -> dict[str, dict[str, float]]:
    names = [name for name in SYMBOLS if name in shared]
    statistics = summarise(list(np.stack([shared[name] for name in names], axis=-1)))
    return {
        name: {key: float(values[column]) for key, values in statistics.items()}
        for column, name in enumerate(names)
    }


def _presses_on_window(
    z_obs: FloatArray, v: FloatArray, sd: FloatArray, window: float
) -> BoolArray:
    """The data matter (half the prior's width is gone) and put the row within 2σ of an edge."""
    approach = peculiar_velocity(z_obs, z_obs + window)
    recede = peculiar_velocity(z_obs, z_obs - window)
    near = (v - 2 * sd < approach) | ((v + 2 * sd > recede) & (z_obs > window))
    return near & (sd < 0.5 * (recede - approach) / np.sqrt(12))


def _prior_warnings(parameters: dict[str, dict[str, float]], settings: FitSettings) -> list[str]:
    warnings = []
    for name, found in parameters.items():
        lower, upper = getattr(settings, f"{name}_prior")
        low = found["mean"] - 2.5 * found["sd"] < lower and (lower > 0 or name == "omega_m")
        if low or found["mean"] + 2.5 * found["sd"] > upper:
            warnings.append(
                f"The posterior of {SYMBOLS[name]} ({found['mean']:.4g} ± {found['sd']:.2g}) "
                f"presses on its prior [{lower:g}, {upper:g}], so the prior shapes the result. "
                f"The setting is {name}_prior."
            )
    return warnings


def _table(
    catalog: Catalog, settings: FitSettings, found: dict[str, FloatArray], latent: np.ndarray
) -> tuple[pd.DataFrame, dict[str, int]]:
    """All rows' velocities, from what was `found` for the fitted ones; and a count of flags."""
    fitted = fitted_rows(catalog, settings)
    columns = {name: np.full(len(catalog), np.nan) for name in found}
    for name, values in found.items():
        columns[name][fitted] = values
    flags = left_out(catalog, settings)
    if isinstance(settings, PaperSettings):
        flags["presses_on_prior"] = _presses_on_window(
            catalog.z, columns["v"], columns["v_err"], settings.window
        )
    flags["linear_undefined"] = fitted & (catalog.z <= 0)
    mixed = (columns["rhat"] < settings.max_rhat) & (columns["ess"] > settings.min_ess)
    flags["not_converged"] = fitted & ~mixed
    flag = np.full(len(catalog), "", dtype=object)
    for name, rows in flags.items():
        flag[rows] = [f"{earlier} {name}".strip() for earlier in flag[rows]]
    percentiles = {name: columns.pop(name) for name in ("v_p16", "v_p50", "v_p84")}
    carried = {key: values for key in _CARRIED if (values := getattr(catalog, key)) is not None}
    table = pd.DataFrame(
        {
            "name": catalog.name,
            "z_obs": catalog.z,
            **columns,
            "flag": flag,
            **percentiles,
            **carried,
        }
    ).astype({"flag": str})
    if not isinstance(settings, PaperSettings):
        host = np.full(len(catalog), "", dtype=object)
        host[fitted] = [f"host{number + 1}" for number in latent]
        table["host"] = pd.Series(host, dtype=str)
    return table, {name: int(rows.sum()) for name, rows in flags.items() if rows.any()}


def merge(
    catalog: Catalog, settings: FitSettings, chains: Sequence[Chain], threads: int = 1
) -> Fit:
    about, stored = chains[0].description, chains[0].stored
    rows = select(catalog, settings)
    linear = LinearModel.of(rows, settings)
    v_linear, v_linear_err = linear.velocities(*linear.best_fit)
    statistics = _velocity_statistics(chains, threads)
    by_row = {name: values[about.latent] for name, values in statistics.items()}
    found = {"v": by_row["mean"], "v_err": by_row["sd"]}
    found |= {"v_linear": v_linear, "v_linear_err": v_linear_err}
    found |= {"rhat": by_row["rhat"], "ess": by_row["ess"]}
    found |= {f"v_{name}": by_row[name] for name in ("p16", "p50", "p84")}
    table, flags = _table(catalog, settings, found, about.latent)

    shared = {name: np.stack([chain.shared[name] for chain in chains]) for name in chains[0].shared}
    parameters = _parameters(shared)
    kept = np.isin(about.latent, stored)
    columns = np.searchsorted(stored, about.latent[kept])
    v = np.empty((len(chains), len(chains[0].v), len(columns)), np.float32)
    for chain, out in zip(chains, v, strict=True):
        np.take(chain.v, columns, axis=1, out=out, mode="clip")
    draws = Draws(shared, v, np.flatnonzero(fitted_rows(catalog, settings))[kept])

    rhat, ess = (
        np.append(statistics[key], [each[key] for each in parameters.values()])
        for key in ("rhat", "ess")
    )
    converged = bool(rhat.max() < settings.max_rhat and ess.min() > settings.min_ess)
    cosmology = (parameters["omega_m"]["mean"], parameters["h0"]["mean"], settings.w)
    goodness, misfits = check_fit(rows, shared["chi2"], cosmology, flags)
    warnings = [
        *catalog.warnings,
        *about.warnings,
        *misfits,
        *_prior_warnings(parameters, settings),
    ]
    if not converged:
        warnings.append(
            f"NOT CONVERGED: the largest R-hat is {rhat.max():.4f} (it must be below "
            f"{settings.max_rhat:g}) and the smallest ESS {ess.min():.0f} (above "
            f"{settings.min_ess:g}). Raise the setting draws or thin."
        )
    notes = [*catalog.notes, *about.notes]
    if not kept.all():
        notes.append(
            f"chains.nc keeps v for the {kept.sum()} most informative rows. The others are "
            "summarised from running moments, with a Gaussian's percentiles."
        )
    if len(about.latent) < len(catalog):
        reasons = [f"{flags[name]} {name}" for name in left_out(catalog, settings) if name in flags]
        notes.append(f"Rows left out of the fit, by their flag: {', '.join(reasons)}.")
    summary: dict[str, Any] = {
        "format": FORMAT,
        "analysis": analysis_name(settings),
        "rows": len(catalog),
        "fitted_rows": len(about.latent),
        "converged": converged,
        "convergence": {"parameters": len(rhat), "max_rhat": rhat.max(), "min_ess": ess.min()},
        "parameters": parameters,
        "linear_best_fit": dict(zip(("omega_m", "h0"), linear.best_fit, strict=True)),
        "goodness": goodness,
        "flags": flags,
        "merges": about.merges,
        "notes": notes + warnings,
        "warnings": warnings,
        "provenance": provenance(catalog, settings),
    }
    return Fit(table, plain(summary), draws)
