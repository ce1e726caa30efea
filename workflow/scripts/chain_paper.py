"""One chain of the `paper` analysis."""

from snvel.catalogs.catalog import load_catalog
from snvel.infer.chain import run_chain
from snvel.infer.paper.sampler import PaperSampler
from snvel.infer.selection import select
from snvel.pipeline.job import Job
from snvel.settings import paper_settings


def run(job: Job) -> None:
    settings = paper_settings(**job.settings)
    sampler = PaperSampler(select(load_catalog(job.input["catalog"]), settings), settings)
    run_chain(sampler, settings, int(job.wildcards["chain"])).save(job.output["chain"])
