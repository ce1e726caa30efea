"""Merging chains into a Fit, with its summaries, diagnostics, flags and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snvel.arrays import FloatArray, IntArray
from snvel.catalogs.catalog import HubbleDiagram
from snvel.catalogs.matching.matches import part_of_row
from snvel.cosmology.background import background_of
from snvel.files import to_json_types
from snvel.fits import notes
from snvel.fits.checks.goodness import check_fit
from snvel.fits.draws import Draws
from snvel.fits.problem import Problem
from snvel.fits.provenance import provenance
from snvel.fits.references import cited_works
from snvel.fits.result import FORMAT, Fit
from snvel.fits.significance import significances
from snvel.fits.status import statuses
from snvel.parameters import Parameter
from snvel.samplers.chain import Chain, Outcome, Sampler
from snvel.samplers.diagnostics import summarise, tail_ess
from snvel.samplers.linear import LinearModel
from snvel.samplers.moments import summarise_moments


def _velocity_statistics(chains: Sequence[Chain], threads: int) -> dict[str, FloatArray]:
    """Summarise each sampled velocity, from its draws if stored, else from running moments."""
    from_draws = summarise([chain.v for chain in chains], threads)
    if not chains[0].moments.size:
        return from_draws
    statistics = summarise_moments([chain.moments for chain in chains], len(chains[0].v))
    for name, values in from_draws.items():
        statistics[name][chains[0].stored] = values
    return statistics


def _parameters(
    declared: Sequence[Parameter], shared: dict[str, FloatArray]
) -> dict[str, dict[str, float]]:
    """Return the posterior summary and the convergence statistics of each parameter."""
    chains = list(np.stack([shared[parameter.name] for parameter in declared], axis=-1))
    statistics = summarise(chains) | {"ess_tail": tail_ess(chains)}
    summaries = {}
    for column, parameter in enumerate(declared):
        summaries[parameter.name] = {
            key: float(values[column]) for key, values in statistics.items()
        }
        if parameter.fixed:
            summaries[parameter.name] |= {"mean": parameter.bounds[0], "sd": 0.0}
    return summaries


def _repeated_columns(
    catalog: HubbleDiagram, analysis_columns: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the input columns that velocities.csv repeats, and those that the analysis adds."""
    columns: dict[str, Any] = {key: getattr(catalog, key) for key in ("mu", "mu_err", "ra", "dec")}
    columns |= {
        "z_err": catalog.z_err,
        "v_true": catalog.mock.v_true,
        "already_corrected": catalog.already_corrected,
        **catalog.columns,
        **analysis_columns,
    }
    if not catalog.standardised or "mu_bias" in analysis_columns:
        mass = catalog.curves.host_mass if catalog.curves else None
        columns |= {"survey": catalog.survey, "host_mass": mass, "mB": catalog.m}
    if curves := catalog.fitted_curves:
        columns |= dict(zip(("mB", "x1", "c"), curves.values.T, strict=True))
    if len(catalog.parts) > 1:
        columns["catalog"] = np.array([part.title for part in catalog.parts])[part_of_row(catalog)]
    return {key: values for key, values in columns.items() if values is not None}


