"""A fit's three files, from its chains."""

from snvel.catalogs.catalog import load_catalog
from snvel.infer.chain import Chain
from snvel.infer.merge import merge
from snvel.pipeline.job import Job
from snvel.settings import fit_settings


def run(job: Job) -> None:
    settings = fit_settings(job.wildcards["analysis"], job.settings)
    chains = [Chain.load(path) for path in job.input["chains"]]
    fit = merge(load_catalog(job.input["catalog"]), settings, chains)
    fit.write(job.output["summary"].parent)
