"""Both analyses side by side: the tables behind the calibrated figures and the report."""

import pandas as pd

from snvel.cosmology.spectrum import LinearTheory
from snvel.files import read_json, read_table, write_csv, write_json
from snvel.fits.result import load
from snvel.pipeline.job import Job
from snvel.statistics.headlines import ellipse, growth_density
from snvel.statistics.surveys import against_surveys


def run(job: Job) -> None:
    ellipses, densities, summaries, surveys = [], [], {}, {}
    for folder in dict.fromkeys(path.parent for path in job.input["fits"]):
        fit, (dataset, analysis) = load(folder), folder.parts[-2:]
        ellipses.append({"dataset": dataset, "analysis": analysis, **ellipse(fit.draws)})
        if analysis == "calibrated":
            summaries[dataset] = fit.summary
        if "fsigma8" in fit.draws.shared:
            densities.append(growth_density(fit.draws).assign(dataset=dataset))
        if dataset == "pantheonplus":
            surveys[analysis] = against_surveys(fit.velocities, job.settings["low_z"])
    variants = {path.stem: read_json(path) for path in job.input["variants"]}
    whole = [summaries["pantheonplus"]] if variants else []
    cuts = [
        {"z_min": each["provenance"]["settings"]["z_min"] or 0, "rows": each["fitted_rows"]}
        | each["parameters"]["fsigma8"]
        for each in whole + [summary for name, summary in variants.items() if "zHD" not in name]
    ]
    theory = LinearTheory.load(job.input["theory"])
    flows = {path.parent.name: read_table(path).to_dict("records") for path in job.input["flows"]}
    write_csv(job.output["ellipses"], pd.DataFrame(ellipses))
    write_csv(job.output["densities"], pd.concat(densities))
    write_csv(job.output["cuts"], pd.DataFrame(cuts, columns=None if cuts else ["z_min"]))
    numbers: dict[str, object]
    numbers = {
        "fits": summaries,
        "ellipses": ellipses,
        "surveys": surveys,
        "cuts": cuts,
        "flows": flows,
    }
    numbers |= {name: variants.get(name) for name in ("zHD", "zHD_diagonal")}
    numbers |= {"fsigma8": theory.fsigma8, "f": theory.growth_rate[0]}
    write_json(job.output["numbers"], {**job.settings, **numbers})
