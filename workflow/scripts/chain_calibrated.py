"""One chain of the `calibrated` analysis."""

from snvel.catalogs.catalog import load_catalog
from snvel.cosmology.spectrum import LinearTheory
from snvel.infer.calibrated.sampler import CalibratedSampler
from snvel.infer.chain import run_chain
from snvel.infer.selection import select
from snvel.pipeline.job import Job
from snvel.settings import calibrated_settings


def run(job: Job) -> None:
    settings = calibrated_settings(**job.settings)
    rows = select(load_catalog(job.input["catalog"]), settings)
    sampler = CalibratedSampler(rows, settings, LinearTheory.load(job.input["theory"]))
    run_chain(sampler, settings, int(job.wildcards["chain"])).save(job.output["chain"])
