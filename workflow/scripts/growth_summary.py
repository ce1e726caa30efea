"""Summarise fσ8 and H0 with and without galaxies, and compare with published velocities."""

from typing import Any

import pandas as pd

from snvel.files import write_csv, write_json
from snvel.fits.result import Fit, load
from snvel.report.pipeline.job import Job
from snvel.report.statistics.growth_budget import error_budget
from snvel.report.statistics.held_out import compare_models
from snvel.report.statistics.surveys import against_maps, agreement
from snvel.statistics.flow_map import flow_map
from snvel.wording import dataset_name

NEAR = (0.005, 0.05)  # the redshifts between which velocities are compared
SHOWN = (
    *("fsigma8", "residual_fsigma8", "damping", "sigma_nl", "sigma_nl_exponent"),
    *("mean_scale", "h0", "omega_m"),
)


def _fit_record(sample: str, prior: str, fit: Fit, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the report's entry for one fit: what was fitted, and its main parameters.

    For galaxy distances, which always have the galaxy survey, `prior` names the redshift cut.
    """
    summary, name = fit.summary, sample.removesuffix(settings["joint_suffix"])
    title = dataset_name(name) + (" and Pantheon+" if name != sample else "")
    distances = sample in settings["distances"]
    return {
        "sample": sample,
        "prior": prior,
        "title": f"{title}, {prior}" if distances else title,
        "galaxies": prior != "alone",
        "survey": summary["provenance"].get("galaxies", {}).get("name"),
        "rows": summary["fitted_rows"],
        "absolute": sample in settings["absolute"],
        "distances": distances,
        **{key: summary["parameters"].get(key) for key in SHOWN},
        "z_effective": summary.get("z_effective"),
        "converged": summary["converged"],
    }


def _rates(records: list[dict[str, Any]], published: dict[str, Any]) -> pd.DataFrame:
    """Return the values of fσ8 for the figure: those that were measured, and the published ones."""
    rates = [
        {
            "label": record["title"]
            + (f", given {record['survey']}" if record["galaxies"] else ""),
            "galaxies": record["galaxies"],
            "ours": True,
            "mean": record["fsigma8"]["mean"],
            "sd": record["fsigma8"]["sd"],
        }
        for record in records
        if record["fsigma8"]
        and record["fsigma8"]["status"] == "measured"
        and not record["absolute"]
    ]
    rates += [
        {"label": key, "mean": mean, "sd": sd, "ours": False}
        for key, (mean, sd) in published.items()
    ]
    return pd.DataFrame(rates)


def run(job: Job) -> None:
    settings = job.settings
    fits = {path.parts[-3:-1]: load(path.parent) for path in job.input["summary"]}
    fit = fits["pantheonplus", "galaxies"]
    pairs = against_maps(fit.velocities, settings["velocities"], NEAR)
    records = [_fit_record(sample, prior, fits[sample, prior], settings) for sample, prior in fits]
    held_out, budgets = [], []
    for record, sample_fit in zip(records, fits.values(), strict=True):
        if record["absolute"] or record["distances"] or not record["galaxies"]:
            continue
        label = {key: record[key] for key in ("title", "survey")}
        budgets.append(label | error_budget(sample_fit))
        alone = fits.get((record["sample"], "alone"))
        if alone and "v_survey" in sample_fit.velocities:
            models = compare_models(sample_fit, alone, NEAR).to_dict("records")
            held_out.append(label | {"models": models})
    numbers = {key: settings[key] for key in ("missing", "published", "cut")} | {
        "near": NEAR,
        "fits": records,
        "agreement": [agreement(*group) for group in pairs.groupby("map", sort=False)],
        "held_out": held_out,
        "budgets": budgets,
    }
    flow = flow_map(fit)
    assert flow is not None
    for name, table in (
        ("pairs", pairs),
        ("rates", _rates(records, settings["published"])),
        ("flow", flow),
    ):
        write_csv(job.output[name], table)
    write_json(job.output["numbers"], numbers)
