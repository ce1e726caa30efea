"""The verdicts, Table 1, and the numbers that the report quotes."""

from snvel.files import read_json, read_table, write_csv, write_json, write_text
from snvel.pipeline.job import Job
from snvel.statistics.claims import Evidence, judge, nearby_velocities
from snvel.statistics.headlines import macros, priors_latex, priors_table
from snvel.workflow_settings import Claims


def run(job: Job) -> None:
    given, settings = job.input, job.settings
    summaries = {path.parts[-3]: read_json(path) for path in given["summaries"]}
    errors = {path.parent.name: read_table(path) for path in given["errors"]}
    terms, featured = Claims(**settings["terms"]), list(errors)[-1]
    real = read_table(given["pantheonplus"]) if given["pantheonplus"] else None
    tables = {name: read_table(given[name]) for name in ("velocities", "linear", "walk")}
    evidence = Evidence(
        terms, settings["truth"], featured, summaries, errors, pantheonplus=real, **tables
    )
    write_csv(job.output["claims"], judge(evidence))

    priors = priors_table(summaries[featured]["provenance"]["settings"])
    write_csv(job.output["table1"], priors)
    write_text(job.output["table1_tex"], priors_latex(priors))
    nearby = None if real is None else nearby_velocities(real, terms.low_z)
    write_text(job.output["macros"], macros(summaries, nearby))
    numbers = {"featured": featured, "fits": summaries, "nearby": nearby}
    numbers["emcee"] = {path.parent.name: read_json(path) for path in given["emcee"]}
    write_json(
        job.output["numbers"], {**settings, **numbers, "walk": read_json(given["walk_overall"])}
    )