def _table(
    problem: Problem,
    sampler: Sampler,
    statistics: dict[str, FloatArray],
    analysis_columns: dict[str, np.ndarray],
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the table of velocities.csv, and the number of rows that have each flag.

    `statistics` and `analysis_columns` cover only the fitted rows. The others are left blank.
    """
    catalog, settings, fitted = problem.catalog, problem.settings, problem.fitted

    def spread(values: np.ndarray) -> np.ndarray:
        """Extend the values of the fitted rows to all rows, with blanks."""
        blank = {"O": "", "b": False}.get(values.dtype.kind, np.nan)
        column = np.full(len(catalog), blank, values.dtype)
        column[fitted] = values
        return column

    columns = {name: spread(values) for name, values in statistics.items()}
    flags = dict(problem.left_out)
    flags |= {
        name: spread(rows)
        for name, rows in sampler.flags(statistics["v"], statistics["v_err"]).items()
    }
    flags["linear_undefined"] = fitted & (catalog.z <= 0)
    converged = (columns["rhat"] < settings.max_rhat) & (columns["ess"] > settings.min_ess)
    flags["not_converged"] = fitted & ~converged
    flag = np.full(len(catalog), "", dtype=object)
    for name, rows in flags.items():
        flag[rows] = [f"{earlier} {name}".strip() for earlier in flag[rows]]
    percentiles = {name: columns.pop(name) for name in ("v_p16", "v_p50", "v_p84")}
    carried = _repeated_columns(
        catalog, {name: spread(values) for name, values in analysis_columns.items()}
    )
    table = pd.DataFrame(
        {
            "name": catalog.name,
            "z_obs": catalog.z,
            **columns,
            "flag": flag,
            **percentiles,
            **carried,
        }
    )
    if catalog.ladder:
        needing_redshift = [key for key in table if key in ("z_obs", "v") or key.startswith("v_")]
        table.loc[catalog.ladder.no_redshift, needing_redshift] = np.nan
    table = table.astype({name: str for name in table if table[name].dtype == object})
    return table, {name: int(rows.sum()) for name, rows in flags.items() if rows.any()}


@dataclass(frozen=True)
class Diagnosis:
    """The statistics of a set of chains, and whether they have converged."""

    chains: Sequence[Chain]
    velocities: dict[str, FloatArray]  # the statistics of each sampled velocity
    shared: dict[str, FloatArray]  # over (chain, draw)
    parameters: dict[str, dict[str, float]]
    rhat: FloatArray  # of every sampled velocity and parameter
    ess: FloatArray
    min_ess_tail: float  # of the shared parameters; infinite if none is sampled
    converged: bool


def diagnose(sampler: Sampler, chains: Sequence[Chain], threads: int = 1) -> Diagnosis:
    """Test every R-hat and bulk ESS, and the tail ESS of the shared parameters."""
    declared, settings = sampler.description.parameters, sampler.settings
    velocities = _velocity_statistics(chains, threads)
    shared = {name: np.stack([chain.shared[name] for chain in chains]) for name in chains[0].shared}
    parameters = _parameters(declared, shared)
    rhat, ess = (
        np.append(
            velocities[key],
            [parameters[parameter.name][key] for parameter in declared if not parameter.fixed],
        )
        for key in ("rhat", "ess")
    )
    tails = [
        parameters[parameter.name]["ess_tail"] for parameter in declared if not parameter.fixed
    ]
    tail = float(np.min(tails, initial=np.inf))
    converged = bool(rhat.max() < settings.max_rhat and np.min([*ess, tail]) > settings.min_ess)
    return Diagnosis(chains, velocities, shared, parameters, rhat, ess, tail, converged)


def parameters_have_converged(sampler: Sampler, chains: Sequence[Chain]) -> bool:
    """Test the shared parameters alone, which is far quicker than `diagnose`."""
    settings = sampler.settings
    sampled = [parameter for parameter in sampler.description.parameters if not parameter.fixed]
    shared = {name: np.stack([chain.shared[name] for chain in chains]) for name in chains[0].shared}
    return not sampled or all(
        summary["rhat"] < settings.max_rhat
        and min(summary["ess"], summary["ess_tail"]) > settings.min_ess
        for summary in _parameters(sampled, shared).values()
    )


def _stacked(velocities: Sequence[FloatArray], columns: IntArray) -> FloatArray:
    """Stack these columns of each chain's velocities, with no intermediate copy in memory."""
    stacked = np.empty((len(velocities), len(velocities[0]), len(columns)), np.float32)
    for chain, out in zip(velocities, stacked, strict=True):
        np.take(chain, columns, axis=1, out=out, mode="clip")  # The default mode would buffer.
    return stacked


def _draws(problem: Problem, sampler: Sampler, diagnosis: Diagnosis) -> Draws:
    """Stack the chains' draws, with one column of velocities for each stored row."""
    catalog, chains, latent = problem.catalog, diagnosis.chains, sampler.description.latent
    kept = np.isin(latent, chains[0].stored)
    columns = np.searchsorted(chains[0].stored, latent[kept])
    v = _stacked([chain.v for chain in chains], columns)
    rows, every_row = np.flatnonzero(problem.fitted), None
    shared = {
        name: x for name, x in diagnosis.shared.items() if name not in sampler.description.unsaved
    }
    if catalog.ladder:
        v[..., catalog.ladder.no_redshift[rows[kept]]] = np.nan
    if len(spaced := chains[0].spaced_draws):
        thinned = {name: values[:, spaced] for name, values in shared.items()}
        every_row = Draws(thinned, _stacked([chain.all_v for chain in chains], latent), rows)
    return Draws(shared, v, rows[kept], every_row, sampler.description.galaxies)


def merge(problem: Problem, sampler: Sampler, diagnosis: Diagnosis) -> Fit:
    """Build the Fit from diagnosed chains: its table of velocities, its summary and its draws."""
    description, settings, chains = sampler.description, problem.settings, diagnosis.chains
    catalog, rows, parameters = problem.catalog, problem.rows, diagnosis.parameters
    averages = {
        name: np.mean([chain.averages[name] for chain in chains], axis=0)
        for name in chains[0].averages
    }
    verdict = sampler.verdict(
        Outcome(parameters, diagnosis.shared, diagnosis.velocities["mean"], averages)
    )
    if "mu" in verdict.columns:
        rows = replace(rows, mu=verdict.columns["mu"], mu_err=verdict.columns["mu_err"])
    linear = LinearModel.of(rows, settings)
    v_linear, v_linear_err = linear.velocities(*linear.best_fit)
    by_row = {name: values[description.latent] for name, values in diagnosis.velocities.items()}
    columns = {"v": by_row["mean"], "v_err": by_row["sd"]}
    columns |= {"v_linear": v_linear, "v_linear_err": v_linear_err}
    columns |= {"rhat": by_row["rhat"], "ess": by_row["ess"]}
    columns |= {f"v_{name}": by_row[name] for name in ("p16", "p50", "p84")}
    table, flags = _table(
        problem, sampler, columns, {**sampler.columns(averages), **verdict.columns}
    )
    draws = _draws(problem, sampler, diagnosis)

    background = background_of(parameters, settings.w)
    goodness, misfits = check_fit(rows, diagnosis.shared["chi2"], background, flags)
    checks_failed = verdict.summary.get("checks", {}).get("fsigma8_in_doubt", False)
    status = statuses(description.parameters, parameters, problem.nominal, checks_failed)
    parameters = {name: statistics | status[name] for name, statistics in parameters.items()}
    warnings = [
        *catalog.warnings,
        *problem.warnings,
        *description.warnings,
        *verdict.warnings,
        *misfits,
    ]
    warnings += notes.zero_point_warnings(problem, parameters)
    warnings += notes.prior_bound_warnings(description.parameters, parameters, settings)
    max_rhat, min_ess, length = diagnosis.rhat.max(), diagnosis.ess.min(), len(chains[0].v)
    if not diagnosis.converged:
        warnings.append(
            notes.convergence_warning(length, max_rhat, min_ess, diagnosis.min_ess_tail, settings)
        )
    dropped = {name: flags[name] for name in problem.left_out if name in flags}
    remarks = [*catalog.notes, *(choice.reason for choice in problem.choices if choice.notable)]
    remarks += [*description.notes, *verdict.notes]
    remarks += notes.row_notes(len(draws.rows), len(rows), dropped)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "analysis": settings.analysis,
        "rows": len(catalog),
        "fitted_rows": len(rows),
        "converged": diagnosis.converged,
        "convergence": {
            "parameters": len(diagnosis.rhat),
            "max_rhat": max_rhat,
            "min_ess": min_ess,
            "min_ess_tail": diagnosis.min_ess_tail,
        },
        "parameters": parameters,
        "declared": {parameter.name: parameter.declared() for parameter in description.parameters},
        "linear_best_fit": dict(zip(("omega_m", "h0"), linear.best_fit, strict=True)),
        "goodness": goodness,
        "flags": flags,
        "merges": description.merges,
        "notes": remarks + warnings,
        "warnings": warnings,
        **cited_works(problem),
        "provenance": provenance(problem, length) | description.provenance,
    }
    for key, value in verdict.summary.items():
        summary[key] = summary[key] | value if key in summary else value
    if distances := dict(significances(summary, draws.shared)):
        summary["significance"] = distances
    if catalog.mock.truth:
        summary["truth"] = catalog.mock.truth
    return Fit(table, to_json_types(summary), draws, verdict.diagram).sealed()
